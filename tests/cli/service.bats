#!/usr/bin/env bats
# fhfecd, with the clients that people have. Everything is on Unix sockets or loopback.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"
# shellcheck source=tests/cli/service.bash
source "$BATS_TEST_DIRNAME/service.bash"

start_redis() {
	rm -f redis.sock
	redis-server --port 0 --unixsocket redis.sock --save '' "$@" >/dev/null 3>&- &
	children+=($!)
	eventually test -S redis.sock
}

@test "redis-cli works, with --pipe too, and SIGTERM ends the server cleanly" {
	new_index
	serve
	[[ $(stat -c %a idx.sock) == 600 ]]
	[[ $(cli setnx "$A" x) == 1 && $(cli setnx "${A^^}" x) == 0 && $(cli get "$A") == 1 ]]
	[[ $(cli exists "$A" "$B" "$A") == 2 ]]
	run -0 cli exists nokey
	says "ERR key is not a digest: expected 40 hex digits"
	run -0 cli set "$B" 1 ex 10
	says "never expire"
	digests random 50000 >list
	run -0 pipe SETNX 1 <list
	says "errors: 0, replies: 50000"
	[[ $(cli dbsize) == 50001 ]]
	stop_server
	[[ ! -e idx.sock ]] && (($(stat_of pending_changes) <= 512))
	fhfec query -q idx -i list "$A"
}

@test "replies are byte for byte those of redis-server" {
	echo secret >password
	for kind in plain values password; do
		# shellcheck disable=SC2046 # no option, or one with its argument
		{
			new_index -f $([[ $kind != values ]] || echo --value-bytes 4)
			serve $([[ $kind != password ]] || echo --password-file password)
			start_redis $([[ $kind != password ]] || echo --requirepass secret)
		}
		talk same_as_redis idx.sock redis.sock "$kind"
		stop_server
		kill "${children[-1]}"
		wait "${children[-1]}"
	done
}

@test "python3-redis works, and INFO counts what it did" {
	new_index
	serve
	talk python_redis idx.sock
}

@test "hiredis works, with binary values" {
	new_index --value-bytes 4 --keyed
	serve
	"$build/tests/cli/hiredis" idx.sock
	run -0 cli set "$A" 00112233
	says "ERR value must be 4 bytes"
	[[ $(fhfec query --values idx "$(printf %040d 0)") == known*"${TAB}00000000" ]]
}

@test "the nsrlsvr protocol answers for any hash" {
	for hash in md5 sha512; do
		fhfec-mkfs -qf --hash "$hash" idx
		printf a | "${hash}sum" | fhfec add -q idx
		serve --nsrl 127.0.0.1:0
		[[ ! -e idx.sock ]]
		talk nsrl "$(port 'for nsrlsvr clients ')" "$hash"
		stop_server
	done
}

@test "TCP beyond loopback needs a password, and one that is given is required" {
	new_index
	run -2 fhfecd idx --listen 0.0.0.0:0
	says "needs --password-file"
	: >password
	run -2 fhfecd idx --password-file password
	says "must be a password"
	printf 'pass word\r\n' >password
	serve --listen 127.0.0.1:0 --password-file password
	run redis-cli -h 127.0.0.1 -p "$(port)" setnx "$A" 1
	says NOAUTH
	[[ $(REDISCLI_AUTH='pass word' redis-cli -h 127.0.0.1 -p "$(port)" setnx "$A" 1) == 1 ]]
}

@test "bad options and addresses are refused, and nothing but a dead socket is replaced" {
	run -2 fhfecd idx
	says "idx: cannot open"
	new_index
	run -2 fhfecd idx --listen 6379
	says "expected HOST:PORT"
	run -2 fhfecd idx --socket-mode rw
	says "in octal"
	run -2 fhfecd idx --socket idx
	says "is not a socket"
	run -2 fhfecd idx --socket "$(printf %0200d 0)"
	says "107 bytes"
	serve --socket idx.sock --socket-mode 660
	[[ $(stat -c %a idx.sock) == 660 ]]
	run -2 fhfecd idx --read-only
	says "in use by another server"
	kill -9 "$server"
	wait "$server" || true
	serve
	[[ $(cli ping) == PONG ]]
}

@test "each limit has its refusal" {
	new_index
	serve --max-clients 20
	talk too_many idx.sock 20
	talk limits idx.sock
}

@test "clients that send noise, stall or never read harm no other" {
	new_index
	serve
	talk rude_neighbours idx.sock
}

@test "full buffers cost older and larger holders their connection, not a new transaction" {
	new_index
	serve
	talk young_transaction idx.sock
}

@test "--read-only refuses changes, and sees those of others" {
	new_index
	serve --read-only --resident
	run -0 cli setnx "$A" 1
	says READONLY
	digests random 5000 >list
	fhfec add -q idx -i list "$A"
	fhfec remove -q idx "$(head -n 1 list)"
	[[ $(($(xargs redis-cli -s idx.sock exists <list | paste -sd+))) == 4999 ]]
	[[ $(cli exists "$A" "$B") == 1 ]]
	eventually info_is resident 1
}

@test "commands given the path of a served index work, with the same answers" {
	new_index
	serve --resident
	digests random 30000 >list
	head -n 20000 list | pipe SETNX 1
	[[ $(fhfec add idx -i list | tally) == "known=20000 new=10000" && $(cli dbsize) == 30000 ]]
	[[ $(cli del "$(tail -n 1 list)") == 1 && $(fhfec query idx -i list | tally) == "known=29999 new=1" ]]
	fhfec resize -q idx -r 11
	fhfec label idx $'two\r\nlines:1'
	fhfec check -q idx --wait 0
	[[ $(info region_bits) == 11 && $(info label) == two%0d%0alines:1 ]]
	fhfec export idx | cmp - <(head -n -1 list | sort)
	fhfec export idx | head -n 100 | fhfec remove -q idx
	[[ $(cli dbsize) == 29899 && $(cli exists "$(sort list | head -n 1)") == 0 ]]
	run -2 fhfec-mkfs -f idx
	says "in use by a service"
}

@test "a digest is new for just one of the service's clients and the path's" {
	new_index
	serve
	digests random 3000 >list
	xargs -n 100 fhfec add idx <list >by_path &
	children+=($!)
	sed 's/.*/SETNX & 1/' list | cli >by_service
	wait "${children[-1]}"
	[[ $(paste by_service by_path | cut -f 1,2 | grep -cxE "1${TAB}known|0${TAB}new") == 3000 ]]
}

@test "lookups go on while another process holds the lock to read, and changes wait" {
	new_index
	serve
	cli setnx "$A" 1
	fhfec bench idx --seconds 600 >/dev/null 3>&- &
	children+=($!)
	reader=$!
	eventually bench_has_lock
	cli setnx "$B" 1 >reply 3>&- &
	children+=($!)
	fhfec add -q idx "$A" 3>&- &
	[[ $(yes "EXISTS $A $B" | head -n 200 | cli | sort -u) == 1 && ! -s reply ]]
	kill "$reader"
	wait "$!"
	wait "${children[-1]}"
	[[ $(<reply) == 1 ]]
}

# It has once it has read far more than opening takes.
bench_has_lock() {
	(($(awk '$1 == "syscr:" { print $2 }' "/proc/$reader/io") > 200))
}

@test "resident lookups read nothing, and an index that outgrows its memory says so" {
	new_index
	digests random 400000 >list
	head -n 20000 list | fhfec add -q idx
	serve --resident --memory 5M
	reads=$(info device_reads)
	head -n 30000 list | pipe EXISTS
	[[ $(info device_reads) == "$reads" && $(info keyspace_hits) == 20000 && $(info resident) == 1 ]]
	pipe SETNX 1 <list
	eventually grep -q 'outgrown.*from the disk' idx.log
	pipe EXISTS <list
	[[ $(info resident) == 0 && $(info keyspace_hits) == 420000 && $(info keyspace_misses) == 10000 ]]
}

@test "a service reads in an index that is in use, and stats shows it" {
	new_index
	digests random 100000 >list
	fhfec add -q idx -i list
	serve
	[[ $(info cached_regions) == 0 ]]
	head -n 20000 list | pipe EXISTS
	eventually info_is resident 1
	reads=$(info device_reads)
	pipe EXISTS <list
	[[ $(info device_reads) == "$reads" ]]
	run -0 fhfec stats unix:idx.sock
	says "$(stat_of regions) of $(stat_of regions) regions in"
	says "120,000, of which RAM answered 1"
	fhfec stats --json unix:idx.sock |
		jq -e '.cached_regions == .regions and .lookups == 120000 and .lookups_from_ram >= 100000'
	fhfec stats --prometheus unix:idx.sock | grep -x '# TYPE fhfec_lookups_total counter'
}

@test "--no-cache reads the device for every lookup" {
	new_index
	digests random 5000 >list
	fhfec add -q --no-cache idx -i list
	fhfec query -q --no-cache --batch 10 idx -i list
	run -2 fhfecd idx --no-cache --resident
	says "exclude each other"
	serve --no-cache
	pipe EXISTS <list
	pipe EXISTS <list
	[[ $(info lookups) == 10000 && $(info lookups_from_ram) == 0 ]]
	fhfec stats unix:idx.sock | grep -E '^Cache: +off$'
}

@test "a damaged region and a full index give errors, and other requests their answers" {
	new_index -r 4 --no-grow --size 6M
	fhfec add -q idx "$A" "$B"
	fhfec resize -q idx -r 4
	zero idx $(($(table_start idx) + 10)) 1
	serve --socket idx.sock --nsrl 127.0.0.1:0
	run -0 cli < <(printf '%s\n' "EXISTS $A" "SETNX $A 1" "MGET $B $A" "EXISTS $B")
	[[ $(grep -c '^ERR index: region 10 is damaged' <<<"$output") == 3 && ${lines[-1]} == 1 ]]
	exec 7<>"/dev/tcp/127.0.0.1/$(port 'for nsrlsvr clients ')"
	printf 'QUERY %s\n' "$A" "$B" >&7
	[[ $(head -n 2 <&7) == $'NOT OK\r\nOK 1\r' ]]
	exec 7<&-
	fhfec check -q --repair idx || (($? == 1))
	digests random 150000 | pipe SETNX 1 >out 2>&1 || true
	grep -q '^ERR index: no room' out
	[[ $(($(grep -c ^ERR out) + $(cli dbsize))) == 150001 ]]
	[[ $(cli setnx "$B" 1) == 0 && $(cli del "$B") == 1 ]]
	grep -q 'idx: no room' idx.log
}

@test "after kill -9 under load, in a sweep or growth, every acknowledged change is there" {
	new_index
	for life in 1 2 3; do
		# shellcheck disable=SC2046 # an option, or none
		serve --memory 8M $( ((life == 2)) && echo --resident)
		talk killed_under_load idx.sock "$life" $((life * 8000)) >>expected
		wait "$server" || true
	done
	(($(wc -l <expected) > 30000))
	cut -f 2 expected | fhfec query idx | cmp - expected
	fhfec check -q idx
}

@test "the service manager is told of readiness, and finds the unit sound" {
	new_index
	talk notified manager 3>&- &
	children+=($!)
	eventually test -S manager
	NOTIFY_SOCKET=$PWD/manager fhfecd idx
	wait "${children[0]}"
	sed "s|@bindir@|$build|" "$root/tools/fhfecd@.service.in" >fhfecd@.service
	run -0 systemd-analyze verify --man=no ./fhfecd@test.service
	[[ -z $output ]]
	systemd-analyze security --offline=true --threshold=20 ./fhfecd@test.service >/dev/null
}

@test "a hang-up ends the service cleanly, unless it is ignored" {
	new_index
	serve
	kill -HUP "$server"
	wait "$server"
	[[ ! -e idx.sock ]]
	trap '' HUP
	serve
	kill -HUP "$server"
	fhfec add unix:idx.sock "$A"
	stop_server
}
