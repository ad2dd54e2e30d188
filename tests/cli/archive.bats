#!/usr/bin/env bats
# archive: nights, --since, and the tie between an index and its directory.
# shellcheck disable=SC2030,SC2031

# shellcheck source=tests/cli/archive.bash
source "$BATS_TEST_DIRNAME/archive.bash"

# opened COMMAND...: the files of the tree that it opens, on one line.
opened() {
	traced -y -e trace=openat "$@" >latest
	grep -v O_DIRECTORY trace | grep -oP '= \d+<.*/tree/\K[^>]*' | sort -u | paste -sd ' '
}

@test "a night stores each content once, and lists every file and link" {
	new_tree
	night >first
	agrees
	[[ $(copies | wc -l) == 5 && $(stat -c %a vault) == 700 ]]
	[[ $(jq -r 'select(.digest) | "\(.digest)  \(.name)"' first) == "$(sha1sum tree/? tree/sub/twin)" ]]
	[[ $(jq -r '.status // .target // .count' first | paste -sd ' ') == 'new new new new new ../1 known 7' ]]
	[[ $(jq 'select(.name == "tree/2").size' first) == 7 ]]
	echo more >tree/more
	night >second
	[[ $(jq -r 'select(.status == "new").name' second) == tree/more ]]
	[[ $(cd vault && echo .f*) == '.fhfec-archive .fhfec-lock' ]]
	restores second
}

@test "any name, an absolute path, a path with .. and a very deep one come back" {
	local long

	new_tree
	touch tree/empty $'tree/new\nline' $'tree/bad\xff\xfe' $'tree/\e[2J"\\' 'tree/-n' tree/é
	ln -s $'no\xffwhere' tree/dangling
	night >manifest
	jq -e . manifest >/dev/null
	[[ $(wc -l <manifest) == 15 ]]
	restores manifest
	fhfec archive idx vault "$PWD/tree" "../${PWD##*/}/tree/sub" >manifest
	fhfec extract vault manifest both
	diff -r --no-dereference tree "both$PWD/tree"
	diff -r --no-dereference tree/sub "both/${PWD##*/}/tree/sub"
	long=$(printf %0200d 0)
	(cd tree && for _ in {1..30}; do mkdir "$long" && cd "$long"; done && echo 'file 2' >deep)
	night >/dev/null
	truncate -s 1 "$(copy_of tree/2)"
	rm tree/2
	night >manifest
	fhfec extract vault manifest deep
	[[ $(find deep -name deep -type f -execdir cat {} +) == 'file 2' ]]
}

@test "--since reads only what has changed, even if the size and the mtime are kept" {
	new_tree
	touch -d tomorrow tree/4
	sleep 0.06
	night >first
	[[ $(opened fhfec archive idx vault tree --since first) == '' ]]
	cmp <(jq -c 'del(.status)' first) <(jq -c 'del(.status)' latest)
	touch -r tree/2 stamp
	echo 'FILE 2' >tree/2
	touch -r stamp tree/2
	rm "$(copy_of tree/3)"
	fhfec remove -q idx "$(digest_of tree/3)"
	[[ $(opened fhfec archive idx vault tree --since first) == '2 3' ]]
	restores latest
	agrees
}

@test "--since reads a file again that was changed within the resolution of its times" {
	new_device 16M
	mkfs.ext4 -q -I 128 "$device" 2>/dev/null
	mount_here "$device"
	new_index
	mkdir mnt/tree
	ln -s mnt/tree tree
	for _ in {1..20}; do
		echo one >tree/a
		night >first
		echo two >tree/a
		[[ $(stat -c %Z tree/a) != "$(jq 'select(.name).ctime' first)" ]] || break
	done
	[[ $(stat -c %Z tree/a) == "$(jq 'select(.name).ctime' first)" ]]
	night --since first >second
	[[ $(jq -r 'select(.name).digest' second) == "$(digest_of tree/a)" ]]
}

@test "--since with a missing, cut or emptied manifest says so, and archives everything" {
	new_tree
	night >first
	head -n 3 first >part
	: >emptied
	for old in 'missing:No such file' 'part:is cut short' 'emptied:is empty' 'tree/1:line 1'; do
		run -2 --separate-stderr night --since "${old%:*}"
		says "${old%:*}: ${old#*:}"
		echo "$output" >second
		restores second
	done
}

@test "--since and --prune take a manifest that outgrows their memory" {
	new_tree
	night >first
	seq 60000 | awk '{ printf "{\"name\":\"%d\",\"digest\":\"%08x%032d\",\"size\":1,\"inode\":1,", $1, $1 * 71581, 0
		print "\"mtime\":1,\"mtime_ns\":1,\"ctime\":1,\"ctime_ns\":1}" } END { print "{\"count\":" NR "}" }' >filler
	cat first filler >long
	run -2 night --since long --memory 1M --scratch missing
	says 'cannot make a temporary index'
	[[ $(opened fhfec archive idx vault tree --since long --memory 1M) == '' ]]
	echo more >tree/more
	night >/dev/null
	run -0 fhfec archive idx vault --prune long --memory 1M
	says "dropped$TAB$(digest_of tree/more)"
	says '60,000 digests that the manifests name have no copy'
	[[ $(copies | wc -l) == 5 ]]
}

@test "an unreadable or changing file is reported, and the rest are archived" {
	local as_user=()

	new_tree
	mkfifo tree/pipe
	truncate -s 100M tree/busy
	chmod 0 tree/2
	while echo more >>tree/busy; do :; done &
	children+=($!)
	((EUID != 0)) || as_user=(setpriv --bounding-set '-dac_override,-dac_read_search')
	run -2 --separate-stderr "${as_user[@]}" fhfec archive idx vault missing tree
	says 'missing: No such file'
	says 'tree/busy: changed each time that it was read'
	says 'tree/2: Permission denied'
	says '1 devices, pipes or sockets were left out'
	[[ $(jq -c 'select(.count) | [.count, .failed]' <<<"$output") == '[6,3]' ]]
	[[ $(copies | wc -l) == 4 ]]
	agrees
}

@test "files are chosen as for scan, and the archive does not store itself" {
	new_tree
	night --exclude sub --exclude '[2-5]' >manifest
	[[ $(jq -r '.name // .count' manifest | paste -sd ' ') == 'tree/1 1' ]]
	find tree/sub -print0 | fhfec archive idx vault --files0-from - | sort >manifest
	[[ $(jq -r '.name // .count' manifest | paste -sd ' ') == '2 tree/sub/link tree/sub/twin' ]]
	fhfec archive idx vault . -x >manifest
	run -1 grep -E '"\./(vault|idx|manifest)' manifest
	grep -q '"\./tree/5"' manifest
	find . -print0 | fhfec archive idx vault --files0-from - >manifest
	run -1 grep -E '"\./(vault|idx|manifest)' manifest
	run -0 night --exclude '*'
	says 'the manifest is empty'
	run -2 fhfec archive idx vault vault
	says 'is the archive itself'
}

@test "-x takes the files of an overlay, and passes over a file that is mounted" {
	new_tree
	mount_here -t tmpfs tmpfs
	mkdir mnt/{upper,work} merged
	mount -t overlay -o xino=off,lowerdir=tree,upperdir=mnt/upper,workdir=mnt/work overlay merged ||
		skip 'needs overlayfs'
	mounts=("$PWD/merged" "${mounts[@]}")
	echo upper >merged/upper
	touch mnt/other
	mount --bind mnt/other merged/5
	fhfec archive idx vault -x merged >manifest
	[[ $(jq -r '.name // empty' manifest | xargs basename -a | paste -sd ' ') == '1 2 3 4 link twin upper' ]]
}

@test "a long write that is under way is awaited, and not archived in part" {
	new_tree 0
	head -c 300M /dev/zero >tree/large
	touch -d yesterday tree/large
	# On one core, the reader overtakes a writer that runs only when nothing else does.
	core=$(taskset -pc $$ | grep -oP ': \K\d+')
	taskset -c "$core" python3 -c 'import os; data = b"b" * (300 << 20)
os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
os.write(os.open("tree/large", os.O_WRONLY), data)' &
	children+=($!)
	eventually test tree/large -nt idx
	taskset -c "$core" fhfec scan idx tree/large --print digest >scanned
	wait $!
	[[ $(<scanned) == "$(digest_of tree/large)" ]]
}

@test "a directory that is unmarked, missing or another index's is refused and left alone" {
	new_tree
	night >first
	mkdir unmounted
	run -2 fhfec archive idx unmounted tree
	says 'unmounted: is not marked as an archive, and idx has 5 digests'
	run -2 fhfec archive idx unmounted --verify
	run -2 fhfec archive idx unmounted --prune first
	run -2 fhfec archive idx unmounted --adopt
	says 'has no copy for 5 of the 5 digests'
	run -2 fhfec archive idx absent tree
	says 'absent: does not exist'
	[[ ! -e absent && -z $(find unmounted -mindepth 1 ! -name .fhfec-lock) ]]
	fhfec-mkfs -q --hash sha1 other
	run -2 fhfec archive other vault tree
	says "belongs to the index with UUID $(stat_of uuid)"
	fhfec-mkfs -q --hash md5 md5
	run -2 fhfec archive md5 vault --adopt -f
	says 'belongs to an index of sha1 digests'
	echo '{"fhfec_archive":2}' >vault/.fhfec-archive
	run -2 night
	says 'later release'
	agrees
}

@test "a digest that something else has recorded is stored all the same" {
	new_tree
	night >first
	echo more >tree/more
	fhfec scan -q --add idx tree
	run -0 --separate-stderr night --since first
	says '1 known digests had no whole copy'
	agrees
}

@test "an unrecorded copy is kept if it is sound, and replaced if not" {
	local inode

	new_tree
	night >first
	fhfec export idx | fhfec remove -q idx
	inode=$(stat -c %i "$(copy_of tree/2)")
	echo 'FILE 3' >"$(copy_of tree/3)"
	night --since first >second
	[[ $(stat -c %i "$(copy_of tree/2)") == "$inode" ]]
	agrees
	restores second
}

@test "many equal files, in small batches and in two runs at once, leave one sound copy each" {
	new_tree 0
	for n in {1..600}; do
		echo $((n / 3)) >"tree/f$n"
	done
	night --batch 50 >first &
	night --batch 37 >second
	wait $!
	agrees
	[[ $(cat first second | grep -c '"status":"new"') == 202 ]]
	restores first
	restores second
}

@test "a service is the index for a night, a verify and a prune" {
	new_tree 1500
	serve
	fhfec archive unix:idx.sock vault tree >first
	rm "$(copy_of tree/2)" tree/3
	run -1 --separate-stderr fhfec archive unix:idx.sock vault --verify
	[[ $output == "missing$TAB$(digest_of tree/2)" ]]
	fhfec archive unix:idx.sock vault tree --since first >second
	run -0 fhfec archive unix:idx.sock vault --prune second
	[[ ${#lines[@]} == 1 ]]
	stop_server
	agrees
	night --since second >third
	restores third
}

@test "a wrong command line, and an index without a hash, are refused" {
	new_tree
	run -2 fhfec archive idx vault
	says 'which files?'
	run -2 fhfec archive idx vault --prune
	says 'give every manifest'
	run -2 night --verify
	says "unexpected operand 'tree'"
	run -2 night -n
	says '--dry-run goes only with'
	run -2 fhfec archive idx vault --verify --since x
	says 'exclude each other'
	fhfec-mkfs -q --digest-bytes 8 bare
	run -2 fhfec archive bare vault tree
	says 'does not say which hash'
	run -2 fhfec-sh --read-only -c 'archive vault tree' idx
	says 'would change the index'
	[[ ! -e vault ]]
	run -2 bash -c 'fhfec archive idx vault tree >/dev/full'
	says 'cannot write the manifest: No space'
}

@test "the guide's examples run in order" {
	mkdir photos
	echo 1 >photos/1.jpg
	echo 2 >photos/2.jpg
	# shellcheck disable=SC2016 # Markdown's backticks
	sed -n '/^```sh/,/^```$/{/^```/!p}' "$root/docs/archive.md" >guide
	bash -e -o pipefail guide
	diff -r photos back/photos
	[[ $(ls one/photos) == 1.jpg && $(stat_of digests new.idx) == 2 ]]
}
