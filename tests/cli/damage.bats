#!/usr/bin/env bats

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

filled_index() {
	new_index
	digests random 40000 | sort >list
	fhfec add -q idx <list
}

@test "a damaged region gives errors and never new, and the others work" {
	filled_index
	zero idx $(($(table_start idx) + 0xaa)) 1
	grep -v ^aa list >healthy
	run -2 fhfec query idx "$A"
	[[ $output == *damaged* && $output != *"new$TAB"* ]]
	run -2 fhfec add idx "$A"
	run -2 bash -c 'fhfec query idx <list >answers'
	cut -f2 answers | cmp - healthy
	[[ $(tally <answers) == known=* && $(tally <answers) != *new* ]]
	run -0 fhfec add idx "$B"
	run -2 bash -c 'fhfec export idx >exported'
	grep -v "$B" exported | cmp - healthy
}

@test "check exits 0 clean, 4 damaged and 1 repaired, and names what was lost" {
	filled_index
	run -0 fhfec check idx
	run -0 fhfec check --repair idx
	zero idx $(($(table_start idx) + 0xaa)) 2
	before=$(cksum <idx)
	run -4 fhfec check idx
	says "digests aa00000000000000... to abffffffffffffff... are damaged"
	[[ $(cksum <idx) == "$before" ]]
	run -1 fhfec check --repair idx --json
	lost=$(grep -c '^a[ab]' list)
	[[ $(jq -r '.lost[0], .lost_digests' <<<"$output") == "digests aa00000000000000... to abffffffffffffff..."$'\n'$lost ]]
	run -0 fhfec check idx
	[[ $(stat_of lost_digests) == "$lost" ]]
	[[ $(fhfec add idx <list | tally) == "known=$((40000 - lost)) new=$lost" ]]
}

@test "check says what a repair would give up, and what that means" {
	filled_index
	zero idx $(($(table_start idx) + 0xaa)) 2
	run -4 fhfec check idx
	[[ $(xargs <<<"$output") == *"gives up the rest: $(grep -c '^a[ab]' list) digests by the count, in 2 damaged regions"*known-bad* ]]
	run -8 fhfec check -f idx
	says "-f needs --repair"
}

@test "damage that was met shows in stats, and growth waits, until a repair" {
	filled_index
	zero idx $(($(table_start idx) + 0xaa)) 1
	run -2 fhfec add idx "$A"
	run -0 fhfec stats idx
	says "at least 1 damaged or unreadable region"
	fhfec stats --prometheus idx >metrics
	[[ $(grep -cE '^fhfec_(damaged|damaged_regions|answers)\{.*\} 1$' metrics) == 3 ]]
	digests random 60000 40000 | grep -v ^aa >others
	run -0 fhfec add -q idx -i others
	says "growth waits, since region 170 is damaged"
	[[ $(stat_of region_bits) == 8 && $(stat_of can_grow) == false ]]
	run -2 fhfec resize idx -r 10
	says "cannot be resized"
	run -1 fhfec check --repair idx
	says "digests aa00000000000000... to aaffffffffffffff..."
	fhfec add -q idx -i list
	[[ $(stat_of region_bits) == 10 && $(stat_of damaged) == false ]]
	fhfec query -q idx -i list -i others
}

@test "stats tells a monitor when damage to the log stops all answers" {
	new_index
	fhfec add idx "$A"
	zero idx 512 1
	run -2 --separate-stderr fhfec stats --prometheus idx
	says 'fhfec_answers{index="idx"} 0'
}

# The superblock is made to count 2.4 TB of overflow sectors, in a sparse image.
@test "check accepts the --memory that it advises" {
	new_index
	/usr/bin/python3 - <<-EOF
		import xxhash
		with open("idx", "r+b") as image:
		    for block in 0, 1, 384, 385:
		        image.seek(block * 4096)
		        data = bytearray(image.read(4088))
		        data[312:320] = (600 * 10**6).to_bytes(8, "little")
		        image.seek(block * 4096)
		        image.write(data + xxhash.xxh3_64_intdigest(bytes(data)).to_bytes(8, "little"))
		    image.truncate(2500 * 10**9)
	EOF
	run -8 fhfec check -q idx
	[[ $output =~ --memory\ ([0-9]+M) ]]
	run -4 fhfec check idx --memory "${BASH_REMATCH[1]}"
	says "leaked"
}

@test "losing the first MiB loses no digest" {
	filled_index
	fhfec add idx "$A"
	zero idx 0 256
	fhfec query -q idx "$A" -i list
	run -2 fhfec-mkfs idx
	says "an fhfec index"
	run -4 fhfec check idx
	run -1 fhfec check --repair idx
	[[ $output != *Lost* && $(head -c 8 idx) == FHFECIDX ]]
	run -0 fhfec check idx
}

@test "a truncated image that is extended again keeps what was left of it" {
	filled_index
	size=$(stat -c %s idx)
	truncate -s $((($(table_start idx) + 128) * 4096)) idx
	truncate -s "$size" idx
	run -1 fhfec check --repair idx
	fhfec export idx | cmp - <(grep '^[0-7]' list)
}

# A shorter run, as under the sanitizers, may miss the rarest states. One comes up about once in a
# thousand seeds, so a seed that reaches it runs too: changes carried forward in several transactions.
@test "thousands of crashes on the faulty disk break no promise, and reach every state" {
	run -0 crash "${FHFEC_CRASHES:-5000}"
	((${#lines[@]} == 41))
	crash 1 484 >rare
	missed=$(awk '{ n[$1] += $2 } END { for (state in n) if (!n[state]) print state }' rare - <<<"$output")
	[[ -n ${FHFEC_CRASHES-} || -z $missed ]]
}

@test "with any one flush left out, the faulty disk finds a broken promise" {
	read -ra flushes < <(crash | sed -n 's/^flushes: //p')
	((${#flushes[@]} >= 5))
	for flush in "${flushes[@]}"; do
		run -1 crash 20000 1 "$flush"
		says "replay: "
	done
}

@test "an unreadable superblock costs nothing, and repair writes it again" {
	[[ -w /dev/fuse ]] || skip "needs /dev/fuse"
	new_index
	fhfec add idx "$A"
	for block in 0 1; do
		touch "bad$block"
		mounts+=("$PWD/bad$block")
		"$build/tests/cli/badblock" idx "bad$block" "$block" 3>&- &
		children+=($!)
		eventually test -s "bad$block"
		run -1 dd if="bad$block" of=/dev/null bs=4096 skip="$block" count=1
		run -0 fhfec query "bad$block" "$A"
		run -4 fhfec check -q "bad$block"
		says "is damaged"
		run -1 fhfec check --repair "bad$block"
		run -0 fhfec check "bad$block"
	done
}

@test "a torn superblock is no reason to believe a signature in space that was added" {
	truncate -s 64M old
	echo 'label: gpt' | sfdisk -q old
	new_index
	fhfec add idx "$A"
	dd if=idx of=old conv=notrunc bs=1M status=none
	[[ $(wipefs old) == *gpt* ]]
	for block in 0 384; do
		zero old "$block" 1
		run -0 fhfec query old "$A"
		run -1 fhfec check --repair old
	done
}
