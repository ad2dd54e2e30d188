#!/usr/bin/env bats
# An archive through kills, power cuts and a full disk; and --verify, --adopt and --prune.
# shellcheck disable=SC2030,SC2031

# shellcheck source=tests/cli/archive.bash
source "$BATS_TEST_DIRNAME/archive.bash"

# is_backed [DIR]: every known digest has a sound copy, and no copy is unsound.
is_backed() {
	copies "$@" >stored
	[[ -z $(fhfec export idx | comm -23 - stored) ]] && ! grep rotten stored
}

# killed_at CALL NUMBER COMMAND...
killed_at() {
	local status=0

	traced -e trace="$1" -e inject="$1:signal=KILL:when=$2" "${@:3}" >part || status=$?
	((status == 137))
}

@test "a kill at any step leaves no digest without its copy, and a rerun finishes" {
	new_tree 30
	for step in renameat:1 renameat:2 renameat:14 syncfs:2 fsync:{1,2,3,8,19,25} fdatasync:{1,2,3}; do
		rm -rf vault
		new_index -f
		killed_at "${step%:*}" "${step#*:}" fhfec archive idx vault tree --batch 8
		is_backed
		night >manifest
		agrees
		[[ -z $(find vault -name '.fhfec-staging*') ]]
	done
	restores manifest
}

@test "a power cut, which takes all that was not synced, leaves no digest without its copy" {
	local disk known=0

	new_tree 30
	new_device 16M
	disk=$device
	for step in renameat:5 renameat:14 syncfs:2 syncfs:4 fsync:25 write:1 exit_group:1; do
		mkfs.ext4 -qF "$disk"
		mount_here -o commit=600 "$disk"
		new_index -f
		killed_at "${step%:*}" "${step#*:}" fhfec archive idx mnt/vault tree --batch 8
		cp backing0 after
		umount mnt
		mount_here -o loop after
		is_backed mnt/vault
		known=$((known + $(stat_of digests)))
		fhfec archive idx mnt/vault tree >manifest
		umount mnt
	done
	((known > 60))
}

@test "a sync that fails records nothing" {
	new_tree
	fhfec archive idx vault tree/sub/twin >/dev/null
	for step in syncfs:1 fsync:1 fsync:5; do
		run -2 traced -e trace="${step%:*}" -e inject="${step%:*}:error=EIO:when=${step#*:}" \
			fhfec archive idx vault tree
		says 'cannot sync'
		[[ $(stat_of digests) == 1 && $output != *'"count"'* ]]
	done
}

@test "a full disk costs only the files that do not fit" {
	new_tree
	head -c 2M /dev/urandom >tree/0-large
	mount_here -t tmpfs -o size=1M tmpfs
	ln -s mnt vault
	run -2 --separate-stderr night
	says 'tree/0-large: cannot write its copy: No space left on device'
	is_backed mnt
	mount -o remount,size=4M mnt
	night >manifest
	restores manifest
}

@test "SIGTERM leaves a manifest without its count, and no temporary file" {
	new_tree
	mkfifo names
	fhfec archive idx vault --files0-from names >manifest 2>log &
	children+=($!)
	exec 5>names
	printf 'tree/1\0' >&5
	eventually test -s manifest
	kill $!
	wait $! || true
	exec 5>&-
	grep 'the manifest is not whole' log
	[[ $(jq -r .name manifest) == tree/1 && -z $(find vault -name '.fhfec-staging*') ]]
}

@test "--verify forgets missing and rotten copies, and the next night stores them again" {
	new_tree
	night >first
	run -0 fhfec archive idx vault --verify
	[[ -z $output ]]
	rm "$(copy_of tree/2)"
	echo 'FILE 3' >"$(copy_of tree/3)"
	run -1 fhfec archive idx vault --verify -n
	[[ $(stat_of digests) == 5 ]]
	run -1 --separate-stderr fhfec archive idx vault --verify
	[[ $output == "missing$TAB$(digest_of tree/2)"$'\n'"rotten$TAB$(digest_of tree/3)" ]]
	[[ $(stat_of digests) == 3 ]]
	night --since first >second
	agrees
	restores first
	run -0 fhfec archive idx vault --verify
}

@test "a restored index adopts its directory, and forgets what was pruned since its dump" {
	new_tree
	night >first
	fhfec dump idx >backup
	mv tree/2 gone
	echo more >tree/more
	night >second
	fhfec archive -q idx vault --prune second
	fhfec restore -qf idx <backup
	run -2 night
	says 'archive --adopt'
	run -1 fhfec archive idx vault --adopt -n
	run -2 night
	run -1 fhfec archive idx vault --adopt
	says "missing$TAB$(digest_of gone)"
	agrees
	night >third
	run -0 fhfec archive idx vault --prune second
}

@test "a directory that has lost its mark is adopted, but not with another hash" {
	new_tree
	night >first
	rm vault/.fhfec-archive
	fhfec-mkfs -q --hash ripemd160 other
	run -2 fhfec archive other vault --adopt
	says 'has no sound copy with a ripemd160 digest'
	run -0 fhfec archive idx vault --adopt
	night >second
	agrees
}

@test "--prune drops what the manifests do not name, and nothing else" {
	new_tree
	night >first
	mv tree/2 two
	night >second
	mv tree/3 three
	night >third
	fhfec add -q idx "$A"
	echo mine >"$(copy_of two).txt"
	run -0 fhfec archive idx vault --prune second third -n
	[[ ${#lines[@]} == 2 && $(stat_of digests) == 6 && -e $(copy_of two) ]]
	run -0 fhfec archive idx vault --prune second third
	[[ $output == "dropped$TAB$(digest_of two)"$'\n'"dropped$TAB$A" ]]
	rm "$(copy_of two).txt"
	agrees
	[[ -e $(copy_of three) ]]
	restores third
}

@test "--prune forgets a digest before it deletes the copy" {
	new_tree
	night >first
	mv tree/2 two
	night >second
	killed_at unlinkat 1 fhfec archive idx vault --prune second
	[[ $(stat_of digests) == 4 && -e $(copy_of two) ]]
	fhfec archive -q idx vault --prune second
	agrees
}

@test "--prune refuses a manifest that is cut, damaged, empty or another archive's" {
	new_tree
	night >whole
	head -n -1 whole >part
	sed 2d whole >short
	sed '2s/"digest":"./"digest":"/' whole >damaged
	head -c 5M /dev/zero | tr '\0' x >long
	fhfec-mkfs -q --hash sha1 other
	fhfec archive other elsewhere tree/1 >foreign
	night --exclude '*' >nothing
	for bad in 'part:is cut short' 'short:counts 7 entries, but 6' 'damaged:line 2: has no digest' \
		'absent:No such file' 'tree:Is a directory' 'long:over 4 MiB' 'idx:is no manifest'; do
		run -2 fhfec archive idx vault --prune -f whole "${bad%%:*}"
		says "${bad#*:}"
	done
	run -2 fhfec archive idx vault --prune foreign
	says 'of another archive'
	fhfec archive idx vault tree/1 moved >partial || true
	run -2 fhfec archive idx vault --prune partial
	says 'failed to archive some files'
	run -2 fhfec archive idx vault --prune nothing
	says 'every copy would be deleted'
	[[ $(copies | wc -l) == 5 ]]
	fhfec archive idx vault --prune -qf nothing
	[[ -z $(copies) && $(stat_of digests) == 0 ]]
}

@test "--prune does not run beside an archive, and an archive waits for a prune" {
	new_tree
	night >first
	mkfifo pipe
	fhfec archive idx vault --files0-from pipe >second &
	children+=($!)
	exec 5>pipe
	run -2 fhfec archive idx vault --prune first
	says 'is in use'
	exec 5>&-
	wait $!
	fhfec archive idx vault --prune pipe &
	children+=($!)
	exec 5>pipe
	run -2 night --wait 0.1
	says 'is being pruned'
	cat first >&5
	exec 5>&-
	wait $!
}

@test "damage in the index costs a night no file, and a prune deletes no copy that may be known" {
	new_tree 40
	night >first
	fhfec resize -q -r 9 idx
	zero idx "$(table_start)" 256
	echo more >tree/more
	run -2 --separate-stderr night
	says 'damage'
	echo "$output" >second
	restores second
	fhfec archive idx vault tree/more >third || true
	run -2 fhfec archive idx vault --prune third
	says 'could not be dropped'
	fhfec check --repair -qf idx || true
	is_backed
}
