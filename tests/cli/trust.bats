#!/usr/bin/env bats
# fhfecd when it is stopped, locked out, or loses its device.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"
# shellcheck source=tests/cli/service.bash
source "$BATS_TEST_DIRNAME/service.bash"

# Starts a writer, and stops it while it has the lock. Sets $writer.
freeze_writer() {
	work idx load 0 10000000 1 3>&- &
	writer=$!
	children+=("$writer")
	eventually has_written "$writer"
	kill -STOP "$writer"
}

has_written() {
	(($(awk '$1 == "syscw:" { print $2 }' "/proc/$1/io") > 40))
}

# inject THREAD CALL ACTION: until $tracer is ended.
inject() {
	strace -qq -o /dev/null -p "$1" -e "trace=$2" -e "inject=$2:$3" 3>&- &
	tracer=$!
	children+=("$tracer")
	eventually is_traced_or_gone "$1"
	kill -0 "$tracer" || skip "needs to trace a process"
}

is_traced_or_gone() {
	! grep -qx 'TracerPid:.0' "/proc/$1/status" || ! kill -0 "$tracer"
}

probing_thread() {
	grep -lx probe "/proc/$server/task"/*/comm | cut -d/ -f5
}

ping_says() {
	[[ $(cli ping) == *"$1"* ]]
}

has_ended() {
	! kill -0 "$server" 2>/dev/null
}

ends_in_trouble() {
	local status=0

	eventually has_ended
	wait "$server" || status=$?
	((status == 2)) && grep -q "$1" idx.log
}

@test "a stop delivers the reply of every add that it has recorded" {
	for where in unix tcp; do
		new_index -f
		serve --socket idx.sock --listen 127.0.0.1:0
		told=$(talk stopped_in_pipeline "$([[ $where == tcp ]] && port || echo idx.sock)" "$server")
		wait "$server"
		((told > 0 && told < 300000 && told == $(stat_of digests)))
	done
}

@test "a stop does not wait for idle clients, and names those that never read" {
	new_index
	serve
	talk idle_and_deaf idx.sock "$server"
	wait "$server"
	grep -q '1 clients have not taken all their replies' idx.log
}

@test "under a writer's lock, PING and INFO are answered, and an add whose client has left is not made" {
	new_index
	serve --socket idx.sock --listen 127.0.0.1:0 --nsrl 127.0.0.1:0
	freeze_writer
	talk locked_out idx.sock "$(port)" "$(port 'for nsrlsvr clients ')" "$writer"
	grep -q "is locked by process $writer; requests are waiting" idx.log
	grep -q 'has hung up or stopped sending' idx.log
	grep -q 'nsrlsvr client 127.0.0.1: its answer would come too late' idx.log
	eventually grep -q 'no request is waiting any more' idx.log
}

@test "a service that was frozen drops the add of a client that has left, and answers no lookup late" {
	new_index
	serve --listen 127.0.0.1:0 --nsrl 127.0.0.1:0
	talk frozen "$(port)" "$(port 'for nsrlsvr clients ')" "$server"
}

@test "an image that is replaced or deleted gets no acknowledged add, and ends the service" {
	for change in 'mv other idx' 'rm idx'; do
		new_index -f
		fhfec-mkfs -qf --hash sha1 other
		serve
		$change
		run cli setnx "$A" 1
		[[ $output != 1 ]]
		ends_in_trouble 'replaced or deleted'
	done
}

@test "an idle service notices that its image is replaced, or overwritten with an older copy" {
	new_index
	for overwrite in 'cp older idx' 'dd if=older of=idx conv=notrunc status=none'; do
		serve --resident
		cli setnx "$A" 1
		cp idx older
		touch idx
		[[ $(cli setnx "$B" 1) == 1 ]]
		sleep 0.1
		$overwrite
		ends_in_trouble 'an older copy'
		cmp idx older
	done
	serve --read-only --resident
	mv older idx
	ends_in_trouble 'replaced or deleted'
}

@test "a service on a device notices that another index has been written over it" {
	new_device 32M
	fhfec-mkfs -q --hash sha1 "$device"
	fhfec-mkfs -q --hash sha1 other
	ln -s "$device" idx
	serve --socket idx.sock
	dd if=other of="$device" bs=1M conv=fsync status=none
	ends_in_trouble 'another index'
}

@test "a command whose image is replaced prints no further add" {
	new_index
	fhfec-mkfs -q --hash sha1 other
	mkfifo input
	fhfec add idx --batch 1 <input >answers 2>errors 3>&- &
	exec 7>input
	echo "$A" >&7
	eventually test -s answers
	mv other idx
	echo "$B" >&7
	exec 7>&-
	wait $! || status=$?
	[[ $status == 2 && $(<answers) == "new$TAB$A" ]]
	grep -q 'replaced or deleted' errors
}

@test "a failed flush ends the service in trouble, after its error reply" {
	new_index
	# LeakSanitizer cannot run in a process that is being traced.
	ASAN_OPTIONS=detect_leaks=0 serve
	cli setnx "$A" 1
	inject "$server" fdatasync error=EIO
	run -0 cli setnx "$B" 1
	says "ERR index:"
	ends_in_trouble 'a flush has failed'
	fhfec query -q idx "$A"
}

@test "RAM gives no answer once probes fail or hang, and is read afresh when they succeed" {
	new_index
	fhfec add -q idx "$A"
	serve --resident
	for action in error=EIO delay_enter=600s; do
		inject "$(probing_thread)" pread64 "$action"
		eventually ping_says "no probe of the device has succeeded for 5 seconds"
		run -0 cli exists "$A"
		says "ERR index: no probe"
		(($(info probe_age_ms) >= 5000))
		run -2 fhfec stats --prometheus unix:idx.sock
		says 'fhfec_answers{index="unix:idx.sock"} 0'
		says "no probe of the device"
		reads=$(info device_reads)
		kill -9 "$tracer"
		eventually ping_says PONG
		[[ $(cli exists "$A") == 1 ]]
		(($(info device_reads) > reads))
	done
	[[ $(info device_outages) == 2 ]]
	grep -q 'the device answers again' idx.log
}

@test "the watchdog hears of a healthy service only, and under a manager SIGHUP ends nothing" {
	new_index
	/usr/bin/python3 "$BATS_TEST_DIRNAME/talks.py" watchdog manager heard 3>&- &
	children+=($!)
	eventually test -S manager
	NOTIFY_SOCKET=$PWD/manager WATCHDOG_USEC=400000 serve
	eventually grep -q WATCHDOG=1 heard
	kill -HUP "$server"
	eventually grep -q 'nothing to reload' idx.log
	inject "$(probing_thread)" pread64 error=EIO
	eventually ping_says "no probe"
	sleep 0.5
	before=$(wc -l <heard)
	sleep 1
	(($(wc -l <heard) == before))
}

@test "refusals are logged with their reason, a few at a time" {
	fhfec-mkfs -q idx
	echo secret >password
	serve --socket idx.sock --nsrl 127.0.0.1:0 --password-file password --max-clients 4
	exec 7<>"/dev/tcp/127.0.0.1/$(port 'for nsrlsvr clients ')"
	echo "QUERY ${A:8}" >&7
	[[ $(head -n 1 <&7) == $'NOT OK\r' ]]
	exec 7<&-
	grep -q 'sent 32 digits, as of MD5, and this index holds sha256 digests of 64' idx.log
	yes 'AUTH wrong' | head -n 500 | cli >/dev/null
	talk too_many idx.sock 4
	grep -q 'refused a connection from process [0-9]*: max number of clients' idx.log
	stop_server
	(($(grep -c 'refused a wrong password' idx.log) < 10))
	grep -q 'wrong password.*the last of 4.. more such lines' idx.log
}
