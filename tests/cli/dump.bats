#!/usr/bin/env bats
# dump and restore.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# dumped COUNT [OPTION]...: makes "idx" with so many digests, and its "dump".
dumped() {
	new_index -f "${@:2}"
	digests random "$1" >list
	(($1 == 0)) || fhfec add -q idx -i list
	fhfec dump idx >dump
}

identity() {
	stat_of '|[.hash, .label, .keyed, .digest_bytes, .value_bytes, .digests] | @csv' "$1"
}

answers_nothing() {
	run -2 fhfec query "$1" "$A"
	says "is incomplete"
	run -2 fhfec add "$1" "$A"
	run -2 fhfec export "$1"
	run -8 fhfec check --repair "$1"
	run -2 fhfecd "$1"
	says "is incomplete"
}

@test "a restored index has the digests, values, hash, label and keying of the dumped one" {
	for options in "" --keyed "--sector-size 512"; do
		# shellcheck disable=SC2086 # none, one or two words
		new_index -f --value-bytes 3 -L 'my "photos"' $options
		digests random 100000 | awk '{ printf "%s\t%06x\n", $1, NR }' >list
		fhfec add -q --values idx -i list
		fhfec dump idx | fhfec restore -qf --memory 1M copy
		[[ $(identity copy) == "$(identity idx)" ]]
		fhfec export --values copy | sort | cmp - <(sort list)
		fhfec check -q copy
	done
}

@test "a dump is smaller than its bare digests, and an empty index has one too" {
	dumped 1000000
	(($(stat -c %s dump) < 20 * 1000000))
	dumped 0
	run -0 fhfec restore copy <dump
	says "Restored:   0 digests"
	[[ $(identity copy) == "$(identity idx)" ]]
}

@test "restore takes another geometry, on a device too" {
	dumped 50000
	new_device 32M
	fhfec restore -q --keyed --sector-size 512 -L other "$device" -i dump
	[[ $(stat_of '|[.keyed, .sector_bytes, .label] | @csv' "$device") == 'true,512,"other"' ]]
	fhfec query -q "$device" -i list
}

@test "restore refuses what mkfs refuses, and an index or a dump that is in use" {
	dumped 50000
	echo precious >file
	run -2 fhfec restore file <dump
	says "use -f"
	run -2 fhfec restore idx <dump
	says "holds an fhfec index"
	run -2 fhfec restore -f dump -i dump
	says "is the dump itself"
	run -2 bash -c 'fhfec dump idx | fhfec restore -f idx'
	says "is in use"
	fhfec query -q idx -i list
	dumped 200000
	run -2 fhfec restore --size 6M small <dump
	says "too small"
	[[ $(<file) == precious && ! -e small ]]
}

@test "a dry run verifies the dump and writes nothing" {
	dumped 5000
	run -0 fhfec restore -n copy <dump
	says "the dump is whole, with 5,000 digests"
	run -2 fhfec restore -n copy < <(head -c -1 dump)
	[[ ! -e copy ]]
}

@test "a cut, damaged or lengthened dump is an error, and leaves no new index" {
	dumped 5000
	size=$(stat -c %s dump)
	for keep in 0 5 135 136 20000 $((size - 19)) $((size - 1)); do
		run -2 fhfec restore copy < <(head -c "$keep" dump)
		[[ $output == *"cut short"* || $keep == 0 ]]
		[[ ! -e copy ]]
	done
	for at in 30 137 50000 $((size - 12)); do
		run -2 fhfec restore copy < <(head -c "$at" dump && printf XX && tail -c +$((at + 3)) dump)
		says damaged
		[[ ! -e copy ]]
	done
	run -2 fhfec restore copy < <(cat dump dump)
	says "other data follows the end"
	[[ ! -e copy ]]
}

@test "a bad dump in a file spares the index that it was to replace" {
	dumped 5000
	cp idx before
	head -c -1 dump >short
	run -2 fhfec restore -f idx -i short
	run -2 fhfec restore -f idx <short
	cmp idx before
}

@test "a bad dump from a pipe leaves an index that answers nothing until it is restored" {
	dumped 5000
	run -2 fhfec restore -f idx < <(head -c -1 dump)
	answers_nothing idx
	run -0 fhfec devices idx
	says "restore is unfinished"
	fhfec restore -qf idx <dump
	fhfec query -q idx -i list
}

@test "a restore that is killed at any flush leaves no index that lacks a digest" {
	dumped 60000
	for ((flush = 1; ; flush++)); do
		rm -f copy
		run env ASAN_OPTIONS=detect_leaks=0 strace -fo trace -e trace=fdatasync \
			-e "inject=fdatasync:signal=KILL:when=$flush" fhfec restore -q --plain-io --memory 1M copy -i dump
		((status)) || break
		((status == 137))
		run fhfec query -q copy -i list
		((status == 0 || status == 2))
		[[ $output != *"is incomplete"* ]] || incomplete=$flush
	done
	((incomplete > 10))
}

@test "a dump that meets damage or a full disk fails, and cannot be restored" {
	dumped 5000
	run -2 bash -c 'fhfec dump idx >/dev/full'
	says "No space left"
	zero idx $(($(table_start idx) + 200)) 1
	run -2 bash -c 'fhfec dump idx >dump'
	says "the dump is unfinished"
	run -2 fhfec restore copy <dump
	[[ ! -e copy ]]
}

@test "a dump beside a writer has every digest that was there throughout" {
	dumped 200000
	fhfec dump --memory 1M idx | {
		head -c 1000000
		digests random 300000 200000 | fhfec add -q idx
		fhfec remove -q idx "$(sort list | tail -n 1)"
		cat
	} >dump
	fhfec restore -q copy <dump
	sort list | head -n -1 | fhfec query -q copy
}

@test "lists, dumps and terminals in the wrong place are told what to use" {
	dumped 10
	run -2 fhfec restore copy <list
	says "give a list of digests to fhfec add"
	run -2 fhfec add idx -i dump
	says "fhfec restore"
	run -2 script -qec 'fhfec dump idx' /dev/null
	says "is not text"
	run -2 script -qec 'fhfec restore copy' /dev/null
	says "give a dump on standard input"
}
