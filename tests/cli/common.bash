# shellcheck shell=bash
# What the bats suites share. Each test runs in an empty directory, and writes only to images and
# loop devices that it made there.

bats_require_minimum_version 1.5.0

root=$(cd "$BATS_TEST_DIRNAME/../.." && pwd)
build=${FHFEC_BUILD:-$root/build}
PATH=$build:$build/tests/bench:$build/tests/crash:$PATH:/usr/sbin:/sbin
export LC_ALL=C
export A=aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa
export B=bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb
export TAB=$'\t'

setup() {
	cd "$BATS_TEST_TMPDIR" || return
	loops=()
	mounts=()
	children=()
}

teardown() {
	local item

	for item in "${children[@]}"; do
		kill -9 "$item" 2>/dev/null || true
		wait "$item" 2>/dev/null || true
	done
	cd /
	for item in "${mounts[@]}"; do
		! grep -qF " $item " /proc/self/mounts || unmount "$item"
	done
	for item in "${loops[@]}"; do
		losetup -d "$item"
	done
}

unmount() {
	if ((EUID == 0)); then
		umount -l "$1"
	else
		fusermount3 -uz "$1"
	fi
}

# new_index [OPTION]...: makes the SHA-1 index "idx".
# shellcheck disable=SC2120 # the options are optional
new_index() {
	fhfec-mkfs -q --hash sha1 "$@" idx
}

need_root() {
	((EUID == 0)) || skip "needs root"
}

# attach FILE [SECTOR BYTES]: sets $device to a new loop device over the file.
attach() {
	((EUID == 0)) || skip "needs root, for a loop device"
	device=$(losetup --find --show --sector-size "${2-512}" "$1") || skip "needs a loop device"
	loops+=("$device")
}

# new_device SIZE [SECTOR BYTES]
new_device() {
	truncate -s "$1" "backing${#loops[@]}"
	attach "backing${#loops[@]}" "${2-512}"
}

# mount_here ARGUMENT...: mounts on ./mnt.
mount_here() {
	need_root
	mkdir -p mnt
	mount "$@" mnt || skip "needs to mount"
	mounts+=("$PWD/mnt")
}

# stat_of FIELD [INDEX]: the field may also be "|" and a jq filter.
stat_of() {
	fhfec stats --json "${2-idx}" | jq -r ".$1"
}

# tally: counts the status words of the lines on standard input, as "known=2 new=1".
tally() {
	awk '{ n[$1]++ } END { for (s in n) print s "=" n[s] }' | sort | paste -sd ' '
}

# says TEXT: the last command that was run printed it.
says() {
	# shellcheck disable=SC2154 # set by bats
	[[ $output${stderr-} == *"$1"* ]] || {
		echo "expected: $1"
		return 1
	}
}

# zero FILE FIRST COUNT: overwrites 4096-byte blocks.
zero() {
	dd if=/dev/zero of="$1" bs=4096 seek="$2" count="$3" conv=notrunc,fsync status=none
}

# table_start INDEX: the block of region 0.
# shellcheck disable=SC2120 # the index is optional
table_start() {
	echo $((512 + ($(stat_of log_bytes "$@") + $(stat_of journal_bytes "$@")) / 4096))
}

# serve [OPTION]...: starts fhfecd on $INDEX (default idx) and waits until it is ready. Sets $server
# to its process id. Its messages go to INDEX.log; with no address it listens on INDEX.sock.
# shellcheck disable=SC2120 # the options are optional
serve() {
	local index=${INDEX-idx}

	: >"$index.log"
	fhfecd "$index" "$@" 2>>"$index.log" 3>&- &
	server=$!
	children+=("$server")
	eventually is_ready_or_gone "$index.log"
	grep -qx 'fhfecd: ready' "$index.log" || {
		cat "$index.log"
		return 1
	}
}

is_ready_or_gone() {
	grep -qx 'fhfecd: ready' "$1" || ! kill -0 "$server" 2>/dev/null
}

# stop_server: with SIGTERM, and it must end well.
stop_server() {
	kill "$server"
	wait "$server"
}

# links_lead_somewhere TOP: those of the README and the pages under that directory.
links_lead_somewhere() {
	local page file heading target

	for page in "$1"/README.md "$1"/docs/*.md; do
		while IFS='#' read -r file heading; do
			target=$page
			[[ -z $file ]] || target=$(dirname "$page")/$file
			ls "$target"
			[[ -z $heading ]] ||
				sed -n 's/^#\+ //p' "$target" | tr 'A-Z ' a-z- | tr -cd 'a-z0-9\n-' | grep -x -- "$heading"
		done < <(grep -o '\]([^):]*)' "$page" | tr -d '])(')
	done
}

# eventually COMMAND...: waits up to a minute for it to succeed.
eventually() {
	local tries

	for ((tries = 0; tries < 6000; tries++)); do
		"$@" && return
		sleep 0.01
	done
	return 1
}
