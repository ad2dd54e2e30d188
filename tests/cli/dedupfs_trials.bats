#!/usr/bin/env bats
# Seeded trials of fhfec-dedupfs: power cuts, damage and kills. $DEDUPFS_SEED gives other cases, and
# $DEDUPFS_ROUNDS more of them; see dedupfs_rig.py.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/dedupfs.bash
source "$BATS_TEST_DIRNAME/dedupfs.bash"

golden=$root/tests/golden

need_fuse() {
	command -v fhfec-dedupfs >/dev/null || skip "needs fhfec-dedupfs, which needs libfuse3"
	[[ -w /dev/fuse ]] || skip "needs /dev/fuse"
	mounts=("$PWD/fs" "${mounts[@]}")
}

need_strace() {
	strace -o /dev/null true || skip "needs strace, and leave to trace"
}

# trial NAME ARGUMENT...: a salvage that is killed leaves its scratch files behind.
trial() {
	TMPDIR=$BATS_FILE_TMPDIR /usr/bin/python3 -B "$BATS_TEST_DIRNAME/dedupfs_$1.py" "${@:2}" 3>&-
}

new_ext4() {
	new_device 256M
	mkfs.ext4 -q -b 4096 "$device"
	mount_here "$device"
}

# unpack_old DIRECTORY: the golden store of version 1.
unpack_old() {
	mkdir "$1"
	tar --no-same-owner --strip-components=1 -C "$1" -xf "$golden/v1/dedupfs.tar.xz"
}

fingerprint() {
	listing "$store"
	find "$store" -type f -exec sha256sum {} + | sort
}

old_store_reads_whole() {
	fingerprint >before
	up "$@"
	"$golden/expect.py" tree fs | diff - "$golden/v1/dedupfs.txt"
	run -1 touch fs/inbox/new
	says "Read-only file system"
	down
	[[ $(figure version) == 1 ]]
	fhfec-dedupfs --check -n "$store"
	fingerprint | diff before -
}

@test "what was synced lasts through power cuts" {
	new_ext4
	need_fuse
	trial power cuts "$device"
}

@test "the power cuts find out a daemon whose syncs do nothing" {
	need_strace
	new_ext4
	need_fuse
	DEDUPFS_ROUNDS=16 run -1 trial power unsynced "$device"
	[[ $output =~ neither\ its\ synced|after\ the\ cut|damaged|was\ refused ]]
	says " cuts="
}

@test "a flipped bit in an unmounted store gives right answers or errors" {
	need_fuse
	trial damage flip clean
}

@test "a flipped bit in a killed store gives right answers or errors" {
	need_fuse
	trial damage flip killed
}

@test "a zeroed block in an unmounted store gives right answers or errors" {
	need_fuse
	trial damage zero clean
}

@test "a zeroed block in a killed store gives right answers or errors" {
	need_fuse
	trial damage zero killed
}

@test "no zeroed page of the catalogue costs anything while its copy is current" {
	need_fuse
	trial damage pages current
}

@test "a zeroed page of the catalogue costs only what --check says when its copy is stale" {
	need_fuse
	trial damage pages stale
}

@test "a missing or cut chunk table costs nothing" {
	need_fuse
	trial damage table
}

@test "a store of version 1 reads whole with -o ro, and does not change" {
	need_fuse
	store=store
	unpack_old "$store"
	old_store_reads_whole ro
}

@test "a store of version 1 reads whole from a read-only disk" {
	new_ext4
	need_fuse
	store=mnt/store
	unpack_old "$store"
	mount -o remount,ro mnt
	old_store_reads_whole ro
	old_store_reads_whole
}

@test "a migration may be killed at any write, sync or rename" {
	need_root # a traced fusermount3 has no privileges
	need_fuse
	need_strace
	unpack_old sound
	trial kills migration "$golden/v1/dedupfs.txt"
}

@test "a --check that salvages the catalogue may be killed" {
	need_fuse
	need_strace
	trial kills salvage
}

@test "a killed --check does not hide what its salvage lost" {
	need_fuse
	need_strace
	trial kills lossy-salvage
}

@test "a --check that rebuilds the chunk table may be killed" {
	need_fuse
	need_strace
	trial kills rebuild
}
