#!/usr/bin/env bats
# dump and restore.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# dumped COUNT [OPTION]...: makes "idx" with so many digests, and its dump "backup".
dumped() {
	new_index -f "${@:2}"
	digests random "$1" >list
	(($1 == 0)) || fhfec add -q idx -i list
	fhfec dump idx >backup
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
	(($(stat -c %s backup) < 20 * 1000000))
	dumped 0
	run -0 fhfec restore copy <backup
	says "Restored:   0 digests"
	[[ $(identity copy) == "$(identity idx)" ]]
}

@test "restore takes another geometry, on a device too" {
	dumped 50000
	new_device 32M
	fhfec restore -q --keyed --sector-size 512 -L other "$device" -i backup
	[[ $(stat_of '|[.keyed, .sector_bytes, .label] | @csv' "$device") == 'true,512,"other"' ]]
	fhfec query -q "$device" -i list
}

@test "restore refuses what mkfs refuses, and an index or a dump that is in use" {
	dumped 50000
	echo precious >file
	run -2 fhfec restore file <backup
	says "use -f"
	run -2 fhfec restore idx <backup
	says "holds an fhfec index"
	run -2 fhfec restore -f backup -i backup
	says "is the dump itself"
	run -2 bash -c 'fhfec dump idx | fhfec restore -f idx'
	says "is in use"
	fhfec query -q idx -i list
	dumped 200000
	run -2 fhfec restore --size 6M small <backup
	says "too small"
	[[ $(<file) == precious && ! -e small ]]
}

@test "a dry run verifies the dump and writes nothing" {
	dumped 5000
	run -0 fhfec restore -n copy <backup
	says "the dump is whole, with 5,000 digests"
	run -2 fhfec restore -n copy < <(head -c -1 backup)
	[[ ! -e copy ]]
}

@test "a cut, damaged or lengthened dump is an error, and leaves no new index" {
	dumped 5000
	size=$(stat -c %s backup)
	for keep in 0 5 143 144 20000 $((size - 19)) $((size - 1)); do
		run -2 fhfec restore copy < <(head -c "$keep" backup)
		[[ $output == *"cut short"* || $keep == 0 ]]
		[[ ! -e copy ]]
	done
	for at in 30 145 50000 $((size - 12)); do
		run -2 fhfec restore copy < <(head -c "$at" backup && printf XX && tail -c +$((at + 3)) backup)
		says damaged
		[[ ! -e copy ]]
	done
	run -2 fhfec restore copy < <(cat backup backup)
	says "other data follows the end"
	[[ ! -e copy ]]
}

@test "a bad dump spares the index that it was to replace, from a file or a pipe" {
	dumped 5000
	cp idx before
	head -c -1 backup >short
	run -2 fhfec restore -f idx -i short
	run -2 fhfec restore -f idx <short
	run -2 fhfec restore -f idx < <(cat short)
	says "is as it was"
	cmp idx before
}

@test "a damaged index is not destroyed by a restore from its own dump" {
	dumped 2000
	zero idx $(($(table_start idx) + 200)) 1
	cp idx before
	run -2 bash -c 'fhfec dump idx | gzip | gunzip | fhfec restore -f idx'
	cmp idx before
}

@test "a piped dump that outgrows the scratch space is restored with a warning" {
	dumped 200000
	mount_here -t tmpfs -o size=2M none
	run -0 fhfec restore -qf --scratch mnt idx < <(cat backup)
	says "overwriting it before the whole dump is verified"
	fhfec query -q idx -i list
}

@test "a restore that fails after formatting leaves an index that answers nothing" {
	dumped 5000
	run -2 fhfec restore -f --scratch missing idx < <(head -c -1 backup)
	answers_nothing idx
	run -0 fhfec devices idx
	says "restore is unfinished"
	fhfec restore -qf idx <backup
	fhfec query -q idx -i list
}

@test "an index that is full goes back into the same space, and not into less" {
	for geometry in "--size 9M" "--size 13M --sector-size 512"; do
		read -ra options <<<"$geometry"
		new_index -f "${options[@]}"
		run -2 fhfec add -q idx < <(digests random 1000000)
		fhfec dump idx >backup
		fhfec restore -qf "${options[@]}" copy <backup
		[[ $(identity copy) == "$(identity idx)" ]]
		run -2 fhfec restore -nf "${options[@]}" --size 8M copy <backup
		says "too small"
	done
}

@test "a slice of a sorted list gets as large a table as it needs" {
	new_index --sector-size 512 -r 21
	digests random 450000 | sed 's/^..../0000/; s/^0000[4-9a-f]/00000/' >list
	fhfec add -q idx -i list
	fhfec dump idx >backup
	fhfec restore -q --sector-size 512 copy <backup
	fhfec query -q copy -i list
	(($(stat_of region_bits copy) < 21))
}

@test "a restore that is killed at any flush leaves no index that lacks a digest" {
	dumped 60000
	for ((flush = 1; ; flush++)); do
		rm -f copy
		run env ASAN_OPTIONS=detect_leaks=0 strace -fo trace -e trace=fdatasync \
			-e "inject=fdatasync:signal=KILL:when=$flush" fhfec restore -q --plain-io --memory 1M copy -i backup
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
	run -2 bash -c 'fhfec dump idx >backup'
	says "the dump is unfinished"
	run -2 fhfec restore copy <backup
	[[ ! -e copy ]]
}

@test "a dump beside a writer has every digest that was there throughout" {
	dumped 200000
	fhfec dump --memory 1M idx | {
		head -c 1000000
		digests random 300000 200000 | fhfec add -q idx
		fhfec remove -q idx "$(sort list | tail -n 1)"
		cat
	} >backup
	fhfec restore -q copy <backup
	sort list | head -n -1 | fhfec query -q copy
}

@test "lists, dumps and terminals in the wrong place are told what to use" {
	dumped 10
	run -2 fhfec restore copy <list
	says "give a list of digests to fhfec add"
	run -2 fhfec add idx -i backup
	says "fhfec restore"
	run -2 script -qec 'fhfec dump idx' /dev/null
	says "is not text"
	run -2 script -qec 'fhfec restore copy' /dev/null
	says "give a dump on standard input"
}
