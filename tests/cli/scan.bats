#!/usr/bin/env bats

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# noise SEED BYTES
noise() {
	head -c "$2" /dev/zero | openssl enc -aes-128-ctr -K "$(printf %032d "$1")" -iv "${A:0:32}"
}

odd_tree() {
	mkdir -p tree/b/empty 'tree/a b'
	noise 1 700000 >tree/b/large
	echo same | tee tree/z 'tree/a b/-n' >/dev/null
	echo odd >$'tree/new\nline\t\xff\\'
	: >tree/nothing
	truncate -s 20M tree/sparse
	ln -s /etc tree/link
	ln -s z tree/link2
	mkfifo tree/fifo
}

# way FIELD METHOD [SIZE]: from the JSON of analyze that was last printed.
way() {
	jq ".methods[] | select(.method == \"$2\" and .chunk_size == ${3-0}) | .$1" <<<"$output"
}

@test "scan gives sha256sum's digests in a stable order, and only --add records them" {
	odd_tree
	fhfec-mkfs -q tree/idx
	find tree -type f ! -name idx -print0 | sort -z | xargs -0 sha256sum -z | sed -z 's/  /\t/' >expected
	fhfec scan -0 tree/idx tree | cut -z -f2- | cmp - expected
	[[ $(fhfec scan tree/idx tree/ | tally) == new=6 ]]
	[[ $(fhfec scan --add tree/idx tree | tally) == "known=1 new=5" ]]
	[[ $(fhfec scan tree/idx tree | tally) == known=6 ]]
	find tree -print0 | sort -z | fhfec scan -0 tree/idx --files0-from - | cut -z -f2- | cmp - expected
}

@test "thousands of files keep their order" {
	new_index
	mkdir tree
	noise 1 3000000 >tree/0large
	digests random 9000 | split -l 1 -a 3 - tree/
	fhfec scan idx tree | cut -f2- | cmp - <(sha1sum tree/* | sed 's/  /\t/')
}

@test "--exclude and --one-file-system leave files out" {
	new_index
	mkdir -p a/cache/x a/b mnt
	touch a/keep a/x.tmp a/cache/x/y a/b/log a/log
	options=(--print name --exclude '*.tmp' --exclude cache/ --exclude 'b/l*')
	[[ $(fhfec scan idx a "${options[@]}" | paste -sd ' ') == "a/keep a/log" ]]
	[[ $(find a -print0 | fhfec scan idx --files0-from - "${options[@]}" | sort | paste -sd ' ') == "a/keep a/log" ]]
	mount_here -t tmpfs none
	touch mnt/other
	fhfec scan idx . | grep -q mnt/other
	[[ $(fhfec scan --one-file-system idx . | grep -c mnt/other) == 0 ]]
}

@test "a tree deeper than PATH_MAX and the descriptor limit is scanned whole" {
	new_index
	(
		for ((i = 0; i < 400; i++)); do
			mkdir "$A$i" && echo "$i" >z && cd "$A$i" || exit
		done
	) 2>/dev/null
	rm z
	ulimit -n 256
	[[ $(fhfec scan idx "${A}0" | tally) == new=399 ]]
}

@test "a missing, unreadable or changing file is reported and not recorded; the scan goes on" {
	local as_user=()

	new_index
	mkdir -p tree/closed
	echo 1 >tree/a
	echo 2 >tree/secret
	echo 3 >tree/z
	truncate -s 200M tree/busy
	chmod 0 tree/secret tree/closed
	while echo more >>tree/busy; do :; done &
	children+=($!)
	((EUID != 0)) || as_user=(setpriv --bounding-set '-dac_override,-dac_read_search')
	run -2 "${as_user[@]}" fhfec scan --add idx missing tree
	chmod 700 tree/closed
	says "missing: No such file"
	says "tree/busy: changed while it was read"
	says "tree/closed: Permission denied"
	says "tree/secret: Permission denied"
	fhfec export idx | cmp - <(sha1sum tree/a tree/z | cut -c 1-40 | sort)
}

@test "scan leaves the access times of files and directories alone" {
	new_index
	mkdir -p tree/inner
	echo evidence | tee control >tree/inner/file
	touch -a -d 2001-01-01 control tree tree/inner tree/inner/file
	before=$(stat -c %x control)
	cat control
	[[ $(stat -c %x control) != "$before" ]] || skip "this file system keeps no access times"
	fhfec scan -q idx tree
	printf 'tree/inner/file\0' | fhfec scan -q idx --files0-from -
	fhfec analyze tree
	[[ $(stat -c %x tree tree/inner tree/inner/file | uniq) == "$before" ]]
}

@test "scan warns of a second index among its paths" {
	new_index
	fhfec-mkfs -q bad.idx
	mkdir tree
	run -0 fhfec scan idx bad.idx tree
	says "bad.idx: warning: is an index, but is not consulted"
	run -0 fhfec scan idx idx tree
	[[ -z $output ]]
}

@test "chunks tile their file, and each has the digest of its bytes" {
	new_index
	noise 1 100000 >file
	for method in fixed rabin ssig fastcdc; do
		at=0
		while IFS=$TAB read -r _ digest name offset length; do
			[[ $name == file && $offset == "$at" ]]
			[[ $(tail -c +$((offset + 1)) file | head -c "$length" | sha1sum) == "$digest  -" ]]
			at=$((at + length))
		done < <(fhfec scan --chunks "$method" idx file)
		((at == 100000))
	done
	[[ $(fhfec scan --json --chunks fixed --chunk-size 60000 idx file | jq -c '[.offset, .length]' | paste -sd '') == "[0,60000][60000,40000]" ]]
	run -2 fhfec scan --chunks rabin --chunk-size 5000 idx file
	says "power of two"
	run -2 fhfec scan --chunks magic idx file
	says "fastcdc"
}

@test "a file with more chunks than are kept in memory gives them all" {
	new_index
	noise 1 2000000 >file
	fhfec scan --chunks fixed --chunk-size 40 idx file | awk -F'\t' '$4 != 40 * (NR - 1) { exit 1 } END { exit NR != 50000 }'
	TMPDIR=missing run -2 fhfec scan --add --chunks fixed --chunk-size 40 idx file
	[[ $(stat_of digests) == 0 ]]
}

@test "md5+ssig stores the signature after the digest, and plan shows what it buys" {
	fhfec-mkfs -q --hash MD5+ssig idx
	printf '\1\0\0\3' >file
	[[ $(fhfec scan --add idx file --print digest) == "$(md5sum <file | cut -c 1-32)0b43" ]]
	[[ $(stat_of hash) == md5+ssig && $(stat_of digest_bytes) == 18 ]]
	run -0 fhfec plan --hash md5+ssig --capacity 1e9 --theory
	says "256 times the 8.25e+11"
	run -2 fhfec-mkfs -n --hash sha512+ssig other
}

@test "scan ends with a summary on a terminal, and only there" {
	new_index
	noise 1 2048 | tee a >b
	run -0 script -qec 'fhfec scan --add idx a b' /dev/null
	says "2 files, 4.00 KiB; 1 of 2 files new, 2.00 KiB (50.0%)"
	run -0 fhfec scan idx a b
	((${#lines[@]} == 2))
}

@test "analyze finds the redundancy that a tree was built with" {
	mkdir tree
	noise 1 1048576 | tee tree/a.bin tree/b.bin >tree/c.DAT
	noise 2 1048576 >tree/d.dat
	run -0 fhfec analyze --json --gzip tree
	[[ $(jq -c '[.files, .bytes, (.methods | length), .signatures_flat, .gzip_bytes > .bytes]' <<<"$output") == "[4,4194304,13,true,true]" ]]
	[[ $(jq -c '[.methods[] | [.identical_percent, .stored_percent, .unique_bytes]] | unique' <<<"$output") == "[[75,50,2097152]]" ]]
	[[ $(way chunks fixed 4096) == 1024 && $(way unique_chunks fixed 4096) == 512 ]]
	[[ $(jq -c '[.extensions[] | [.extension, .identical_percent[0]]]' <<<"$output") == '[["bin",100],["dat",50]]' ]]
	says "Use whole files"
}

@test "one byte at the front defeats fixed blocks and not the chunkers" {
	noise 1 2000000 >a
	{ printf x && cat a; } >b
	run -0 fhfec analyze --json a b
	[[ $(way identical_percent whole) == 0 && $(way identical_percent fixed 2048) == 0 ]]
	jq -e '[.methods[4:][] | .identical_percent > 97 and .stored_percent < 52] | all' <<<"$output"
	says "Use --chunks"
	run -0 fhfec analyze a b
	[[ -z $(awk 'length > 80' <<<"$output") ]]
	run -0 fhfec analyze a
	says "Too little repeats"
}

@test "analyze counts exactly with more chunks than its memory holds, and leaves nothing behind" {
	mkdir temporary
	noise 1 8000000 >a
	head -c 2000000 a >b
	TMPDIR=temporary run -0 fhfec analyze --json --memory 1M --chunks fixed --chunk-size 40 a b
	[[ $(way unique_chunks fixed 40) == 200000 && $(way identical_percent fixed 40) == 40 ]]
	[[ -z $(ls temporary) ]]
	run -0 fhfec analyze --json temporary
	[[ $(jq .bytes <<<"$output") == 0 ]]
}
