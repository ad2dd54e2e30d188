#!/usr/bin/env bats
# fhfec-dedupfs with a part of its store damaged, replaced or read-only.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/dedupfs.bash
source "$BATS_TEST_DIRNAME/dedupfs.bash"

# Makes fs/1 to fs/8, whose chunks compaction has moved away from their hints.
fill() {
	up never
	for n in {1..8}; do
		noise "$n" 300K >"fs/$n"
		noise "1$n" 400K >"fs/old$n"
	done
	pack_in_order
	rm fs/old*
	settle
	down
}

is_whole() {
	for n in {1..8}; do
		cmp "fs/$n" <(noise "$n" 300K)
	done
}

fingerprint() {
	find "${store-store}" -printf '%p %s %T@ %C@\n' -type f -exec cksum {} \; | sort
}

spoil_table() {
	fhfec check -q --repair store/chunks.idx
	zero store/chunks.idx "$(table_start store/chunks.idx)" 16
}

crash() {
	sync fs
	kill -9 "$daemon"
	wait "$daemon" || true
	unmount "$PWD/fs"
}

refuses() {
	run -2 fhfec-dedupfs "$store" fs "${@:2}"
	says "$1"
}

@test "a chunk table that is damaged, repaired, cut or missing is rebuilt, and nothing is freed meanwhile" {
	fill
	cp -a store sound
	for harm in spoil_table 'spoil_table; fhfec check -qf --repair store/chunks.idx || true' \
		'truncate -s 1M store/chunks.idx' 'rm store/chunks.idx'; do
		rm -r store
		cp -a sound store
		eval "$harm"
		before=$(fingerprint)
		run -4 fhfec-dedupfs --check -n store
		[[ $(fingerprint) == "$before" ]]
		run -1 fhfec-dedupfs --check store
		diff -r sound/packs store/packs
		check_finds "damaged_files: 0" "recounted_chunks: 0"
		up
		is_whole
		down
	done
}

@test "a damaged table does not stall the pass, and frees no chunk until it is checked" {
	fill
	spoil_table
	up
	noise 20 4M >fs/new
	cp fs/new fs/twin
	settle
	before=$(figure stored_bytes)
	rm fs/twin fs/8
	sleep 0.5
	[[ $(figure needs_check) == 1 && $(figure stored_bytes) == "$before" ]]
	down
	fhfec check -qf --repair store/chunks.idx || true
	up
	cmp fs/new <(noise 20 4M)
	down
	run -1 fhfec-dedupfs --check store
	check_finds "damaged_files: 0"
	[[ $(figure needs_check) == 0 ]]
	(($(figure stored_bytes) < before - 300000))
}

@test "a check that finds a damaged file frees nothing" {
	fill
	up never
	noise 30 100K >fs/staged
	down
	cp store/catalogue.db older
	up
	noise 31 2M >fs/later
	settle
	down
	cp older store/catalogue.db
	cp -a store/packs packs
	for _ in 1 2; do
		run -4 fhfec-dedupfs --check store
		says 'damaged: staged'
		diff -r packs store/packs
	done
}

@test "an older catalogue is refused until it is recounted, and a removal then harms no other file" {
	up
	noise 1 1M | tee fs/keep >fs/copy
	settle
	down
	cp store/catalogue.db older
	up
	rm fs/copy
	settle
	down
	cp older store/catalogue.db
	refuses 'older than the rest of the store'
	rm store/generation
	refuses 'older than the rest of the store'
	run -1 fhfec-dedupfs --check store
	[[ -s store/damaged/1.catalogue.copy.zst ]]
	up
	rm fs/copy
	settle
	down
	check_finds "damaged_files: 0"
}

@test "an older chunk table frees nothing" {
	up
	noise 1 1M >fs/keep
	settle
	down
	cp store/chunks.idx older
	up
	cp fs/keep fs/copy
	settle
	down
	cp older store/chunks.idx
	up
	rm fs/copy
	sleep 0.5
	down
	grep 'does not match its catalogue' log
	run -1 fhfec-dedupfs --check store
	says 'damaged_files: 0'
}

@test "a pack that was away during a rebuild is not taken for empty" {
	fill
	rm store/chunks.idx
	mv store/packs away
	mkdir store/packs
	run -4 fhfec-dedupfs --check store
	mv away/* store/packs
	up
	sleep 0.5
	down
	run -1 fhfec-dedupfs --check store
	up
	is_whole
}

@test "all files but the packs, put back after a compaction, free nothing" {
	up never
	noise 1 300K >fs/keep
	noise 2 2M >fs/junk
	pack_in_order
	down
	mkdir saved
	find store -maxdepth 1 -type f -exec cp -t saved {} +
	up
	rm fs/junk
	settle
	down
	cp saved/* store
	up
	sleep 0.5
	down
	run -4 fhfec-dedupfs --check store
	says 'damaged_files: 1'
	up
	cmp fs/keep <(noise 1 300K)
}

@test "a damaged catalogue is not written to, so that its copy still mends it exactly" {
	fill
	zero store/catalogue.db 3 1
	refuses 'catalogue is damaged'
	run -1 fhfec-dedupfs --check store
	up
	is_whole
}

@test "a staging file that cannot be read keeps a store at version 1" {
	need_root
	tar --no-same-owner -xf "$root/tests/golden/v1/dedupfs.tar.xz"
	staged=(store/staging/*)
	chmod 200 "${staged[@]}"
	run -8 setpriv --bounding-set '-dac_override,-dac_read_search' fhfec-dedupfs --check store
	says 'stays at version 1'
	chmod 600 "${staged[@]}"
	store=store
	check_finds "damaged_files: 0"
}

# unlistable FOLDER ARGUMENT...: runs fhfec-dedupfs while that folder fails to list.
unlistable() {
	ASAN_OPTIONS=detect_leaks=0 strace -f -qq -o trace -P "$PWD/$1" -e trace=getdents64 \
		-e inject=getdents64:error=EIO fhfec-dedupfs "${@:2}"
}

@test "a folder that cannot be listed is not taken for empty" {
	fill
	run -8 unlistable store/packs --check store
	says 'cannot list a folder'
	run -1 fhfec-dedupfs --check store
	up
	is_whole
	mkdir photos point
	touch photos/one
	run -2 unlistable photos photos point -o bogus
	says 'is not a store'
	[[ $(ls photos) == one ]]
}

@test "a log that is left beside a restored catalogue is not applied to it" {
	fill
	cp store/catalogue.db older
	up
	mkdir fs/later
	down
	up
	rm fs/1
	crash
	cp older store/catalogue.db
	refuses 'belongs to another state'
	cmp older store/catalogue.db
	run fhfec-dedupfs --check store
	says 'it is set aside'
	up
	[[ $(echo fs/*) == "$(echo fs/{1..8})" ]]
}

@test "a damaged log does not silently undo what was synced" {
	up never
	echo one >fs/first
	sync fs
	echo two >fs/second
	crash
	truncate -s -12K store/catalogue.db-wal
	refuses 'has lost the latest changes'
	refuses 'has lost the latest changes' -o ro
	up ro,rescue
	[[ $(echo fs/*) == fs/first ]]
	down
	run -4 fhfec-dedupfs --check store
	[[ -s store/damaged/1.catalogue.db-wal && $(head -c 3 store/damaged/1.3) == two ]]
	check_finds "damaged_files: 0"
}

@test "a catalogue that is lost after an unmount comes back whole from its copy" {
	fill
	zstd -qdc store/catalogue.copy.zst | cmp - store/catalogue.db
	rm store/catalogue.db
	refuses 'catalogue is empty or missing'
	run -1 fhfec-dedupfs --check store
	up
	is_whole
}

@test "the copy follows the changes while the store is mounted" {
	up
	mkdir fs/recent
	eventually bash -c 'zstd -qdc store/catalogue.copy.zst 2>/dev/null | grep -qa recent'
}

@test "without a copy, a damaged page costs only its rows, and a missing piece is no hole" {
	up never
	noise 1 3M >fs/large
	noise 2 100K >fs/small
	pack_in_order
	down
	rm store/catalogue.copy.zst
	page=$(sqlite3 'file:store/catalogue.db?immutable=1' \
		"SELECT pageno FROM dbstat WHERE name = 'pieces' AND pagetype = 'leaf' ORDER BY path LIMIT 1 OFFSET 2")
	zero store/catalogue.db $((page - 1)) 1
	run -4 fhfec-dedupfs --check store
	says 'damaged: large'
	says 'damaged_files: 1'
	up
	cmp fs/small <(noise 2 100K)
	run -1 cp fs/large got
	says 'Input/output error'
	cmp <(tail -c 500K fs/large) <(noise 1 3M | tail -c 500K)
}

@test "a damaged staged block gives EIO" {
	up never
	noise 1 100K >fs/file
	down
	zero store/staging/2 3 1
	up
	run -1 cp fs/file got
	says 'Input/output error'
	down
	run -4 fhfec-dedupfs --check store
	says 'damaged: file'
}

@test "-o ro, --stats and --check -n write nothing, even after a crash, and work on a read-only disk" {
	mount_here -t tmpfs tmpfs
	store=mnt/store
	fill
	up never
	echo staged >fs/staged
	crash
	before=$(fingerprint)
	for option in ro never; do
		up "$option"
		is_whole
		[[ $(<fs/staged) == staged && $(figure files) == 9 ]]
		run -1 touch fs/new
		says 'Read-only file system'
		down
		run -0 fhfec-dedupfs --check -n "$store"
		diff <(fingerprint) - <<<"$before"
		mount -o remount,ro mnt
	done
	run -8 fhfec-dedupfs --check "$store"
	says 'use -o ro, or --check -n'
}

@test "whatever root's check or mount makes in a store is its owner's" {
	need_root
	fill
	rm store/chunks.idx store/ballast store/*.lock
	zero store/catalogue.db 4 1
	chown -R 1234:77 store
	run -1 fhfec-dedupfs --check store
	up never
	noise 40 1M >fs/new
	sync fs
	[[ -z $(find store ! -user 1234) ]]
	pack_in_order
	rm fs/[1-6]
	down
	check_finds "damaged_files: 0"
	[[ -z $(find store ! -user 1234 -o ! -group 77) ]]
}
