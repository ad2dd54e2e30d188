#!/usr/bin/env bats

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# near FIELD VALUE TOLERANCE: in the JSON that was last printed.
near() {
	jq -e "(.$1 - $2 | fabs) <= $3" <<<"$output" >/dev/null || {
		echo "$1 is not $2"
		return 1
	}
}

@test "plan gives the paper's values" {
	run -0 fhfec plan --json --hash sha1 --capacity 1e9
	near collision_probability 3.42e-31 0.005e-31
	run -0 fhfec plan --json --capacity 2^30 -r 30
	near ram_steps 2.9238 0.00005
	run -0 fhfec plan --json --capacity 2^30 -r 30 --new 1
	near ram_steps 6 0.00005
	run -0 fhfec plan --json --capacity 5120 -r 10 --new 10%
	near ram_steps 6.8305 0.00005
	run -0 fhfec plan --json --hash sha1 --capacity 2^30
	near ram_best_bits 25.62 0.005
	near ram_storage_increase 1.037 0.0005
	run -0 fhfec plan --json --capacity 24576 -r 10 --slots 24 --new 0
	near reads_per_hit 1.0812 0.00005
	near reads_per_miss 1.4460 0.00005
	near paper_bound 1.4583 0.00005
	near paper_bound_miss 2 0.00005
	run -0 fhfec plan --json --capacity 1024 -r 10 --slots 24 --new 0
	near paper_bound 0.9913 0.00005
	run -0 fhfec plan --json --hash md5 --capacity 8.25e11
	near nines 15 0.001
	run -0 fhfec plan --json --digest-bytes 4 --capacity 2^24
	near collision_probability 1 0
}

@test "plan, mkfs and growth for release 1.0 choose the same r, and plan's mkfs line runs" {
	for capacity in 46000 47000 300000; do
		plan=$(fhfec plan --json --hash sha1 --capacity "$capacity")
		new_index -f --compat 1.0 --capacity "$capacity"
		[[ $(stat_of regions) == $((1 << $(jq .region_bits <<<"$plan"))) ]]
		new_index -f --compat 1.0 -r 0
		digests random "$capacity" | fhfec add -q idx
		[[ $(stat_of region_bits) == $(jq .region_bits <<<"$plan") ]]
		output=$plan near bytes "$(stat_of bytes_used)" 100000
	done
	eval "$(jq -r .mkfs <<<"$plan")"
	[[ $(stat_of regions DEVICE) == $(stat_of regions) && $(stat_of hash DEVICE) == sha1 ]]
}

@test "plan's exact table is the one that mkfs makes for a capacity" {
	for capacity in 1 46000 47000 300000; do
		plan=$(fhfec plan --json --hash sha1 --capacity "$capacity")
		new_index -f --capacity "$capacity"
		[[ $(stat_of '|[.regions, .region_bits] | @csv') == $(jq -r '[.regions, .region_bits] | @csv' <<<"$plan") ]]
		digests random "$capacity" | fhfec add -q idx
		output=$plan near exact_bytes "$(stat_of bytes_used)" 100000
	done
	eval "$(jq -r .exact_mkfs <<<"$plan")"
	[[ $(stat_of regions DEVICE) == $(stat_of regions) ]]
	(($(stat_of capacity) < 300200))
}

@test "plan leads with what an administrator needs, and ends with the command" {
	run -0 fhfec plan --capacity 1e9
	[[ $(grep -o '^[A-Z][a-z ]*:' <<<"$output" | paste -sd ' ') == 'Plan: Space: Capacity: Load time: Scratch: Memory:' ]]
	says '35.5 GiB, or 38.1 bytes a digest'
	says 'about 6 minutes'
	[[ $output != *@(Bound|steps|paper)* ]]
	command=$(fhfec plan --capacity 1e9 --json | jq -r .exact_mkfs)
	[[ ${lines[-1]} == "$command" && $(fhfec plan --capacity 1e9 --theory | tail -n 1) == "$command" ]]
	run -0 fhfec plan --capacity 1e9 -r 19 --digest-bytes 8
	says 'digest takes 3.0 reads'
	says 'Collision:'
}

@test "plan fills a given disk" {
	truncate -s 100M "it's a disk"
	run -0 fhfec plan --json "it's a disk"
	[[ $(jq -c '[.region_bits, .fits, .rows[-1].fits]' <<<"$output") == "[14,true,false]" ]]
	eval "$(jq -r .mkfs <<<"$output") -f"
	run -0 fhfec plan --size 100M --theory
	[[ $(grep -c recommended <<<"$output") == 1 && $(grep recommended <<<"$output") == 14.5* ]]
	fhfec plan --json --size 2TB | jq -e '.region_bits == 28 and .capacity < 32e9 and .exact_capacity > 50e9'
}

@test "nonsense gets the valid range" {
	new_index
	while IFS='|' read -r line message; do
		run -2 fhfec-sh idx -c "$line"
		says "$message"
	done <<-EOF
		plan --capacity 0|1 or more
		plan --capacity 1e9 -r 70|0 to 40
		plan --capacity 1e18|the capacity goes from 1 to
		plan --capacity 1M --new 2|from 0 to 1
		plan --capacity 1M --new nan|from 0 to 1
		plan --capacity 1M --slots 0|1 to 4096
		plan --capacity 1e9 --size 1G|too small
		plan|--capacity
		resize --capacity 0|1 or more
		resize -n -r 39|no room
		inspect --lba 2^40|LBAs go from 0 to
		inspect abc|40 hex digits
		label $A$A|at most 63 bytes
		bench --seconds 0|0.001 to 3600
	EOF
}

@test "stats --deep finds an even index even, and its reads as predicted" {
	new_index -r 10 --no-grow --sector-size 512
	digests random 50000 | fhfec add -q idx
	run -0 fhfec stats --deep --json idx
	near reads_per_miss "$(jq .predicted_reads_per_miss <<<"$output")" 0.04
	near reads_per_hit "$(jq .predicted_reads_per_hit <<<"$output")" 0.02
	[[ $(jq -c '[.skewed, ([.histogram[].regions] | add), ([.histogram[].expected] | add | round),
		([.chains[].regions] | add)]' <<<"$output") == "[false,1024,1024,1024]" ]]
	run -0 fhfec stats --deep idx
	says "even: chi-square"
	[[ $output != *--keyed* ]]
}

@test "stats --deep tells skew, even a slight one, and names --keyed" {
	new_index
	digests random 40000 | awk '!/^[0-3]/ || NR % 4' | fhfec add -q idx
	run -0 fhfec stats --deep idx
	says "SKEWED"
	says "--keyed"
	for keyed in "" --keyed; do
		new_index -f $keyed
		digests counters 300 | fhfec add -q idx
		[[ $(fhfec stats --deep --json idx | jq .skewed) == $([[ $keyed ]] && echo false || echo true) ]]
	done
}

@test "stats --prometheus has one sample for each declared gauge, and escapes labels" {
	new_index -L $'a"b\\c\nd'
	fhfec add idx "$A"
	run -0 fhfec stats --prometheus idx
	says 'fhfec_digests{index="idx"} 1'
	says 'label="a\"b\\c\nd"'
	[[ $(grep -c '^# TYPE' <<<"$output") == $(grep -cE '^fhfec_[a-z_]+\{.*\} [0-9.e+-]+$' <<<"$output") ]]
	((${#lines[@]} == 3 * $(grep -c '^# TYPE' <<<"$output")))
}

@test "inspect decodes a chain as it lies on the device" {
	new_index -r 8 --no-grow --sector-size 512
	digests random 15000 | sort >list
	fhfec add -q idx -i list "$A"
	run -0 fhfec inspect --json idx "$A"
	[[ $(jq -c '[.region, .lba, .status]' <<<"$output") == "[170,$(($(table_start idx) * 8 + 170)),\"known\"]" ]]
	jq -r '"aa" + .sectors[].remainders[]' <<<"$output" | cmp - <(fhfec export idx | grep ^aa)
	lba=$(jq '.sectors[0].next_lba' <<<"$output")
	[[ $(jq -r '.sectors[1].checksum' <<<"$output") == $(od -An -tx8 -j $((lba * 512 + 504)) -N8 idx | tr -d ' ') ]]
	run -0 fhfec inspect idx --lba "$lba"
	says "LBA $lba: overflow"
	says "Flags:      ffffff01"
	run -0 fhfec inspect idx --lba 0
	says superblock
	fhfec remove idx "$A"
	run -0 fhfec inspect idx "$A"
	says "new, by a change that is still in the log"
	zero idx $((lba / 8)) 1
	run -0 fhfec inspect idx --lba "$lba"
	says WRONG
}

@test "label shows, sets and removes, and keeps pending changes" {
	new_index -L 'a rather long first label'
	fhfec add idx "$A"
	fhfec label idx $'new\033[2J'
	[[ $(fhfec label idx) == 'new\x1b[2J' && $(stat_of label) == $'new\033[2J' ]]
	fhfec label idx ''
	[[ -z $(fhfec label idx) ]]
	fhfec query idx "$A"
	fhfec check idx
}

@test "devices says what each holds, and marks an index" {
	new_device 16M
	fhfec-mkfs -q -L photos "$device"
	new_device 16M
	mkfs.ext4 -q -L "$(printf 'e\033[1mvil')" "$device"
	run -0 fhfec devices
	[[ $(grep -F "${loops[0]} " <<<"$output") == '*'*'16.0 MiB'*'fhfec index labelled "photos"'* ]]
	[[ $(grep -F "${loops[1]} " <<<"$output") == ' '*'ext4 file system'* && $output != *$'\033'* ]]
	[[ $(fhfec devices --json "${loops[@]}" | jq -c 'map(.index)') == "[true,false]" ]]
}

@test "bench reports rates and percentiles, and changes nothing" {
	new_index
	before=$(cksum <idx)
	run -0 fhfec bench --json --seconds 0.05 idx
	jq -e '.batches | .[0].reads_per_lookup == 1 and
		all(.lookups_per_second > 0 and .p50_us <= .p99_us and .p99_us <= .max_us)' <<<"$output"
	[[ $(cksum <idx) == "$before" ]]
}

@test "output fits 80 columns, in ASCII, without colour" {
	fhfec-mkfs -q --hash sha512 --value-bytes 64 -L "$A" idx
	digests random 3000 | sed 's/.*/&&&00000000/' | tee list | fhfec add -q idx
	run -0 fhfec-sh idx -c 'stats --deep' -c "inspect $(head -n 1 list)" -c 'resize -n -r 20' \
		-c 'bench --seconds 0.01' -c 'plan --capacity 1e13 -r 3 --theory' -c check -c devices -c help \
		-c 'plan --capacity 1e9 --hash sha512-256 --sector-size 512 --value-bytes 100 --keyed --no-grow --size 20T'
	[[ -z $(awk 'length > 80' <<<"$output") && -z $(tr -d ' -~\n' <<<"$output") ]]
}

@test "colour is for terminals, and NO_COLOR turns it off" {
	TERM=xterm script -qec 'fhfec plan --capacity 1M --theory' /dev/null >coloured
	NO_COLOR=1 TERM=xterm script -qec 'fhfec plan --capacity 1M --theory' /dev/null >plain
	grep -q $'\033\\[1m.*recommended' coloured
	run ! grep -q $'\033' plain
}
