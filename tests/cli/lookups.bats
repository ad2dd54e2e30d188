#!/usr/bin/env bats
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

@test "each digest is answered in input order, as if taken in turn" {
	new_index
	run -0 fhfec add idx "$B" "$A" "${B^^}"
	[[ $output == "new$TAB$B"$'\n'"new$TAB$A"$'\n'"known$TAB$B" ]]
	run -0 fhfec remove idx "$A" "$A"
	[[ $output == "removed$TAB$A"$'\n'"absent$TAB$A" ]]
	run -1 fhfec query idx "$A" "$B"
	[[ $output == "new$TAB$A"$'\n'"known$TAB$B" ]]
}

@test "query exits 0 for known, 1 for new, and 2 for no digest at all" {
	new_index
	fhfec add idx "$A"
	run -0 fhfec query -q idx "$A"
	[[ -z $output ]]
	run -1 fhfec query -q idx "$A" "$B"
	run -0 fhfec query --only new idx "$B"
	run -2 fhfec query -q idx ""
	run -2 fhfec query -q idx " " "$A"
	run -2 fhfec query -q idx </dev/null
	run -2 fhfec query -q idx <<<"# only a comment"
	run -2 fhfec query -q --skip-bad idx "${A}x"
	run -0 fhfec query --only new idx </dev/null
	run -0 fhfec add idx </dev/null
}

@test "operands come first, then each list" {
	new_index
	digests random 2 >one
	digests random 1 5 >two
	run -0 fhfec add --print digest idx -i one "$A" -i - -i two <<<"$B"
	[[ $output == "$(echo "$A" && cat one && echo "$B" && cat two)" ]]
}

@test "names come through from sha1sum, escaped unless -0" {
	new_index
	name=$'a b\\c\nd\te\033[1m'
	echo one >"$name"
	echo two >' lead*'
	sha1sum -- "$name" >list
	sha1sum -b -- ' lead*' >>list
	run -0 fhfec add idx -i list --print name
	[[ $output == 'a b\\c\nd\te\x1b[1m'$'\n'' lead*' ]]
	fhfec query idx -i list --print name -0 | cmp - <(printf '%s\0' "$name" ' lead*')
	fhfec query idx -i list --json | jq -j '.name + "/"' | cmp - <(printf '%s/' "$name" ' lead*')
}

@test "JSON Lines stay valid for a name that is not UTF-8" {
	new_index
	run -0 fhfec add --json idx < <(printf '%s  caf\xe9"\n%s\n' "$A" "$B")
	[[ ${lines[0]} == '{"status":"new","digest":"'$A'","name":"caf'$'\xef\xbf\xbd''\"","name_hex":"636166e922"}' ]]
	[[ ${lines[1]} == '{"status":"new","digest":"'$B'"}' ]]
}

@test "--only and --print choose lines and columns, and our output is our input" {
	new_index
	fhfec add idx "$A"
	printf '%s  first\n\\%s  sec\\\\ond\n' "$A" "$B" >list
	[[ $(fhfec query idx -i list --only known --print digest) == "$A" ]]
	run -0 fhfec add idx < <(fhfec query idx -i list --only new)
	[[ $output == "new$TAB$B${TAB}sec\\\\ond" ]]
	run -2 fhfec query idx -i list --only old
	run -2 fhfec query idx -i list --print size
}

@test "values are stored, kept, replaced and exported" {
	new_index --value-bytes 2
	[[ $(fhfec add --values idx <<<"$A${TAB}00FF") == "new$TAB$A${TAB}00ff" ]]
	[[ $(printf '%s  a.txt\n' "$A" "$B" | fhfec query --values idx | cut -f 3,4) == "00ff${TAB}a.txt"$'\n'"${TAB}a.txt" ]]
	for line in "$A  cafe" "$A${TAB}1234${TAB}cafe" "$A *cafe"; do
		[[ $(fhfec query --values idx --print name <<<"$line") == cafe ]]
	done
	[[ $(fhfec add --values idx <<<"$A${TAB}1234") == "known$TAB$A${TAB}00ff" ]]
	[[ $(fhfec add --values --replace idx "$A${TAB}1234") == "known$TAB$A${TAB}1234" ]]
	run -1 fhfec query --values idx "$A" "$B"
	[[ $output == "known$TAB$A${TAB}1234"$'\n'"new$TAB$B" ]]
	for bad in "$B" "$B${TAB}12" "$B${TAB}123456" "$B${TAB}12zz"; do
		run -2 fhfec add --values idx <<<"$bad"
		says "4 hex digits"
	done
	[[ $(fhfec export --values idx) == "$A${TAB}1234" && $(fhfec export idx) == "$A" ]]
	[[ $(fhfec export --values idx | fhfec remove --values idx) == "removed$TAB$A${TAB}1234" ]]
	new_index -f
	run -2 fhfec add --values idx "$A"
	says "keeps no values"
}

@test "a malformed line is reported with its number, and the others are processed" {
	new_index
	printf '%s\n' "$A" "" "# comment" "${B:1}" "${B}b" "${B:1}g" "some prose" "$B" >list
	run -2 --separate-stderr fhfec add idx -i list
	[[ $output == "new$TAB$A"$'\n'"new$TAB$B" ]]
	says "fhfec: list:4: "
	says "fhfec: list:5: "
	says "fhfec: list:6: "
	# shellcheck disable=SC2154 # set by bats
	[[ ${#stderr_lines[@]} == 3 ]]
	run -0 fhfec query --skip-bad idx -i list
	says "list:4: "
}

@test "a list or a digest of another kind says what it is" {
	fhfec-mkfs -q archive.idx
	md5sum </dev/null >sums.txt
	run -2 fhfec add archive.idx -i sums.txt
	[[ $output == "fhfec: sums.txt: holds MD5 digests, but archive.idx stores SHA-256" ]]
	run -2 fhfec query archive.idx "$A"
	says "SHA-256"
	run -2 fhfec add archive.idx <<<"hello there"
	says "holds no digests"
	run -2 fhfec query --hash md5 archive.idx -i sums.txt
}

@test "a list that cannot be read is trouble, and the next is still read" {
	new_index
	run -2 fhfec add idx -i missing -i /proc/self/mem -i - <<<"$A"
	says "missing: cannot open"
	says "Input/output error"
	says "new$TAB$A"
}

@test "an endless line is refused" {
	new_index
	run -2 fhfec add idx < <(echo "$A" && tr '\0' a </dev/zero)
	says "longer than 1 MiB"
	fhfec query idx "$A"
}

@test "a coprocess gets each answer before it sends the next digest, and blocks nobody" {
	new_index
	coproc fhfec add idx
	children+=("$COPROC_PID")
	for expected in "new$TAB$A" "known$TAB$A" "known$TAB$B"; do
		echo "${expected#*"$TAB"}" >&"${COPROC[1]}"
		read -r -t 30 line <&"${COPROC[0]}"
		[[ $line == "$expected" ]]
		fhfec add --wait 10 idx "$B"
	done
}

@test "export prints each digest once, ascending unless keyed" {
	digests random 70000 >list
	sort list >sorted
	new_index
	cat list list | fhfec add -q idx
	fhfec remove -q idx "$(head -n 1 sorted)"
	fhfec export idx --memory 1M | cmp - <(tail -n +2 sorted)
	[[ $(fhfec export idx --json | tail -n 1) == '{"digest":"'$(tail -n 1 sorted)'"}' ]]
	new_index -f --keyed
	fhfec add -q idx <list
	fhfec export idx | sort | cmp - sorted
}

@test "stats has the promised fields, and names the I/O path" {
	new_index -r 0 --no-grow
	digests random 1000 | fhfec add -q idx
	run -0 stat_of '|[.digests,.digest_bytes,.region_bits,.sector_bytes,.slots_per_sector,.overflow_sectors,.longest_chain]|join(" ")'
	[[ $output == "1000 20 0 4096 202 4 5" ]]
	[[ $(fhfec stats --plain-io --json idx | jq -r .io) == buffered ]]
	fhfec export idx | fhfec remove -q idx
	[[ $(stat_of overflow_sectors) == 0 && $(stat_of longest_chain) == 1 ]]
}

@test "an index works on a file system without O_DIRECT" {
	mount_here -t ramfs none
	cd mnt
	new_index
	[[ $(digests random 100000 | fhfec add idx | tally) == new=100000 ]]
	[[ $(stat_of io) == buffered ]]
	fhfec check idx
}

@test "a path that is no index is refused, and left as it was" {
	echo precious >file
	head -c 20M /dev/zero >zeros
	for path in file zeros; do
		run -2 fhfec add "$path" "$A"
		[[ $output == "fhfec: $path: not an fhfec index; fhfec-mkfs makes one" ]]
	done
	[[ $(cat file) == precious ]]
	run -2 fhfec query missing "$A"
	says "No such file or directory"
	run -8 fhfec check file
}

@test "a truncated image is refused" {
	new_index
	fhfec add idx "$A"
	for size in -1M 5M 8192; do
		truncate -s "$size" idx
		run -2 fhfec query idx "$A"
		says "is truncated"
	done
}

@test "a newer format is refused" {
	new_index
	for block in 0 1 384 385; do
		printf '\002' | dd of=idx bs=1 seek=$((block * 4096 + 8)) conv=notrunc status=none
	done
	run -2 fhfec add idx "$A"
	says "format version 2"
	run -2 fhfec-mkfs idx
}

@test "a closed pipe, a full disk or no standard output at all is trouble, and harms nothing" {
	new_index
	digests random 100000 >list
	run -2 bash -c 'fhfec add idx <list >/dev/full'
	says "No space left on device"
	says "were recorded"
	run -2 bash -c 'fhfec add idx <list >&-'
	run -2 bash -c 'set -o pipefail; fhfec export idx | true'
	[[ -z $output ]]
	run -2 bash -c 'set -o pipefail; fhfec add idx <list | true'
	says "were recorded"
	run -2 bash -c 'fhfec stats idx >/dev/full'
	fhfec check idx
}

@test "add refuses a list with values unless it is told to store them or to ignore them" {
	new_index --value-bytes 2
	printf '%s\tbeef\n' "$A" | fhfec add -q --values idx
	for form in --values "--values --json"; do
		fhfec-mkfs -qf --hash sha1 --value-bytes 2 copy
		run -2 bash -c "fhfec export $form idx | fhfec add copy"
		says "add --values"
		[[ $(stat_of digests copy) == 0 ]]
	done
	fhfec export --values idx | fhfec add -q --values copy
	[[ $(fhfec export --values copy) == "$A${TAB}beef" ]]
	printf '%s\tbeef\n' "$B" | fhfec add -q --column 1 copy
	[[ $(fhfec query --values copy "$B") == "known$TAB$B${TAB}0000" ]]
	run -0 fhfec add -q copy <<<"$B${TAB}c0ffee"
	says "warning: without --values, zeros are stored"
}

@test "after a reformat under an open command, its changes are not called safe" {
	new_index
	mkfifo input
	fhfec add idx <input >answers 2>messages &
	children+=($!)
	exec 7>input
	digests random 2000 >&7
	eventually awk 'END { exit NR != 2000 }' answers
	new_index -f
	exec 7>&-
	wait "${children[0]}" || status=$?
	((status == 2))
	grep -q "formatted again.*may be gone" messages
	run ! grep -q safe messages
}

@test "every program and command has help with examples, within 80 columns" {
	for command in fhfec-mkfs fhfec-sh fhfec $(fhfec --help | awk '/^Commands/ { on = 1; next } !NF { on = 0 } on { print "fhfec:" $1 }'); do
		read -ra words <<<"${command/:/ }"
		run -0 "${words[@]}" --help
		says "Examples:"
		[[ -z $(awk 'length > 80' <<<"$output") ]]
	done
	[[ $(fhfec --version) == "fhfec "[0-9]* && $(fhfec-mkfs --version) == "fhfec-mkfs "[0-9]* ]]
	run -2 fhfec frobnicate
	run -2 fhfec add
}

@test "quickstart shows that the files are known" {
	mkdir 'some files'
	echo one >'some files/a'
	echo two >$'some files/b\nc'
	run -0 "$root/tools/quickstart" 'some files'
	says "2 new"
	says "All 2 files"
}
