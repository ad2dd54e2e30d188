#!/usr/bin/env bats
# Input that outgrows memory. With --memory 1M, a few ten thousand digests do.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

small=(--memory 1M)

# traced STRACE-OPTION... COMMAND...: with signals as a terminal would leave them.
traced() {
	ASAN_OPTIONS=detect_leaks=0 env --default-signal strace -f -o trace "$@"
}

# at_flush N ACTION COMMAND...: strace's ACTION strikes at the Nth flush of fhfec COMMAND.
at_flush() {
	traced -e trace=fdatasync -e "inject=fdatasync:$2:when=$1" fhfec "${@:3}" --plain-io "${small[@]}"
}

# moved CALLS COMMAND...: the bytes that fhfec COMMAND moves with those system calls.
moved() {
	traced -e "trace=$1" -e raw=all fhfec "${@:2}" --plain-io "${small[@]}" >/dev/null
	sed -n 's/.*= \(0x[0-9a-f]*\)$/\1/p' trace | xargs printf '%d\n' | awk '{ n += $1 } END { printf "%.0f", n }'
}

# expected: the lines that add owes to the list on standard input, given an empty index.
expected() {
	awk -v OFS='\t' '{ $1 = (seen[$1]++ ? "known" : "new") OFS $1; print }'
}

# named_list: has repeats, and stretches of lines with and without names.
named_list() {
	{ digests random 150000 && digests random 50000 120000; } |
		awk '{ print int(NR / 20000) % 3 == 1 ? $1 : $1 "  file-" NR }'
}

@test "a long list gets its lines in input order, with names, from a file or a pipe, keyed or not" {
	named_list >list
	expected <list >added
	for keyed in "" --keyed; do
		new_index -f $keyed
		fhfec add idx "${small[@]}" -i list | cmp - added
		fhfec query idx "${small[@]}" < <(cat list) | cmp - <(sed s/^new/known/ added)
		fhfec remove idx "${small[@]}" < <(cat list) | cmp - <(sed 's/^new/removed/; s/^known/absent/' added)
		[[ $(stat_of digests) == 0 ]]
		fhfec check -q idx
	done
}

@test "the first value of a long list stays, or with --replace the last" {
	new_index --value-bytes 4
	{ digests random 100000 && digests random 100000; } | awk '{ printf "%s\t%08x\n", $1, NR }' >list
	fhfec add idx "${small[@]}" --values -i list | cut -f 2,3 | cmp - <(head -n 100000 list && head -n 100000 list)
	fhfec add -q idx "${small[@]}" --values --replace -i list
	cut -f 1 list | tail -n 100000 | fhfec query idx "${small[@]}" --values | cut -f 2,3 | cmp - <(tail -n 100000 list)
}

@test "a scan of many chunks prints what it does with ample memory" {
	new_index
	digests random 100000 >file
	cp file copy
	cp idx other
	fhfec scan --add --chunks fixed --chunk-size 64 other file copy >ample
	traced -e trace=openat fhfec scan --add --chunks fixed --chunk-size 64 "${small[@]}" idx file copy | cmp - ample
	grep -q O_TMPFILE trace
}

@test "the bytes that a load moves grow with the list, and plan foresees them" {
	for count in 200000 1000000; do
		new_index -f
		digests random "$count" >list
		bytes=$(moved pread64,pwrite64 add idx -i list)
		((bytes / count < 400))
		foreseen=$(fhfec plan --json --hash sha1 --capacity "$count" "${small[@]}" | jq '.traffic[0].load_bytes_moved')
		((4 * foreseen > 3 * bytes && 3 * foreseen < 4 * bytes))
		(($(moved pread64,pwrite64 query idx -i list) / count < 250))
	done
}

@test "plan shows that more memory makes steady changes cheaper" {
	run -0 fhfec plan --capacity 1G --memory 64M --theory
	says "Load: scratch"
	fhfec plan --json --capacity 1G --memory 64M | jq -e '.traffic |
		.[0].memory == 67108864 and .[0].load_scratch_bytes > 32e9 and
		.[0].steady_bytes_written > .[1].steady_bytes_written and
		.[1].steady_bytes_written > .[2].steady_bytes_written'
}

@test "a pipe that pauses after a long list is answered, and then line by line" {
	new_index
	mkfifo input
	fhfec add idx "${small[@]}" <input >answered 3>&- &
	children+=($!)
	exec {to}>input
	digests random 100000 >&"$to"
	eventually has_lines 100000
	echo "$A" >&"$to"
	eventually has_lines 100001
	fhfec query -q --wait 0 idx "$A"
	exec {to}>&-
	wait "${children[0]}"
}

has_lines() {
	[[ $(wc -l <answered) == "$1" ]]
}

@test "a fast producer that never ends gets its lines" {
	new_index
	fhfec add idx < <(while digests random 20000 $((++n * 100000)); do sleep 0.01; done) >answered 3>&- &
	children+=($!)
	eventually test -s answered
	kill -9 "${children[0]}"
	head -n 10 answered | cut -f 2 | cmp - <(digests random 10 100000)
}

@test "export feeds remove on the same index" {
	new_index --keyed
	digests random 300000 | fhfec add -q idx
	[[ $(fhfec export idx | fhfec remove idx "${small[@]}" | tally) == removed=300000 ]]
	[[ $(stat_of digests) == 0 ]]
}

has_begun() {
	seen=$(stat_of digests)
	((seen))
}

@test "others read and write in the middle of a pass" {
	new_index
	digests random 300000 >list
	at_flush 1+ delay_exit=10000 add idx -i list >answered 3>&- &
	children+=($!)
	eventually has_begun
	((seen < 300000))
	digests random 20000 290000 | fhfec add idx >others
	wait "${children[0]}"
	cut -f 2 answered | cmp - list
	grep -h ^new answered others | cut -f 2 | sort | cmp - <(fhfec export idx)
	[[ $(stat_of digests) == 310000 ]]
	fhfec check -q idx
}

# accounts_for_all: ./answered has a line for exactly what is in the index, and ./said counts them.
accounts_for_all() {
	local count

	count=$(wc -l <answered)
	((count && count < 300000))
	cut -f 2 answered | sort | cmp - <(fhfec export idx)
	grep -Fxf <(cut -f 2 answered) list | cmp - <(cut -f 2 answered)
	grep -F "idx: $count digests were recorded, and no others; they are no prefix of the input" said
}

@test "after SIGINT, SIGTERM or SIGHUP every recorded digest has its line" {
	digests random 300000 >list
	for signal in INT TERM HUP; do
		new_index -f
		status=0
		at_flush 30 "signal=$signal" add idx -i list >answered 2>said || status=$?
		((status == 128 + $(kill -l "$signal")))
		accounts_for_all
	done
}

@test "a signal that finds the output blocked says what it waits for, and a later one ends it" {
	new_index
	digests random 100000 >list
	mkfifo output
	exec {from}<>output
	fhfec add idx -i list >output 2>said 3>&- &
	children+=($!)
	read -r -u "$from" _
	kill $!
	eventually grep -q "stopping once the changes so far have their lines" said
	sleep 1.1
	kill $!
	wait $! || (($? == 143))
	grep "100000 digests of the input were recorded" said
}

@test "after a failed flush every line is true, and the message admits that there may be more" {
	new_index
	digests random 300000 >list
	status=0
	at_flush 30 error=EIO add idx -i list >answered 2>said || status=$?
	((status == 2))
	grep -F "idx: $(wc -l <answered) digests were recorded, and others may have been; they are no prefix" said
	fhfec query -q idx -i answered
	fhfec check -q idx
}

@test "a long list that does not fit is recorded as far as it does" {
	new_index --size 10M
	digests random 400000 >list
	run -2 bash -c "fhfec add idx ${small[*]} -i list >answered"
	count=$(stat_of digests)
	((count > 150000))
	says "the first $count digests of the input were recorded, and no others"
	cut -f 2 answered | cmp - <(head -n "$count" list)
}

@test "kill -9 leaves no scratch file, and --batch bounds what has no line" {
	mkdir scratch
	digests random 300000 >list
	new_index
	run -137 at_flush 30 signal=KILL add idx -i list --scratch scratch
	[[ -z $(ls -A scratch) ]]
	(($(stat_of digests) > 50000))
	fhfec check -q idx
	new_index -f
	at_flush 40 signal=KILL add idx -i list --batch 5000 >answered || true
	unanswered=$(($(stat_of digests) - $(wc -l <answered)))
	[[ -s answered ]]
	((unanswered >= 0 && unanswered <= 5000))
}

@test "scratch goes to --scratch, else to TMPDIR, else to /var/tmp" {
	mkdir chosen temporary
	new_index --capacity 1M
	named_list >list
	places() {
		traced -e trace=openat "$@" "${small[@]}" --only known idx -i list
		sed -n 's/.*"\(.*\)", .*O_TMPFILE.*, 0600).*/\1/p' trace | sort -u
	}
	[[ $(TMPDIR=temporary places fhfec query --scratch chosen) == chosen ]]
	[[ $(TMPDIR=temporary places fhfec query) == temporary ]]
	[[ $(places env -u TMPDIR fhfec query) == /var/tmp ]]
}

@test "without usable scratch the work goes on in smaller batches, and says so" {
	new_index
	named_list >list
	fhfec add idx "${small[@]}" --scratch missing -i list 2>said | cmp - <(expected <list)
	grep 'warning: cannot use scratch space in missing: .*smaller batches' said
	(($(wc -l <said) <= 2))
}

@test "scratch leaves a tenth of a small file system free" {
	mount_here -t tmpfs -o size=3M none
	new_index
	named_list >list
	traced -e trace=fallocate -y fhfec add idx "${small[@]}" --scratch mnt -i list 2>said | cmp - <(expected <list)
	grep 'less than a tenth of its file system would stay free' said
	grep -q 'fallocate(.*/mnt/' trace
	run ! grep ENOSPC trace
}

@test "digests that all share their first bytes need no more memory or scratch" {
	new_index --no-grow
	{ digests random 100000 && digests counters 100000; } >list
	fhfec add idx "${small[@]}" -i list | cmp - <(expected <list)
}

@test "progress names the phase, the rate and the time left" {
	new_index
	digests random 300000 >list
	run -0 script -qec "ASAN_OPTIONS=detect_leaks=0 strace -fo trace -e inject=fdatasync:delay_exit=30000 \
		fhfec add -q idx ${small[*]} --plain-io -i list" /dev/null
	[[ $output =~ adding:\ [0-9]+%,\ [0-9,]+\ digests\ a\ second,\ [0-9:]+\ left ]]
}
