#!/usr/bin/env bats
# --unanswered on a path. client.bats has it for a service.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# adds_up: the lines in "answers" and "missed" are of the first digests of "list", each once.
adds_up() {
	{ cut -f 2 answers && cut -f 1 missed; } | sort >both
	[[ -s missed ]]
	head -n "$(wc -l <both)" list | cut -c 1-40 | sort | cmp - both
}

@test "the file is emptied if all is answered" {
	new_index
	echo text >file
	for command in "add idx $A" "query idx $A" "remove idx $A" "scan idx file"; do
		echo stale >missed
		# shellcheck disable=SC2086 # a command and its operands
		fhfec $command -q --unanswered missed
		[[ -f missed && ! -s missed ]]
	done
}

@test "damaged regions are listed with escaped names, whatever is printed" {
	new_index
	zero idx $(($(table_start idx) + 0xaa)) 1
	printf '%s  a\tb\n%s  fine\n%s\n' "${A^^}" "$B" "$A" >list
	printf '%s\tits region is damaged%s\n' "$A" "${TAB}a\\tb" "$A" '' >expected
	for options in -q -0 --json '--print digest'; do
		# shellcheck disable=SC2086 # an option and its argument
		run -2 fhfec query idx -i list $options --unanswered missed
		cmp expected missed
	done
}

@test "a full index lists what it refused, from memory and from the scratch file" {
	digests random 400000 | sed 's/.*/&  n&/' >list
	for memory in 256M 8M; do
		new_index -f --size 10M
		run -2 bash -c "fhfec add idx -i list --memory $memory --unanswered missed >answers"
		adds_up
		[[ $(wc -l <answers) == "$(stat_of digests)" ]]
		run -1 grep -vP '^(\w+)\tno room: [^\t]*\tn\1$' missed
	done
}

@test "a signal lists the digests that were gathered" {
	digests random 400000 | sed 's/.*/&  n&/' >list
	new_index --capacity 4M
	for command in add query; do
		run -143 bash -c "strace -o /dev/null -P list -e trace=read \
			-e inject=read:signal=TERM:when=12 \
			fhfec $command idx -i list --memory 16M --unanswered missed >answers; exit"
		adds_up
		run -1 grep -vP '^(\w+)\tinterrupted[^\t]*\tn\1$' missed
	done
}

@test "lines that standard output did not take are listed" {
	new_index
	run -2 bash -c "fhfec add idx $A $B --unanswered missed >/dev/full"
	[[ $(cut -f 1 missed | xargs) == "$A $B" ]]
}

@test "it overwrites no index and no input, and a failure to write is trouble" {
	new_index
	mkdir lists
	echo "$A" | tee list >lists/one
	cp idx other
	ln list alias
	for file in idx other list alias lists/one lists/new; do
		run -2 fhfec add idx -i list -i lists --unanswered "$file"
		says "name another file"
	done
	run -2 bash -c 'fhfec add idx --unanswered list <list'
	run -2 fhfec scan idx list --unanswered list
	run -2 fhfec scan idx --files0-from list --unanswered list
	run -2 fhfec add idx "$A" --unanswered missing/file
	cmp idx other
	[[ $(cat list lists/*) == "$A"$'\n'"$A" ]]
	zero idx $(($(table_start idx) + 0xaa)) 1
	run -2 fhfec query idx "$A" --unanswered /dev/full
	says "/dev/full: cannot write"
}

@test "the file may not lie among those that are scanned" {
	new_index
	mkdir photos
	echo picture >photos/a.jpg
	run -2 fhfec scan idx photos --unanswered photos/a.jpg
	says "among the command's input"
	[[ $(<photos/a.jpg) == picture ]]
}
