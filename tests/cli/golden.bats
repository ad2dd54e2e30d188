#!/usr/bin/env bats
# What an earlier release stored opens whole. A failure here is never mended by changing a store.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

golden=$root/tests/golden
PATH=$golden:$PATH

# unpack NAME: makes "idx" and its "manifest", and the lists of expect.py.
unpack() {
	xz -dc "$golden"/v*/"$1.idx.xz" >idx
	read_manifest "$1"
}

read_manifest() {
	cat "$golden"/v*/"$1.txt" >manifest
	read -r _ _ _ value_bytes <manifest
	values=()
	((value_bytes == 0)) || values=(--values)
	expect.py lists manifest
}

# number FIELD: as stat_of, without the time that jq takes to start.
number() {
	fhfec stats --json idx | sed -n "s/.*\"$1\": *\([0-9]*\).*/\1/p"
}

# state_is REGEX...: each matches a line of the reader's description.
state_is() {
	local claim state

	state=$(reader.py state idx)
	for claim; do
		[[ " ${state//$'\n'/ } " =~ \ $claim\  ]] || {
			echo "expected $claim in: $state"
			return 1
		}
	done
}

# queries_are_right INDEX
queries_are_right() {
	local status=0

	fhfec query "${values[@]}" "$1" <questions >answered || status=$?
	((status == 1))
	sed "s/$TAB\$//" answered | cmp - answers
}

is_whole() {
	fhfec export "${values[@]}" idx >exported
	sort exported | cmp - present
	queries_are_right idx
	fhfec check idx
	reader.py list idx | cmp - present
}

reads_whole() {
	cp idx original
	chmod a-w idx
	is_whole
	reader.py look idx <questions | cmp - answers
	[[ $(number digests) == "$(wc -l <present)" ]]
	serve --read-only
	queries_are_right unix:idx.sock
	stop_server
	cmp idx original
	chmod u+w idx
}

# change LINE...: adds them to the manifest, and makes the index follow.
change() {
	mv present before
	printf '%s\n' "$@" >>manifest
	expect.py lists manifest
	join -v1 -o 1.1 before present | fhfec remove -q idx
	comm -13 before present | fhfec add -q "${values[@]}" ${values:+--replace} idx
}

takes_changes() {
	local bits

	change "present 200000 200050 0" "absent 100 150" "present 150 200 9"
	is_whole
	change "present 300000 300600 0"
	[[ $(number pending_changes) == 0 ]]
	bits=$(($(number region_bits) + 1))
	fhfec resize idx -r "$bits" --size max
	[[ $(number region_bits) == "$bits" ]]
	is_whole
	fhfec resize idx --upgrade --regions $(((5 << bits) / 4 + 1))
	is_whole
}

# lasts NAME REGEX...: the image is in that state, reads whole, and stays whole through changes.
lasts() {
	unpack "$1"
	state_is "label=$1" "${@:2}"
	reads_whole
	takes_changes
}

# restores NAME HASH KEYED: the dump reads whole, and so do its index and the dump of that.
restores() {
	read_manifest "$1"
	cat "$golden"/v*/"$1.dump" >old
	fhfec restore -q idx <old
	state_is "label=$1" "hash=$2" "keyed=$3" features=$((16 + $3))
	reads_whole
	fhfec dump idx >new
	for dump in old new; do
		reader.py dump "$dump" | cmp - <(echo "$2$TAB$1${TAB}keyed=$3" && cat present)
	done
	takes_changes
}

# flip BLOCK OFFSET
flip() {
	local at=$(($1 * 4096 + $2))

	printf '%b' "\\x$(printf %x $(($(od -An -tu1 -j "$at" -N1 idx) ^ 1)))" |
		dd of=idx bs=1 seek="$at" conv=notrunc status=none
}

# field OFFSET: a u64 of the newer superblock.
field() {
	od -An -tu8 --endian=little -w4096 -N8192 -v idx | sort -nk4 | awk "END { print \$($1 / 8 + 1) }"
}

# rejects BLOCK OFFSET TEXT
rejects() {
	flip "$1" "$2"
	run -1 reader.py list idx
	says "$3"
	flip "$1" "$2"
}

some='[1-9][0-9]*'

@test "the golden stores are as they were made, and each has a test" {
	for release in "$golden"/v*; do
		cd "$release"
		sha256sum --quiet --strict -c SHA256SUMS
		for file in *.*; do
			grep -q "  $file\$" SHA256SUMS
			[[ $file != *.xz && $file != *.dump ]] ||
				grep -Eq "^$TAB(lasts|unpack|unpack_store|restores) ${file%%.*}( |\$)" "$BATS_TEST_FILENAME"
		done
	done
}

@test "make refuses to replace a golden store" {
	mkdir v1
	echo released >v1/plain.idx.xz
	run -1 "$golden/make" v1 keyed plain
	says "has plain already"
	[[ $(cat v1/*) == released ]]
}

@test "an index with the default settings lasts" {
	lasts plain hash=sha256 sector=4096 r=8 adds=0 tail=sealed
}

@test "chains and a free list of 512-byte sectors last" {
	lasts chains-512 sector=512 r=4 "chained=$some" "free=$some"
}

@test "a chain and a free list of 4096-byte sectors last" {
	lasts chains-4096 sector=4096 r=0 "chained=$some" "free=$some"
}

@test "the longest digests and values last" {
	lasts values n=64 v=256 replaces=0
}

@test "a keyed index lasts" {
	lasts keyed keyed=1 n=20 "adds=$some"
}

@test "a keyed index of short digests lasts" {
	lasts keyed-short keyed=1 n=7
}

@test "the adds, removes and replaces of a sealed log last" {
	lasts log-sealed tail=sealed "adds=$some" "removes=$some" "replaces=$some"
}

@test "the log of a killed writer lasts, up to its torn block" {
	lasts log-torn tail=torn "adds=$some" "removes=$some" "replaces=$some"
}

@test "a log that wraps round its ring lasts" {
	lasts log-wrapped wrapped=1 tail=open
}

@test "a journal run over stale and torn sectors lasts" {
	lasts journal sector=512 "stale=$some" "torn=$some" "chained=$some"
}

@test "a journal run of more than 256 blocks lasts" {
	lasts journal-long run=305 stale=305 "torn=$some"
}

@test "growth that was cut off, with its log, lasts" {
	lasts growing rise=1 halfway=1 "adds=$some"
}

@test "a fourfold growth of chains that was cut off, with its journal run, lasts" {
	lasts growing-512 sector=512 rise=2 halfway=1 "stale=$some" "chained=$some" "free=$some"
}

@test "shrinking that was cut off lasts" {
	lasts shrinking rise=-2 halfway=1 "chained=$some"
}

@test "a resize that was cut off on its way back lasts" {
	lasts going-back features=4 rise=-2 halfway=1 "chained=$some"
}

@test "changes that were carried forward past an unreadable region last" {
	lasts carried "carried=$some" damaged=1 tail=sealed "adds=$some" "removes=$some" "replaces=$some"
}

@test "a journal run that holds blocks of the log lasts" {
	lasts log-run features=2 "carried=$some" "run=$some"
}

@test "a repaired index lasts, and so does its record of the loss" {
	lasts repaired lost=11 ranges=2
	state_is lost=11 ranges=2
	[[ $(number lost_digests) == 11 ]]
}

@test "a table whose regions are no power of two lasts" {
	lasts uneven features=16 regions=301 "chained=$some" "free=$some" "adds=$some"
}

@test "such a table of the shortest digests lasts" {
	lasts uneven-short n=4 regions=777
}

@test "growth that was cut off within a region lasts" {
	lasts uneven-growing regions=701 next=843 descends=1 straddled=1 "chained=$some"
}

@test "shrinking that was cut off within a region lasts" {
	lasts uneven-shrinking regions=701 next=555 descends=0 straddled=1 "chained=$some"
}

@test "such a resize that was cut off on its way back lasts" {
	lasts uneven-going-back features=20 regions=843 next=701 straddled=1
}

@test "growth into the space of the log that was cut off lasts" {
	unpack into-log
	state_is regions=760 next=848 descends=0 straddled=1
	reads_whole
	change "present 200000 200600 0" "absent 100 150"
	state_is regions=848 next=848
	is_whole
}

@test "an index whose values are names lasts" {
	lasts names
	[[ $(stat_of name_bytes) == 8 ]]
}

@test "a dump lasts" {
	restores dump-plain sha1 0
}

@test "a dump of a keyed index with values lasts" {
	restores dump-keyed md5 1
}

@test "regions marked as damaged give no answer until a repair, and the rest lasts" {
	unpack marked
	state_is marks=4 lost=0
	reader.py list idx | cmp - present
	reader.py look idx <absent >expected
	grep ^lost expected | cut -f2 | cmp - <(grep -E '^(31|aa)' absent)
	run -2 bash -c 'fhfec query idx <absent >answered'
	grep ^new expected | cmp - answered
	run -2 bash -c 'fhfec export idx >exported'
	cmp exported present
	run -4 fhfec check idx
	run -1 fhfec check --repair idx
	state_is marks=0 lost=15
	takes_changes
}

@test "the reader rejects a flipped bit in a sector, the journal, the log or the superblocks" {
	unpack journal
	rejects "$(field 264)" 100 "journal: block 0 fails its checksum"
	rejects $(($(field 264) + $(field 176) / 2 ** 32)) 0 "journal: the list fails"
	unpack log-sealed
	rejects "$(field 296)" 2000 "fails its checksum"
	rejects "$(field 208)" 100 "log: a later commit follows the tail"
	unpack chains-4096
	rejects $(($(field 304) + $(field 320) - 1)) 0 "fails its checksum"
	for block in 0 1 384; do
		flip "$block" 50
	done
	state_is superblocks=1
	rejects 385 50 "no intact superblock"
}

# unpack_store NAME
unpack_store() {
	command -v fhfec-dedupfs >/dev/null || skip "needs fhfec-dedupfs, which needs libfuse3"
	tar --no-same-owner -xf "$golden"/v*/"$1.tar.xz"
}

is_mounted() {
	grep -qF " $PWD/fs " /proc/self/mounts
}

is_up_or_gone() {
	is_mounted || ! kill -0 "$daemon" 2>/dev/null
}

# up INTERVAL
up() {
	[[ -w /dev/fuse ]] || skip "needs /dev/fuse"
	mkdir -p fs
	mounts=("$PWD/fs")
	fhfec-dedupfs -f store fs -o "interval=$1" 3>&- &
	daemon=$!
	children+=("$daemon")
	eventually is_up_or_gone
	is_mounted
}

down() {
	fusermount3 -u fs
	wait "$daemon"
}

figure() {
	fhfec-dedupfs --stats store | sed -n "s/^$1: //p"
}

is_settled() {
	(($(fhfec-dedupfs --stats store | grep -c '^waiting.*: 0$') == 3))
}

@test "the dedupfs store is as a kill left it, and passes --check" {
	unpack_store dedupfs
	cp -r store copy
	cp store/catalogue.db without-log.db
	[[ $(sqlite3 without-log.db 'SELECT count(*) FROM dirty') == 0 ]]
	[[ $(sqlite3 copy/catalogue.db 'SELECT
		EXISTS (SELECT 1 FROM dirty JOIN pieces USING (inode)
			WHERE start < end * 4096 AND start + length > first * 4096),
		EXISTS (SELECT 1 FROM pieces GROUP BY digest HAVING count(DISTINCT inode) > 1),
		EXISTS (SELECT 1 FROM inodes WHERE links = 0)') == '1|1|1' ]]
	sqlite3 copy/catalogue.db 'SELECT DISTINCT lower(hex(digest)) FROM pieces' >digests
	[[ $(reader.py look store/chunks.idx <digests | tally) == "known=$(wc -l <digests)" ]]
	run -0 fhfec-dedupfs --check store
	says "recounted_chunks: 0"
}

@test "the dedupfs store reads whole before and after a pass, and takes changes" {
	unpack_store dedupfs
	up 1e6
	expect.py tree fs | diff - "$golden/v1/dedupfs.txt"
	(($(figure waiting_files) == 2))
	down
	up 0
	eventually is_settled
	[[ -z $(ls store/staging) ]]
	expect.py tree fs | diff - "$golden/v1/dedupfs.txt"
	chunks=$(figure chunks)
	cp fs/original fs/inbox/new
	eventually is_settled
	(($(figure chunks) == chunks))
	down
	fhfec-dedupfs --check store
	up 0
	cmp fs/original fs/inbox/new
	diff <(expect.py tree fs | grep -v inbox) <(grep -v inbox "$golden/v1/dedupfs.txt")
	down
}

@test "the dedupfs store of version 2 is as a kill left it, and passes --check" {
	unpack_store dedupfs-2
	cp -r store copy
	cp store/catalogue.db without-log.db
	[[ $(sqlite3 without-log.db 'SELECT count(*) FROM dirty') == 0 ]]
	[[ $(sqlite3 copy/catalogue.db 'PRAGMA user_version; SELECT
		EXISTS (SELECT 1 FROM pieces WHERE bytes < length),
		EXISTS (SELECT 1 FROM pieces WHERE bytes > length AND length > 4096),
		EXISTS (SELECT 1 FROM staged WHERE sides != 0),
		EXISTS (SELECT 1 FROM holes),
		EXISTS (SELECT 1 FROM inodes WHERE links = 0),
		(SELECT count(*) FROM xattrs)') == $'2\n1|1|1|1|1|5' ]]
	sides=(store/staging/*.b)
	[[ -s ${sides[0]} && -s ${sides[0]%.b} && -s store/catalogue.copy.zst ]]
	sqlite3 copy/catalogue.db 'SELECT DISTINCT lower(hex(digest)) FROM pieces' >digests
	[[ $(reader.py look store/chunks.idx <digests | tally) == "known=$(wc -l <digests)" ]]
	run -0 fhfec-dedupfs --check -n store
	run -0 fhfec-dedupfs --check store
	says "recounted_chunks: 0"
}

@test "the dedupfs store of version 2 reads whole before and after a pass, and takes changes" {
	unpack_store dedupfs-2
	for options in 1e6,ro 1e6; do
		up "$options"
		expect.py tree fs | diff - "$golden/v1.1/dedupfs-2.txt"
		(($(stat -c %b fs/holed) < 64 && $(figure waiting_files) >= 3))
		down
	done
	up 0
	eventually is_settled
	[[ -z $(ls store/staging) ]]
	expect.py tree fs | diff - "$golden/v1.1/dedupfs-2.txt"
	chunks=$(figure chunks)
	cat fs/prose >fs/inbox/new
	eventually is_settled
	(($(figure chunks) == chunks))
	down
	fhfec-dedupfs --check store
	up 0
	cmp fs/prose fs/inbox/new
	diff <(expect.py tree fs | grep -v inbox) <(grep -v inbox "$golden/v1.1/dedupfs-2.txt")
	down
}

@test "the packs of the dedupfs store of version 2 rebuild its chunk table" {
	unpack_store dedupfs-2
	rm store/chunks.idx
	run -1 fhfec-dedupfs --check store
	up 0
	expect.py tree fs | diff - "$golden/v1.1/dedupfs-2.txt"
	down
}

@test "the second copy of the dedupfs store of version 2 gives the files that it knew" {
	unpack_store dedupfs-2
	rm store/catalogue.db store/catalogue.db-wal
	run -4 fhfec-dedupfs --check store
	says "recent changes may be undone"
	up 0
	for name in prose original holed; do
		grep -q "^b'./$name' .* $(sha256sum <"fs/$name" | cut -c-64)" "$golden/v1.1/dedupfs-2.txt"
	done
	down
}
