#!/usr/bin/env bats
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"
# shellcheck source=tests/cli/service.bash
source "$BATS_TEST_DIRNAME/service.bash"

ring=shard1,shard2,shard3

# start_shard N [OPTION]...: serves shardN.idx on a socket beside it.
start_shard() {
	INDEX=shard$1.idx serve ${ring:+--shard "shard$1" --shards "$ring"} "${@:2}"
	shards[$1]=$server
}

# new_shard N [MKFS OPTION]...
new_shard() {
	fhfec-mkfs -q --hash sha1 "${@:2}" "shard$1.idx"
	start_shard "$1"
}

stop() {
	kill -9 "$1" 2>/dev/null || true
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

# restart_shards [OPTION]...: the first three.
restart_shards() {
	for n in 1 2 3; do
		stop "${shards[n]}"
		start_shard "$n" "$@"
	done
}

# move_all: follows docs/sharding.md. The first try fails between its copy and its removal.
move_all() {
	# shellcheck disable=SC2016 # the backquotes are Markdown's
	sed -n '/^```bash/,/^```$/{/^```/!p}' "$root/docs/sharding.md" >move-out
	mkdir failing
	printf '#!/bin/sh\ntest "$%s" != remove && exec "%s" "$@"\n' 1 "$build/fhfec" >failing/fhfec
	chmod +x failing/fhfec
	PATH=$PWD/failing:$PATH run -1 bash move-out shard1.idx unix:shard1.idx.sock unix:proxy.sock
	run -1 bash move-out shard1.idx unix:shard2.idx.sock unix:proxy.sock
	for n in 1 2 3 1; do
		bash move-out "shard$n.idx" "unix:shard$n.idx.sock" unix:proxy.sock
	done
	restart_shards
}

# grow_to_four WEIGHT [OPTION]: with "list" stored, and shard4.idx formatted.
grow_to_four() {
	ring=$ring,shard4:$1
	stop "${shards[1]}"
	run -2 fhfecd shard1.idx --shard shard1 --shards "$ring"
	says "holds digests of other shards"
	start_shard 4
	restart_shards --moving
	run -2 fhfec query unix:proxy.sock -i list
	[[ $output != *"new$TAB"* ]]
	stop "${shards[1]}"
	run -2 fhfecd shard1.idx --shard shard1 --shards shard1,shard2,shard3
	says "has begun to move"
	start_shard 1 --moving
	stop "$proxy"
	start_proxy "/ shard3$/{p;s/3:1 shard3/4:$1 shard4/}"
	move_all
	fhfec query unix:proxy.sock --only known --print digest "${@:2}" -i list | cmp - list
	exported "${@:2}" | cmp - list
	(($(stat_of digests unix:shard4.idx.sock) > 150))
}

@test "three shards become four, and a digest removed afterwards is on none" {
	three_shards
	digests random 1000 | sort >list
	fhfec add -q unix:proxy.sock -i list
	fhfec-mkfs -q --hash sha1 shard4.idx
	grow_to_four 1
	[[ $(fhfec remove unix:proxy.sock -i list | tally) == removed=1000 ]]
	[[ -z $(exported) ]]
}

@test "values move with their digests" {
	three_shards --value-bytes 3
	digests random 1000 | sort | sed -E 's/.*(.{6})/&\t\1/' >list
	fhfec add -q --values unix:proxy.sock -i list
	fhfec-mkfs -q --hash sha1 --value-bytes 3 shard4.idx
	grow_to_four 3 --values
	fhfec remove unix:proxy.sock --values --print digest -i list | cmp - list
}

@test "swapped addresses, upper case and EXISTS with several keys get errors, never new" {
	three_shards
	digests random 600 >list
	fhfec add -q unix:proxy.sock -i list
	tr a-f A-F <list | sed 's/^/EXISTS /' | redis-cli -s proxy.sock | sort | uniq -c >answers
	grep -q 'ERR wrong shard' answers && grep -qE ' 1$' answers
	run -1 grep -E ' 0$' answers
	run -0 xargs redis-cli -s proxy.sock exists <list
	says "ERR wrong shard"
	stop "$proxy"
	start_proxy 's/ shard1$/ other/; s/ shard2$/ shard1/; s/ other$/ shard2/'
	run -2 --separate-stderr fhfec query unix:proxy.sock -i list
	[[ $(tally <<<"$output") == "known=$(stat_of digests shard3.idx)" ]]
	says "this is shard2, and a digest belongs to shard1"
	run -2 fhfec add -q unix:proxy.sock -i list
	exported | cmp - <(sort list)
}

@test "an index remembers its shard and its ring, through sweeps and resizes" {
	fhfec-mkfs -q --hash sha1 shard1.idx
	start_shard 1
	digests random 3000 | fhfec add -q unix:shard1.idx.sock 2>/dev/null || true
	stop_server
	fhfec resize -q shard1.idx -r 6
	run -2 fhfecd shard1.idx
	says "serve it with --shard shard1 --shards $ring"
	run -2 fhfecd shard1.idx --shard shard2 --shards "$ring" --moving
	says "is the disk of shard1, not of shard2"
	run -2 fhfecd shard1.idx --shard shard1 --shards shard1,shard2:2,shard3
	says "holds digests of other shards"
	ring=shard3:1,shard1,shard2 start_shard 1
	run -1 grep 'reading every digest' shard1.idx.log
}

@test "a bad ring is refused" {
	new_index
	for list in '' a,,b a,b,a a:0 a:1x a:65536 b 'a,b c' "a,$A$A"; do
		run -2 fhfecd idx --shard a --shards "$list"
		says "--shards: "
	done
	run -2 fhfecd idx --shard a
	run -2 fhfecd idx --moving
}

@test "shards that never knew their ring take it up once their strays have moved" {
	ring='' three_shards
	digests random 600 | sort >list
	fhfec add -q unix:proxy.sock -i list
	tr a-f A-F <list | sed 's/.*/SETNX & 1/' | redis-cli -s proxy.sock >/dev/null
	(($(exported | wc -l) > 600))
	restart_shards --moving
	move_all
	exported | cmp - list
}

# Only the first shard is there. In a ring of 25, twemproxy's arithmetic gives each 156 points.
@test "the ring is twemproxy's, for many shards and with weights" {
	digests random 20000 >list
	for weights in "1 1" "$(yes 1 | head -n 25)" "$(yes 1 | head -n 61)" "7 1 100 33" "$(seq 9 20)"; do
		n=0 ring='' servers=''
		for weight in $weights; do
			ring+=${ring:+,}shard$((++n)):$weight
			servers+="    - $PWD/shard$n.idx.sock:$weight shard$n\\n"
		done
		fhfec-mkfs -qf --hash sha1 shard1.idx
		start_shard 1
		start_proxy "/ shard[23]$/d; s|.* shard1$|$servers|"
		fhfec add unix:proxy.sock -i list --hash sha1 >routed 2>/dev/null || true
		[[ $(redis-cli -s shard1.idx.sock info stats) == *wrong_shard_errors:0* && -s routed ]]
		fhfec add unix:shard1.idx.sock -i list 2>/dev/null | sed s/^known/new/ | cmp - routed
		(($(stat_of digests unix:shard1.idx.sock) == $(wc -l <routed)))
		stop "$proxy"
		stop_server
	done
}

@test "the npm clients work behind the proxy with the manual's settings" {
	three_shards
	node_clients proxied "$PWD/proxy.sock"
}

@test "names and match work through the proxy" {
	three_shards --name-bytes 16
	mkdir tree
	seq 30 | split -l 1 - tree/
	fhfec scan --add -q unix:proxy.sock tree
	fhfec match --set unix:proxy.sock tree | cut -f 5,6 | cmp - <(printf 'unix:proxy.sock\t%s\n' tree/*)
}
