#!/usr/bin/env bats
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# survives_kills INDEX: kills writers at different moments, which fall in sweeps and growth too.
# Every other writer has batches that go through a scratch file.
survives_kills() {
	local round writer

	for round in 1 2 3 4 5 6 7 8; do
		fhfec add --memory 2M --batch $((round % 2 ? 5000 : 100000)) "$1" \
			< <(digests random 50000000 $((round * 100000000))) >"out$round" &
		writer=$!
		children+=("$writer")
		eventually test -s "out$round"
		sleep "0.0$((round * round % 10))$round"
		kill -9 "$writer"
		wait "$writer" || true
		grep -hE '^new.[0-9a-f]{40}$' out* | fhfec query -q --memory 1M "$1"
		fhfec check -q "$1"
	done
}

@test "after kill -9 on an image, every line printed is still known" {
	new_index
	survives_kills idx
}

@test "after kill -9 on a loop device, every line printed is still known" {
	new_device 1G 4096
	fhfec-mkfs -q --hash sha1 "$device"
	survives_kills "$device"
}

# race INDEX: 8 writers add the same digests in different orders, among 8 readers.
race() {
	local i job

	digests random 1000 9000000 | tee old | fhfec add -q "$1"
	digests random 120000 >list
	for i in 1 2 3 4 5 6 7 8; do
		shuf list | split -l $((i * 4000)) --filter="fhfec add $1" >"out$i" &
		children+=($!)
		split -l 100 --filter="fhfec query -q $1" old &
		children+=($!)
	done
	for job in "${children[@]}"; do
		wait "$job"
	done
	children=()
	grep -h ^new out* | cut -f2 | sort | cmp - <(sort list)
	[[ $(stat_of digests "$1") == 121000 ]]
	fhfec check "$1"
}

@test "among 8 writers and 8 readers each digest is new for exactly one" {
	new_index
	race idx
}

@test "the same holds on a block device" {
	new_device 128M
	fhfec-mkfs -q --hash sha1 "$device"
	race "$device"
}

@test "xargs -P loses no digest" {
	new_index
	[[ $(digests random 300 | xargs -P 8 -n 1 fhfec add idx | tally) == new=300 ]]
	[[ $(stat_of digests) == 300 ]]
}

@test "pipelines from an index to itself finish on millions of lines" {
	new_index
	digests random 2000000 | fhfec query --memory 16M --only new idx | fhfec add -q --memory 16M idx
	[[ $(stat_of digests) == 2000000 ]]
	[[ $(fhfec export idx | fhfec remove idx | tally) == removed=2000000 ]]
	[[ $(stat_of digests) == 0 ]]
	fhfec check idx
}

# Leaves a writer stopped while it holds the lock.
stop_a_writer() {
	fhfec add -q "$1" < <(digests random 50000000) &
	writer=$!
	children+=("$writer")
	holds_lock() {
		kill -CONT "$writer"
		sleep 0.02
		kill -STOP "$writer"
		! fhfec query -q --wait 0.1 "$1" "$A" 2>why && grep -q locked why &&
			! fhfec stats --wait 0 "$1" 2>/dev/null
	}
	eventually holds_lock "$1"
}

@test "--wait gives up, and a long wait says who holds the lock" {
	new_index
	stop_a_writer idx
	run -2 fhfec add --wait 0.2 idx "$A"
	[[ $output == "fhfec: idx: is locked by process $writer" ]]
	run -2 fhfec-mkfs -f idx
	says "in use by process $writer"
	fhfec add idx "$A" >answer 2>message &
	children+=($!)
	eventually grep -q "waiting for process $writer" message
	kill -9 "$writer"
	wait "${children[-1]}"
	[[ $(cat answer) == "new$TAB$A" ]]
}

@test "an image and a loop device over it lock each other" {
	new_index
	truncate -s 1G idx
	attach idx
	for pair in "idx $device" "$device idx"; do
		stop_a_writer "${pair% *}"
		run -2 fhfec add --wait 0.2 "${pair#* }" "$A"
		says "is locked by process $writer"
		kill -9 "$writer"
		wait "$writer" || true
	done
	fhfec check "$device"
}

@test "a writer that cannot lock the image behind a loop device is refused" {
	new_index
	attach idx
	chmod 444 idx
	run -2 setpriv --bounding-set -dac_override fhfec add "$device" "$A"
	says "must be locked too"
	run -1 setpriv --bounding-set -dac_override fhfec query "$device" "$A"
}

@test "a second service is refused, by any path, and is told which is the first" {
	new_index
	serve
	ln idx link
	run -2 fhfecd link
	says "is already served by process $server"
	stop_server
	INDEX="link" serve
}

@test "a writer keeps other mkfs programs off its device" {
	new_device 1G
	fhfec-mkfs -q --hash sha1 "$device"
	stop_a_writer "$device"
	run ! mkfs.ext4 -qF "$device"
	says "in use"
}

@test "a user who may only read can query, after a crash too" {
	local as_reader=()

	new_index
	fhfec add --memory 2M idx < <(digests random 50000000) >out &
	children+=($!)
	eventually test -s out
	kill -9 "${children[0]}"
	wait "${children[0]}" || true
	chmod 444 idx
	before=$(cksum <idx)
	# The reader gets both files by descriptor, since it may not enter the directories above.
	exec 7<idx 8<"$build/fhfec"
	((EUID != 0)) || as_reader=(setpriv --reuid 65534 --regid 65534 --clear-groups)
	head -n 500 out | "${as_reader[@]}" /dev/fd/8 query -q /dev/fd/7
	"${as_reader[@]}" /dev/fd/8 check /dev/fd/7
	run -2 "${as_reader[@]}" /dev/fd/8 add /dev/fd/7 "$A"
	says "Permission denied"
	[[ $(cksum <idx) == "$before" ]]
}
