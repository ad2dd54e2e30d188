#!/usr/bin/env bats
# The manual, as it stands. Each page's examples run where the README's have left off.
# shellcheck disable=SC2016 # Markdown's backticks, and scripts for an inner shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# blocks LANGUAGE [PAGE]
blocks() {
	sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/{/^\`\`\`/!p}" "$root/${2-README.md}"
}

setup_file() {
	mkdir -p "$BATS_FILE_TMPDIR/readme/photos"
	cd "$BATS_FILE_TMPDIR/readme" || return
	for n in {1..1400}; do
		echo "$n" >"photos/$n.jpg"
	done
	blocks sh >examples
	bash -e -o pipefail examples >printed
}

after_readme() {
	cp -a "$BATS_FILE_TMPDIR/readme/." .
}

# follow: runs the script on standard input, which must not be empty, and ends its servers.
follow() {
	cat >script
	[[ -s script ]]
	timeout 120 bash -e -o pipefail -c 'trap "kill \$(jobs -p) 2>/dev/null || true; wait" EXIT; . ./script' \
		>printed </dev/null 3>&-
}

need_library() {
	[[ -e $build/libfhfec.la ]] || skip "this build has no shared library"
}

@test "the README's examples run in order, and the shell prints what is shown" {
	after_readme
	[[ $(grep -c "^new$TAB" printed) == 1400 ]]
	[[ $(tail -n 1 printed) == "restored/photos/1.jpg$TAB"*"${TAB}wanted${TAB}photos/1.jpg" ]]
	diff -r photos restored/photos
	blocks console >session
	sed -n 's/^fhfec archive.idx> //p' session | bash -c "$(sed -n 's/^\$ //p' session)" >printed
	grep -v '^\$ \|^fhfec archive.idx> ' session | diff - printed
}

@test "the README's Python finds a photo" {
	need_library
	after_readme
	[[ $(blocks python | FHFEC_LIBRARY=$build/.libs/libfhfec.so.1 PYTHONPATH=$root/tools/python \
		/usr/bin/python3 -B) == True ]]
}

@test "the guides that make their own indexes can be followed one after another" {
	after_readme
	for page in archive commands matching long-lists; do
		blocks sh "docs/$page.md" | follow
	done
}

@test "the guide to running a disk works on the README's index" {
	after_readme
	fhfec export archive.idx >before
	blocks sh docs/disk.md | follow
	fhfec export restored.idx | cmp - before
	fhfec export larger.idx | cmp - before
	fhfec export archive.idx | cmp - <(cut -c 1-64 keep.txt | sort)
}

@test "the guide to C builds its program, which prints what is shown" {
	need_library
	after_readme
	make -s -C "$build" install prefix=/fhfec DESTDIR="$PWD" &>log
	export PKG_CONFIG_PATH=$PWD/fhfec/lib/pkgconfig LD_LIBRARY_PATH=$PWD/fhfec/lib
	blocks c docs/c.md >count.c
	blocks sh docs/c.md | sed 's/pkg-config/& --define-prefix/; s/^cc/& -Wall -Wextra -Werror/' | follow
	sed -n 's/^# //p' script | diff - printed
}

@test "the set-up of shards waits for its servers, and spreads the README's index over them" {
	local own="s/127\.0\.0\.1/127.$((RANDOM % 200 + 1)).$((RANDOM % 200 + 1)).1/g"

	after_readme
	sed "$own" "$root/tools/nutcracker.yml" >nutcracker.yml
	blocks sh docs/sharding.md | sed "$own" | follow
	for n in 1 2 3; do
		fhfec export "shard$n.idx"
	done | sort | cmp - <(fhfec export archive.idx)
}

# runs_examples: those on standard input, a line each, but for any that need a disk or a server.
runs_examples() {
	after_readme
	sha256sum photos/[12].jpg | tee SHA256SUMS | tail -n 1 >expired.txt
	export digest
	digest=$(head -c 64 SHA256SUMS)
	grep -v '/dev/sd\|unix:\|tcp:' | follow
}

@test "the examples of each command's help run on the README's index" {
	for command in $(fhfec --help | sed -nE 's/^  ([a-z]+)  +.*/\1/p'); do
		fhfec help "$command" | sed '1,/^Examples:/d'
	done | sed 's/--seconds 10/--seconds 0.01/; s/bench archive.idx$/& --seconds 0.01/' |
		sed -E '/fhfec (match|query)/s/$/ || (($? == 1))/' | runs_examples
}

@test "the examples of fhfec(1) run on the README's index" {
	sed -n '/^\.SH EXAMPLES/,/^\.SH SEE/p' "$root/docs/man/fhfec.1" | sed -n '/^\.EX/,/^\.EE/{/^\./!p}' |
		sed "s/\\\\-/-/g; s/\\\\(aq/'/g; s/\\\\e/\\\\/g" | runs_examples
}

@test "quickstart records a directory and finds it known, without a warning" {
	mkdir 'my files'
	echo one >'my files/a'
	echo two >'my files/b'
	run -0 "$root/tools/quickstart" 'my files'
	says "All 2 files under $PWD/my files are known."
	[[ ${output,,} != *warning* ]]
}

@test "every link in the docs leads somewhere, and the README lists every page" {
	links_lead_somewhere "$root"
	for page in "$root"/docs/*.md; do
		grep -F "(docs/${page##*/})" "$root/README.md"
	done
}
