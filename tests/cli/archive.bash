# shellcheck shell=bash
# What the suites of archive and extract share.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# new_tree [FILES]: makes "tree", old enough for --since, and the index.
new_tree() {
	local n

	mkdir -p tree/sub
	for ((n = 1; n <= ${1-5}; n++)); do
		echo "file $n" >"tree/$n"
	done
	echo "file 1" >tree/sub/twin
	ln -s ../1 tree/sub/link
	new_index
	sleep 0.06
}

# shellcheck disable=SC2120 # the options are optional
night() {
	fhfec archive idx vault tree "$@"
}

digest_of() {
	sha1sum <"$1" | cut -c 1-40
}

# copy_of FILE
copy_of() {
	local digest

	digest=$(digest_of "$1")
	echo "vault/${digest:0:2}/$digest"
}

# copies [DIR]: their names, after checking that each has the digest that it is named for.
# shellcheck disable=SC2120 # the directory is optional
copies() {
	find "${1-vault}" -path '*/??/*' -type f -exec sha1sum {} + |
		awk '{ n = split($2, part, "/"); print $1 == part[n] ? $1 : "rotten " $2 }' | sort
}

# agrees: the index knows exactly the copies.
agrees() {
	diff <(fhfec export idx) <(copies)
}

# restores MANIFEST
restores() {
	rm -rf out
	fhfec extract vault "$1" out
	diff -r --no-dereference tree out/tree
}

# traced STRACE-ARGUMENT...: follows the first thread, and writes to "trace".
traced() {
	ASAN_OPTIONS=detect_leaks=0 strace -qq -o trace "$@"
}
