#!/usr/bin/env bats
# fhfec-dedupfs, on real mounts.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/dedupfs.bash
source "$BATS_TEST_DIRNAME/dedupfs.bash"

@test "two copies of /usr/include read back whole, before and after a pass and a remount" {
	up never
	cp -a /usr/include fs/one
	cp -a /usr/include fs/two
	(($(figure waiting_bytes) >= $(figure logical_bytes) && $(figure chunks) == 0))
	down
	up
	diff -r --no-dereference /usr/include fs/one
	settle
	(($(figure stored_bytes) * 100 < $(figure logical_bytes) * 51))
	[[ -z $(ls store/staging) ]]
	diff -r --no-dereference /usr/include fs/two
	down
	check_finds "leaked_chunks: 0" "recounted_chunks: 0"
	up
	diff -r --no-dereference /usr/include fs/one
	cmp <(listing /usr/include) <(listing fs/two)
}

@test "git clones into it, and finds its objects sound" {
	git init -q source
	cp -r "$root/index" "$root/docs" source
	git -C source add .
	git -C source -c user.name=test -c user.email=test@example.org commit -qm test
	up
	git clone -q --no-local source fs/clone
	git -C fs/clone gc -q
	settle
	down
	up
	git -C fs/clone fsck --full --strict
	[[ -z $(git -C fs/clone status --porcelain) ]]
	diff -r source/index fs/clone/index
}

@test "fio verifies what it wrote, while passes run and after them" {
	job=(fio --name=test --directory=fs --size=12M --rw=randwrite --bsrange=512-64k --verify=crc32c
		--verify_state_save=0 --numjobs=2 --fsync=200 --output=out)
	up
	"${job[@]}"
	settle
	down
	up
	"${job[@]}" --verify_only
}

@test "seeded random operations give what a plain directory does, with each chunker" {
	mkdir plain
	first=0
	for method in fastcdc rabin ssig fixed; do
		up "chunks=$method"
		files like_plain fs plain $((first += 1000)) 400
		settle
		(($(figure chunks) > 0))
		down
		check_finds "leaked_chunks: 0" "recounted_chunks: 0"
	done
	up
	diff -r plain fs
}

@test "kill -9 during passes loses nothing that was synced, and --check reclaims what leaked" {
	for life in 1 2 3 4 5 6; do
		up
		((life == 1)) || files survived fs record
		: >>record
		enough=$(($(wc -l <record) + 10 + life))
		files churn fs record "$life" 3>&- &
		children+=($!)
		eventually has_lines record "$enough"
		kill -9 "$daemon"
		wait "${children[-1]}"
		wait "$daemon" || true
		unmount "$PWD/fs"
		((life % 3)) || check_finds "damaged_files: 0"
	done
	up
	files survived fs record
	rm fs/*
	settle
	[[ $(figure chunks) == 0 && -z $(find store/packs store/staging -type f) ]]
}

has_lines() {
	(($(wc -l <"$1") >= $2))
}

@test "chunks whose recipes were never committed are found and freed" {
	up interval=2
	noise 1 1M >fs/file
	sync fs
	# The next write to the catalogue's log follows the pass's batch in the chunk table.
	strace -f -qq -o trace -P "$PWD/store/catalogue.db-wal" -e trace=pwrite64 \
		-e inject=pwrite64:signal=KILL -p "$daemon" || skip "needs to trace"
	wait "$daemon" || true
	unmount "$PWD/fs"
	chunks=$(figure chunks)
	((chunks > 50))
	check_finds "leaked_chunks: $chunks" "leaked_bytes: $((1048576 + 40 * chunks))"
	[[ $(figure stored_bytes) == 0 ]]
	up
	cmp fs/file <(noise 1 1M)
}

@test "a shifted copy and a changed block add little, and removing gives the space back" {
	up never
	noise 1 20M >fs/one
	{ printf x && noise 1 20M; } >fs/two
	noise 2 30M >fs/other
	pack_in_order
	(($(figure live_bytes) - 40 * $(figure chunks) < (50 << 20) + 100000))
	before=$(figure stored_bytes) times=$(stat -c '%x %y %z' fs/one)
	noise 3 4096 | dd of=fs/two bs=4096 seek=1000 conv=notrunc status=none
	settle
	(($(figure stored_bytes) - before < 100000))
	rm fs/other
	settle
	(($(figure stored_bytes) < 21 << 20))
	down
	up
	cmp fs/one <(noise 1 20M)
	[[ $(stat -c '%x %y %z' fs/one) == "$times" ]]
	rm fs/*
	settle
	[[ $(figure chunks) == 0 && -z $(find store/packs store/staging -type f) ]]
}

@test "holes take no space, in a file far larger than the disk" {
	up
	truncate -s 5T fs/sparse
	echo middle | dd of=fs/sparse bs=1 seek=$((3 << 40)) conv=notrunc status=none
	echo end >>fs/sparse
	settle
	down
	up
	(($(figure stored_bytes) < 20000 && $(stat -c %s fs/sparse) == (5 << 40) + 4))
	cmp <(dd if=fs/sparse bs=1 skip=$(((3 << 40) - 2)) count=11 status=none) <(printf '\0\0middle\n\0\0')
	[[ $(tail -c 4 fs/sparse) == end ]]
	run -1 truncate -s 17T fs/sparse
	says "too large"
}

@test "a file that is unlinked or renamed over stays whole for those who have it open" {
	up
	coproc holder { files unlinked_and_replaced fs 3>&-; }
	children+=("$!")
	read -r <&"${holder[0]}"
	settle
	echo >&"${holder[1]}"
	wait "${children[-1]}"
	settle
	(($(figure files) == 1 && $(figure live_bytes) < 1100000))
	files replaced_while_opened fs
}

@test "links, special files, odd names, times and statfs" {
	up
	mkdir -p fs/a/b fs/c
	echo text >fs/a/$'odd\n\xff name'
	ln fs/a/odd* fs/hard
	ln -s ../nowhere fs/a/soft
	mkfifo fs/fifo
	touch -d '1960-01-01 00:00:00.5' fs/hard
	mv fs/a/b fs/c
	run -1 touch "fs/$(printf %0256d 0)"
	says "too long"
	seq 2000 | (cd fs/c && xargs touch)
	settle
	down
	up
	[[ $(stat -c %h fs/hard fs/a fs/c | paste -sd ' ') == "2 2 3" && fs/hard -ef $(echo fs/a/odd*) ]]
	[[ $(readlink fs/a/soft) == ../nowhere && -p fs/fifo && $(stat -c %y fs/hard) == "1960-01-01 00:00:00.5"* ]]
	[[ $(find fs/c -type f | sort -u | wc -l) == 2000 && $(stat -f -c %b fs) == $(stat -f -c %b store) ]]
	rm -r fs/c
}

@test "owners and permissions are enforced" {
	need_root
	up
	cd fs
	other=(setpriv --reuid 1234 --regid 1234 --clear-groups)
	mkdir -m 3777 shared
	chgrp 77 shared
	echo secret >shared/private
	chmod 600 shared/private
	run -1 "${other[@]}" cat shared/private
	says "Permission denied"
	run -1 "${other[@]}" rm -f shared/private
	run -1 "${other[@]}" touch new
	"${other[@]}" touch shared/own
	[[ $(stat -c %u:%g shared/own) == 1234:77 ]]
	chmod 4777 shared/private
	"${other[@]}" sh -c 'echo more >>shared/private'
	[[ $(stat -c %a shared/private) == 777 ]]
}

@test "holes are punched, and SEEK_HOLE and st_blocks show them" {
	up
	noise 1 1M >fs/file
	settle
	files holes fs
	fallocate -z -o 100 -l 9000 fs/file
	cmp -n 9000 -i 100:0 fs/file /dev/zero
	run -1 fallocate -c -o 0 -l 4096 fs/file
	run -1 fallocate -l 15T fs/file
	says 'No space'
	down
	check_finds "damaged_files: 0" "recounted_chunks: 0"
}

@test "rsync -aHAX and cp -a keep attributes and ACLs, and those are enforced" {
	need_root
	mkdir -p tree/shared
	echo secret >tree/file
	chmod 600 tree/file
	chgrp 77 tree/file
	setfacl -m u:1234:rw tree/file || skip "needs ACLs"
	setfacl -dm u:1234:rwx tree/shared
	setfattr -n user.note -v "$(printf %03000d 1)" tree/file
	setfattr -n user.empty tree/shared
	setfattr -n trusted.mark -v x tree/file
	ln tree/file tree/hard
	up
	rsync -aHAX tree/ fs/one
	cp -a tree fs/two
	down
	up
	for copy in one two; do
		[[ -z $(rsync -niaHAX tree/ "fs/$copy") ]]
	done
	cd fs/one
	[[ $(setpriv --reuid 1234 --regid 1234 --clear-groups cat file) == secret ]]
	run -1 setpriv --reuid 1235 --regid 77 --clear-groups cat file
	run -0 setpriv --reuid 1234 --regid 1234 --clear-groups getfattr -m - file
	[[ $output == *user.note* && $output != *trusted* ]]
	chmod g= file
	run -1 setpriv --reuid 1234 --regid 1234 --clear-groups cat file
	setfattr -n security.capability -v 0x0100000200200000000000000000000000000000 file
	echo more >>file
	run -1 getfattr -n security.capability file
}

@test "chunks are compressed by default, unless that does not pay" {
	up
	noise 1 1M >fs/noise
	settle
	(($(figure live_bytes) == 1048576 + 40 * $(figure chunks)))
	seq 300000 >fs/text
	settle
	(($(figure live_bytes) < 1048576 + 500000))
	down
	up compress=none
	seq 300001 600000 >fs/plain
	settle
	(($(figure live_bytes) > 1048576 + 2100000))
	cat fs/text fs/plain | cmp - <(seq 600000)
}

@test "a file that grows while the pass takes it is stored once" {
	up
	for n in {1..12}; do
		noise "$n" 3M >>fs/file
		sleep 0.06
	done
	settle
	(($(figure stored_bytes) * 100 < $(figure logical_bytes) * 103))
}

@test "a listing ends, and is whole, while its files are replaced" {
	up
	files listing_ends fs
}

@test "signals after the unmount do not cut the last commit short" {
	up never
	echo precious >fs/file
	fusermount3 -u fs
	while kill "$daemon" 2>/dev/null; do
		sleep 0.002
	done
	wait "$daemon"
	up
	[[ $(<fs/file) == precious && -z $(find store -type f -perm /077) ]]
}

@test "fsync reaches every staged file of a store that is itself on FUSE" {
	up never
	mkdir inner
	mounts=("$PWD/inner" "${mounts[@]}")
	ASAN_OPTIONS=detect_leaks=0 strace -fy -o trace -e trace=fdatasync \
		fhfec-dedupfs -f fs/store inner -o interval=1e6 3>&- &
	children+=($!)
	eventually mountpoint -q inner
	for n in {1..40}; do
		echo "$n" >"inner/$n"
	done
	sync inner/1
	fusermount3 -u inner
	wait $!
	[[ $(grep -o 'staging/[0-9]*>' trace | sort -u | wc -l) == 40 ]]
}

@test "a refused mount says why and makes no store" {
	mkdir fs
	run -2 fhfec-dedupfs fs/store fs
	says "must not lie in each other"
	run -2 fhfec-dedupfs store fs -o max_read=65536
	says "max_read"
	[[ -z $(ls fs) && ! -e store ]]
}

@test "a damaged chunk gives EIO, is named by --check, and is healed by a sound copy" {
	up never
	mkdir fs/folder
	noise 1 1M >fs/folder/$'hit\n'
	noise 2 1M >fs/spared
	pack_in_order
	down
	cmp -n 1K -i 40:0 store/packs/1 <(noise 1 1K)
	printf XXXX | dd of=store/packs/1 bs=1 seek=500000 conv=notrunc status=none
	run -4 fhfec-dedupfs --check store
	says 'damaged: folder/hit\x0a'
	says "damaged_files: 1"
	up
	cat fs/folder/* >got 2>error || true
	grep -q 'Input/output error' error
	(($(stat -c %s got) <= 500000))
	cmp got <(noise 1 "$(stat -c %s got)")
	cmp fs/spared <(noise 2 1M)
	noise 1 1M >fs/again
	settle
	cmp fs/folder/* <(noise 1 1M)
	down
	check_finds "damaged_files: 0"
}

@test "a chunk that the table lost and a copy healed stays until its last file goes" {
	up
	down
	cp store/chunks.idx empty.idx
	up
	noise 1 100K >fs/old
	settle
	down
	cp empty.idx store/chunks.idx
	rm store/packs/1
	run -4 fhfec-dedupfs --check store
	up
	noise 1 100K >fs/new
	settle
	down
	run -1 fhfec-dedupfs --check store
	up
	rm fs/old
	settle
	down
	check_finds "damaged_files: 0"
}

@test "a crash after a truncation and a write leaves no mixture of old and new" {
	up never
	noise 1 6000 >fs/file
	sync fs/file
	echo new >fs/file
	kill -9 "$daemon"
	wait "$daemon" || true
	unmount "$PWD/fs"
	up
	[[ ! -s fs/file ]] || cmp -s fs/file <(echo new) || cmp fs/file <(noise 1 6000)
}

@test "the guide's example runs" {
	[[ -w /dev/fuse ]] || skip "needs /dev/fuse"
	mounts+=("$PWD/backups")
	mkdir photos
	echo one >photos/1.jpg
	# shellcheck disable=SC2016 # Markdown's backticks
	sed -n '/^```sh/,/^```$/{/^```/!p}' "$root/docs/dedupfs.md" >guide
	bash -e guide 3>&-
	up ro
	cmp photos/1.jpg fs/monday/1.jpg
}

@test "it becomes a daemon, and refuses a second mount and a check meanwhile" {
	[[ -w /dev/fuse ]] || skip "needs /dev/fuse"
	mkdir fs second
	mounts+=("$PWD/fs" "$PWD/second")
	fhfec-dedupfs a,store fs -o hash=sha512 3>&-
	echo text >fs/file
	run -2 fhfec-dedupfs a,store second
	says "already mounted"
	run -8 fhfec-dedupfs --check a,store
	fusermount3 -u fs
	run -2 fhfec-dedupfs a,store fs -o hash=sha256
	says "uses sha512"
	store=a,store
	up
	[[ $(<fs/file) == text ]]
}

@test "bad options, foreign folders and unknown versions are refused" {
	mkdir fs photos
	touch photos/one
	for refusal in "interval=soon:expected seconds" "chunks=whole:expected fastcdc" \
		"hash=crc:expected an OpenSSL digest" "compress=lz4:expected zstd" "rescue:only with ro" "bogus:unknown option"; do
		run -2 fhfec-dedupfs store fs -o "${refusal%%:*}"
		says "${refusal#*:}"
	done
	run -2 fhfec-dedupfs photos fs
	says "not empty"
	[[ $(ls photos) == one ]]
	run -2 fhfec-dedupfs fs/store fs
	says "must not lie in each other"
	run -2 fhfec-dedupfs --stats photos
	says "not a store"
	up never
	noise 1 100K >fs/file
	pack_in_order
	down
	sqlite3 store/catalogue.db 'PRAGMA user_version = 3'
	run -2 fhfec-dedupfs store fs
	says "is a store of version 3"
	: >store/catalogue.db
	run -2 fhfec-dedupfs store fs
	says "catalogue is empty"
	[[ -s store/packs/1 ]]
}
