# shellcheck shell=bash
# What the suites of fhfec-dedupfs share.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

files() {
	/usr/bin/python3 "$BATS_TEST_DIRNAME/files.py" "$@"
}

is_mounted() {
	grep -qF " $PWD/fs " /proc/self/mounts
}

is_up_or_gone() {
	is_mounted || ! kill -0 "$daemon" 2>/dev/null
}

# up [OPTION]...: mounts $store on ./fs; "never" keeps the pass away. Sets $daemon.
up() {
	[[ -w /dev/fuse ]] || skip "needs /dev/fuse"
	[[ ${1-} != never ]] || set -- interval=1e6
	mkdir -p fs
	mounts=("$PWD/fs" "${mounts[@]}")
	store=${store-store}
	fhfec-dedupfs -f "$store" fs -o "interval=0${1:+,$1}" 2>>log 3>&- &
	daemon=$!
	children+=("$daemon")
	eventually is_up_or_gone
	is_mounted || {
		cat log
		return 1
	}
}

down() {
	fusermount3 -u fs
	wait "$daemon"
}

figure() {
	fhfec-dedupfs --stats "$store" | sed -n "s/^$1: //p"
}

is_settled() {
	(($(fhfec-dedupfs --stats "$store" | grep -c '^waiting.*: 0$') == 3))
}

settle() {
	eventually is_settled
}

# After "up never": packs what was written, in order. A pass beside a writer leaves dead chunks, and
# may compact, so a test that relies on the packs' names or sizes writes this way.
pack_in_order() {
	down
	up
	settle
}

# check_finds LINE...: the store is sound, and the report has these lines.
check_finds() {
	run -0 fhfec-dedupfs --check "$store"
	for line; do
		grep -qx "$line" <<<"$output"
	done
}

noise() {
	openssl enc -aes-128-ctr -K "$(printf %032d "$1")" -iv "$(printf %032d 0)" </dev/zero 2>/dev/null |
		head -c "$2"
}

listing() {
	(cd "$1" && find . -printf '%p %y %m %T@ %l\n' | sort)
}
