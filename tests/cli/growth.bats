#!/usr/bin/env bats

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

@test "an index grows by itself, for shuffled and for sorted input" {
	for order in random sorted; do
		new_index -f
		digests "$order" 1000000 >list
		fhfec add -q --memory 8M idx <list
		(($(stat_of capacity) >= 1000000 && $(stat_of longest_chain) <= 2))
		fhfec query -q idx <list
		fhfec check idx
	done
}

@test "--no-grow keeps r, and resize goes up and down" {
	new_index --no-grow --value-bytes 20
	digests random 100000 | awk '{ print $1 "\t" $1 }' | sort >list
	fhfec add -q --values idx <list
	[[ $(stat_of region_bits) == 8 ]]
	for bits in 14 0 9; do
		fhfec resize idx -r "$bits"
		[[ $(stat_of region_bits) == "$bits" && $(stat_of bytes_used) == $(stat -c %s idx) ]]
		fhfec export --values idx | cmp - list
		fhfec check idx
	done
	(($(stat -c %s idx) < 20 << 20))
	fhfec resize idx --capacity 1M
	(($(stat_of capacity) >= 1000000))
}

@test "a resize that cannot be done, or is a dry run, changes nothing" {
	new_index --size 32M
	digests random 10000 | fhfec add -q idx
	before=$(cksum <idx)
	run -2 fhfec resize idx -r 70
	says "0 to 40"
	run -2 fhfec resize idx -r 14
	says "no room"
	run -2 fhfec resize idx --size 5M
	run -2 fhfec resize idx
	run -0 fhfec resize idx -n -r 10 --json
	[[ $(jq .region_bits <<<"$output") == 10 && $(cksum <idx) == "$before" ]]
}

# fills_up INDEX: it refuses clearly, has just the digests that were printed, and goes on working.
fills_up() {
	[[ -e list ]] || digests random 1000000 >list
	run -2 bash -c "fhfec add $1 <list >taken"
	says "no room"
	cut -f2 taken | sort | cmp - <(fhfec export "$1")
	(($(wc -l <taken) > 50000))
	fhfec query -q "$1" <taken
	head -n 20000 taken | fhfec remove -q "$1"
	[[ $(head -n 20000 taken | fhfec add "$1" | tally) == new=20000 ]]
	fhfec check "$1"
}

takes_the_rest() {
	fhfec add -q "$1" <list
	[[ $(stat_of digests "$1") == 1000000 ]]
	fhfec check "$1"
}

@test "--size is a limit until resize raises it" {
	new_index --size 12M
	fills_up idx
	(($(stat -c %s idx) <= 12 << 20))
	fhfec resize idx --size max
	takes_the_rest idx
}

@test "stats says how many digests still fit, and add warns once from 90%, of a service too" {
	new_index --size 8M
	most=$(stat_of digests_free)
	run -0 fhfec add -q idx < <(digests random $((most * 88 / 100)))
	[[ -z $output ]]
	run -0 fhfec add -q --memory 1M idx < <(digests random $((most * 97 / 100)))
	[[ ${#lines[@]} == 1 && $output == *"warning: it is 9"?"% full"* && $(stat_of can_grow) == false ]]
	serve
	run -0 fhfec add -q unix:idx.sock "$A"
	says "warning: it is 97% full"
}

@test "a resize that was killed is shown by a dry run, and can be given up" {
	new_index
	digests random 20000 | tee list | fhfec add -q idx
	run -137 strace -fo trace --inject=fdatasync:signal=KILL:when=6 fhfec resize --plain-io idx -r 18
	[[ $(stat_of region_bits) == 8 && $(stat_of next_region_bits) == 18 ]]
	(($(fhfec resize -n --json idx --grow | jq .bytes_to_write) > 900 * 2 ** 20))
	(($(fhfec resize -n --json idx -r 8 | jq .bytes_to_write) < 10 * 2 ** 20))
	fhfec resize idx -r 8
	[[ $(stat_of next_region_bits) == 8 ]]
	(($(stat -c %s idx) < 20 * 2 ** 20))
	fhfec query -q idx -i list
	fhfec check idx
}

@test "a full device keeps its last 2 MiB clear, and takes more once it is enlarged" {
	new_device 12M
	fhfec-mkfs -q --hash sha1 "$device"
	fills_up "$device"
	cmp -i $((10 << 20)):0 -n $((2 << 20)) "$device" /dev/zero
	truncate -s 200M backing0
	losetup --set-capacity "$device"
	fhfec resize "$device" --size max
	takes_the_rest "$device"
}

@test "a full file system under an image is refused in time" {
	mkfs.ext4 -q -m 0 -b 4096 fs 250M
	attach fs
	mount_here "$device"
	fhfec-mkfs -q --hash sha1 mnt/idx
	fallocate -l $(($(df -B1 --output=avail mnt | tail -n 1) - (6 << 20))) mnt/filler
	fills_up mnt/idx
	run ! dd if=/dev/zero of=mnt/rest bs=4096 status=none
	[[ $(head -n 50000 taken | fhfec remove mnt/idx | tally) == removed=50000 ]]
	rm mnt/filler
	sync -f mnt
	takes_the_rest mnt/idx
}

@test "a limit on the length of files is no room too, and spares the old image" {
	new_index --no-grow
	digests random 1000000 >list
	ulimit -f 16000
	fills_up idx
	run -2 fhfec-mkfs -f -r 13 idx
	says "no room"
	fhfec remove -q idx <taken
	[[ $(stat_of digests) == 0 ]]
}

@test "counters are spread by --keyed, and without it warned of and then refused" {
	digests counters 500000 >list
	new_index --sector-size 512 --keyed
	run -0 fhfec add -q idx <list
	[[ -z $output ]]
	(($(stat_of longest_chain) <= 2))
	new_index -f --sector-size 512
	run -2 --separate-stderr fhfec add -q idx <list
	# shellcheck disable=SC2154 # set by bats
	[[ ${stderr_lines[0]} == *warning*--keyed* && ${stderr_lines[1]} == *"limit of 16384"*--keyed* ]]
	fhfec check idx
}

@test "the recipes back an index up, restore it, and expire all but a set" {
	fhfec-mkfs -q --hash sha1 archive.idx
	digests random 30000 | fhfec add -q archive.idx
	digests random 1000 29500 >keep.txt
	fhfec export archive.idx >before
	# shellcheck disable=SC2016 # Markdown's backticks
	sed -n '/^## Back it up/,/^## Move/p; /^## Expire/,$p' "$root/docs/disk.md" |
		sed -n '/^```sh/,/^```$/{/^```\|^sha256sum/!p}' >recipes
	disk=archive.idx bash -e recipes
	fhfec export restored.idx | cmp - before
	fhfec export archive.idx | cmp - <(head -n 500 keep.txt | sort)
}
