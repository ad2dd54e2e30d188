#!/usr/bin/env bats

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# start_shard N [OPTION]...: serves shardN.idx on a socket beside it.
start_shard() {
	INDEX=shard$1.idx serve "${@:2}"
	shards[$1]=$server
}

# new_shard N [MKFS OPTION]...
new_shard() {
	fhfec-mkfs -q --hash sha1 "${@:2}" "shard$1.idx"
	start_shard "$1"
}

stop() {
	kill -9 "$1"
	wait "$1" 2>/dev/null || true
}

proxy_has_settled() {
	[[ $(redis-cli -s proxy.sock ping 2>&1) =~ PONG|NOAUTH ]] || ! kill -0 "$proxy" 2>/dev/null
}

# start_proxy [SED SCRIPT]: the example configuration, on Unix sockets. twemproxy insists on a port
# for its statistics, and ends if that is taken.
start_proxy() {
	sed -E -e "${1-}" "$root/tools/nutcracker.yml" | sed -E -e '/^ *#/d' \
		-e "s|listen: .*|listen: $PWD/proxy.sock|" \
		-e "s|127.0.0.1:638(.):|$PWD/shard\1.idx.sock:|" >proxy.yml
	[[ $(<proxy.yml) != *127.0.0.1* ]]
	for _ in 1 2 3 4 5; do
		nutcracker -c proxy.yml -a 127.0.0.1 -s $((10000 + RANDOM % 20000)) -m 512 -v 0 \
			-o proxy.log -p proxy.pid 3>&- &
		proxy=$!
		children+=($!)
		eventually proxy_has_settled
		kill -0 "$proxy" 2>/dev/null && return
	done
	cat proxy.log
	return 1
}

# three_shards [MKFS OPTION]...
three_shards() {
	for n in 1 2 3; do
		new_shard "$n" "$@"
	done
	start_proxy
}

exported() {
	for shard in shard?.idx; do
		fhfec export "$shard" "$@"
	done | sort
}

@test "a dead shard's digests get errors and never new, and after its restart none is missing" {
	three_shards
	digests random 1500 | sort >list
	[[ $(tr a-f A-F <list | fhfec add unix:proxy.sock | tally) == new=1500 ]]
	exported | cmp - list
	for n in 1 2 3; do
		fhfec export "shard$n.idx" >own
		(($(wc -l <own) > 300))
		stop "${shards[n]}"
		run -2 bash -c 'fhfec query unix:proxy.sock <list >answers'
		says "no answer for $(head -n 1 own): ERR "
		[[ ${output//,/} == *" $(wc -l <own) digests had no answer" ]]
		((${#lines[@]} < 30))
		comm -23 list own | sed "s/^/known$TAB/" | cmp - answers
		for command in add remove; do
			run -2 --separate-stderr fhfec "$command" unix:proxy.sock "$(head -n 1 own)"
			[[ -z $output ]]
		done
		start_shard "$n"
		[[ $(fhfec query unix:proxy.sock <list | tally) == known=1500 ]]
	done
	exported | cmp - list
	run -2 fhfec stats unix:proxy.sock
	says "ask each shard"
}

@test "a shard that is killed during a load keeps every digest that was answered" {
	three_shards
	digests random 45000 >list
	fhfec add unix:proxy.sock --memory 1M <list 2>errors |
		{ read -r line && kill -9 "${shards[2]}" && echo "$line" && cat; } >answers
	grep -q "digests had no answer" errors
	[[ $(tally <answers) == new=* ]]
	wait "${shards[2]}" || true
	start_shard 2
	cut -f2 answers | fhfec query -q unix:proxy.sock
	fhfec add -q unix:proxy.sock <list
	exported | cmp - <(sort list)
}

@test "a shard that hangs costs only its own digests the answer, behind a password" {
	echo sesame >password
	export FHFEC_PASSWORD_FILE=password
	for n in 1 2 3; do
		fhfec-mkfs -q --hash sha1 "shard$n.idx"
		start_shard "$n" --password-file password
	done
	start_proxy 's/# redis_auth: .*/redis_auth: sesame/; s/timeout: .*/timeout: 1000/'
	digests random 100 | sort >list
	eventually fhfec add -q unix:proxy.sock -i list
	fhfec export shard1.idx >own
	kill -STOP "${shards[1]}"
	run -2 bash -c 'fhfec query unix:proxy.sock <list >answers'
	says "timed out"
	comm -23 list own | sed "s/^/known$TAB/" | cmp - answers
	FHFEC_PASSWORD_FILE='' run -2 fhfec query unix:proxy.sock "$A"
	says "needs a password"
}

# grow_to_four [OPTION]: follows docs/sharding.md, with "list" stored. The first try at moving fails
# between its copy and its removal.
grow_to_four() {
	# shellcheck disable=SC2016 # the backquotes are Markdown's
	sed -n '/^```bash/,/^```$/{/^```/!p}' "$root/docs/sharding.md" >move-out
	stop "$proxy"
	start_proxy '/ shard3$/{p;s/3:1 shard3/4:1 shard4/}'
	run -1 fhfec query -q unix:proxy.sock -i list
	mkdir failing
	printf '#!/bin/sh\ntest "$%s" != remove && exec "%s" "$@"\n' 1 "$build/fhfec" >failing/fhfec
	chmod +x failing/fhfec
	PATH=$PWD/failing:$PATH run -1 bash move-out shard1.idx unix:proxy.sock
	for n in 1 2 3 1; do
		bash move-out "shard$n.idx" unix:proxy.sock
	done
	fhfec query unix:proxy.sock --only known --print digest "$@" -i list | cmp - list
	exported "$@" | cmp - list
	(($(stat_of digests unix:shard4.idx.sock) > 150))
}

@test "three shards become four, and a digest removed afterwards is on none" {
	three_shards
	digests random 1000 | sort >list
	fhfec add -q unix:proxy.sock -i list
	new_shard 4
	grow_to_four
	[[ $(fhfec remove unix:proxy.sock -i list | tally) == removed=1000 ]]
	[[ -z $(exported) ]]
}

@test "values move with their digests" {
	three_shards --value-bytes 3
	digests random 1000 | sort | sed -E 's/.*(.{6})/&\t\1/' >list
	fhfec add -q --values unix:proxy.sock -i list
	new_shard 4 --value-bytes 3
	grow_to_four --values
	fhfec remove unix:proxy.sock --values --print digest -i list | cmp - list
}
