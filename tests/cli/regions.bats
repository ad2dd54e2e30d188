#!/usr/bin/env bats
# Tables of any number of regions, and what release 1.0.0 makes of them.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

released=88dac5ead0ff9bac1a37571310d7845c37aa2fc0

# need_release: builds release 1.0.0 in $old, once for each build directory.
need_release() {
	old=$build/release-1.0.0
	[[ ! -x $old/fhfec ]] || return 0
	git -C "$root" cat-file -e "$released" 2>/dev/null || skip "needs the git history"
	rm -rf "$old"
	mkdir "$old"
	git -C "$root" archive "$released" | tar -x -C "$old"
	(cd "$old" && ./configure --disable-shared CFLAGS=-O0 && make fhfec-mkfs && make fhfec) >"$old/log" 2>&1
}

@test "release 1.0.0 refuses a new index clearly, and leaves it alone" {
	need_release
	new_index
	fhfec add -q idx "$A"
	cp idx before
	for command in "query idx $A" "add idx $B" "stats idx" "export idx" "resize idx -r 9"; do
		# shellcheck disable=SC2086 # a command and its words
		run -2 "$old/fhfec" $command
		says "use a newer fhfec"
	done
	run -8 "$old/fhfec" check --repair idx
	run -2 "$old/fhfec-mkfs" idx
	cmp idx before
}

@test "an index of 1.0.0, or with --compat 1.0, doubles and stays readable by it until --upgrade" {
	need_release
	digests random 200000 >list
	for mkfs in "$old/fhfec-mkfs" "fhfec-mkfs --compat 1.0"; do
		$mkfs -qf --hash sha1 idx
		fhfec add -q idx --batch 30000 -i list
		fhfec resize -q --capacity 500000 idx
		[[ $(stat_of '|[.regions, .compat] | @csv') == '4096,"1.0"' ]]
		run -2 fhfec resize idx --regions 5000
		says "--upgrade"
		"$old/fhfec" query -q idx -i list
		"$old/fhfec" check -q idx
		[[ $(fhfec resize --upgrade --json idx | jq .bytes_to_write) == 0 ]]
		run -2 "$old/fhfec" query idx "$A"
		says "use a newer fhfec"
		fhfec resize -q --capacity 200000 idx
		[[ $(stat_of '|[.regions, .compat] | @csv') == '1090,""' ]]
		fhfec query -q idx -i list
	done
}

@test "release 1.0.0 finishes a doubling that this one began, and the other way round" {
	need_release
	digests random 100000 >list
	for pair in "fhfec $old/fhfec" "$old/fhfec fhfec"; do
		read -r first second <<<"$pair"
		new_index -f --compat 1.0 --size 40M -r 11
		fhfec add -q idx -i list
		run -137 strace -fo trace --inject=fdatasync:signal=KILL:when=6 "$first" resize --plain-io idx -r 12
		"$root/tests/golden/reader.py" state idx | grep -x halfway=1
		"$second" query -q idx -i list
		"$second" resize -q idx -r 12
		"$first" check -q idx
		"$first" query -q idx -i list
	done
}

@test "release 1.0.0 refuses an index whose restore is unfinished" {
	need_release
	new_index
	fhfec dump idx | head -c -1 >backup
	run -2 fhfec restore -f --compat 1.0 --scratch missing idx < <(cat backup)
	run -2 "$old/fhfec" query idx "$A"
	says "use a newer fhfec"
}

@test "people see r with decimals, and scripts a whole one that differs during a resize" {
	run -0 fhfec-mkfs --hash sha1 --regions 3000 --size 20M idx
	says "3,000 (r = 11.55)"
	digests random 100000 | tee list | fhfec add -q idx
	run -137 strace -fo trace --inject=fdatasync:signal=KILL:when=6 fhfec resize --plain-io idx --regions 3100
	[[ $(stat_of '|[.regions, .next_regions, .region_bits, .next_region_bits] | @csv') == 3000,3100,12,13 ]]
	run -0 fhfec stats idx
	[[ $(tr -s '\n ' ' ' <<<"$output") == *"resize --regions 3000 gives it up"* ]]
	fhfec export idx | cmp - <(sort list)
	fhfec resize -q idx --regions 3000
	serve
	[[ $(stat_of '|[.regions, .next_regions, .next_region_bits] | @csv' unix:idx.sock) == 3000,3000,12 ]]
}

@test "a size is asked for in one way, and abbreviations keep their meaning" {
	run -2 fhfec-mkfs --regions 300 -r 8 idx
	says "exclude each other"
	run -2 fhfec-mkfs --regions 300 --compat 1.0 idx
	says "power of two"
	run -2 fhfec-mkfs --compat 0.9 idx
	says "expected 1.0"
	run -2 fhfec-mkfs --digest-bytes 4 --regions 2^32 idx
	says "the regions go from 1 to 2147483648"
	fhfec-mkfs -q --region 5 idx
	[[ $(stat_of regions) == 32 ]]
}

@test "a device of an odd size holds what plan says, formatted whole or grown" {
	for size in 23457K 41111K; do
		new_device "$size"
		plan=$(fhfec plan --json --hash sha1 "$device")
		digests random "$(jq .exact_capacity <<<"$plan")" >list
		for regions in "$(jq .regions <<<"$plan")" 256; do
			fhfec-mkfs -qf --hash sha1 --regions "$regions" "$device"
			head -n -2000 list | fhfec add -q --batch 100000 "$device"
			tail -n 2000 list | fhfec add -q "$device"
			fhfec stats --deep --json "$device" | jq -e '.reads_per_miss < 1.03 and .regions * 4096 > 0.92 * (.bytes_limit - 4194304)'
			fhfec check -q "$device"
		done
	done
}
