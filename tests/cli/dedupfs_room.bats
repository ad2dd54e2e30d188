#!/usr/bin/env bats
# fhfec-dedupfs on a disk that is full.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/dedupfs.bash
source "$BATS_TEST_DIRNAME/dedupfs.bash"

# small_disk OPTIONS
small_disk() {
	mount_here -t tmpfs -o "$1" tmpfs
	store=mnt/store
}

@test "a duplicate needs no room of its own, for the writer waits for the pass" {
	small_disk size=64M
	up never
	noise 1 35M >fs/monday
	noise 1 35M >fs/tuesday
	noise 1 35M >fs/wednesday
	cmp fs/tuesday <(noise 1 35M)
}

@test "removing two files in five, spread over the packs, makes room" {
	small_disk size=64M
	up never
	for ((n = 0; ; n++)); do
		noise "$n" 512K >"fs/$n" || break
	done
	rm -f "fs/$n" fs/*[0257]
	noise 1000 12M >fs/new
	cmp fs/1 <(noise 1 512K)
	down
	check_finds "damaged_files: 0"
}

@test "removing many hard links stays within the reserve" {
	small_disk size=48M
	up never
	touch fs/kept
	files many_links fs
	run ! dd if=<(noise 1 48M) of=fs/large bs=64K iflag=fullblock
	rm -r fs/links
	sync fs
	down
	up
	[[ $(echo fs/*) == 'fs/kept fs/large' && $(stat -c %h fs/kept) == 1 ]]
}

@test "holes that split pieces do not eat the reserve" {
	small_disk size=48M
	up never
	noise 1 20M >fs/kept
	run ! dd if=<(noise 2 48M) of=fs/large bs=64K iflag=fullblock
	files punch_until_full fs
	rm fs/large
	sync fs
	down
	check_finds "damaged_files: 0"
}

@test "more files than the disk below has inodes are written, and pass when a stranger has the rest" {
	small_disk size=64M,nr_inodes=80
	up never
	for n in {1..300}; do
		echo "$n" >"fs/$n"
	done
	down
	rm "$store"/packs/*
	seq 100 | (cd mnt && xargs touch) || true
	up
	settle
	[[ $(<fs/300) == 300 && -n $(ls "$store/packs") ]]
}

@test "a full disk gives ENOSPC, harms nothing, and removing makes room again" {
	small_disk size=80M
	up
	noise 1 5M >fs/kept
	settle
	run -1 dd if=<(noise 2 90M) of=fs/large bs=64K iflag=fullblock
	says "No space left"
	size=$(stat -c %s fs/large)
	sync fs/large
	settle
	down
	cat /dev/zero >mnt/stranger || true
	up
	cmp fs/large <(noise 2 "$size")
	run -1 touch fs/new
	rm fs/large
	settle
	noise 3 5M >fs/new
	settle
	cmp fs/kept <(noise 1 5M)
	down
	check_finds "leaked_chunks: 0"
}

@test "compaction keeps within the room of a full disk" {
	small_disk size=64M
	up never
	files interleaved fs
	pack_in_order
	before=$(cat fs/*[6-9] | cksum)
	down
	fallocate -l $(($(stat -f -c '%a * %S' mnt) - (2 << 20))) mnt/stranger
	up
	rm fs/*[0-5]
	settle
	# It may begin as soon as half of the 12 MB is dead, and then moves the other half.
	(($(figure stored_bytes) < 6300000))
	[[ $(cat fs/* | cksum) == "$before" && -e $store/ballast && ! -s log ]]
}
