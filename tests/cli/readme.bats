#!/usr/bin/env bats
# The README, as it stands.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# blocks LANGUAGE
blocks() {
	sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/{/^\`\`\`/!p}" "$root/README.md"
}

@test "the README's examples run in order, and the shell prints what is shown" {
	mkdir photos
	for n in {1..1400}; do
		echo "$n" >"photos/$n.jpg"
	done
	blocks sh >examples
	bash -e -o pipefail examples >printed
	[[ $(grep -c "^new$TAB" printed) == 1400 && $(tail -n 1 printed) == "stored already" ]]
	diff -r photos restored/photos
	blocks console >session
	sed -n 's/^fhfec archive.idx> //p' session | bash -c "$(sed -n 's/^\$ //p' session)" >printed
	grep -v '^\$ \|^fhfec archive.idx> ' session | diff - printed
}

@test "quickstart records a directory and finds it known" {
	mkdir 'my files'
	echo one >'my files/a'
	echo two >'my files/b'
	run -0 "$root/tools/quickstart" 'my files'
	says "All 2 files under $PWD/my files are known."
}

@test "every link in the docs leads somewhere, and the README lists every page" {
	for page in "$root"/README.md "$root"/docs/*.md; do
		while IFS='#' read -r file heading; do
			target=$page
			[[ -z $file ]] || target=$(dirname "$page")/$file
			ls "$target"
			[[ -z $heading ]] ||
				sed -n 's/^#\+ //p' "$target" | tr 'A-Z ' a-z- | tr -cd 'a-z0-9\n-' | grep -x -- "$heading"
		done < <(grep -o '\]([^):]*)' "$page" | tr -d '])(')
		[[ $page == */README.md ]] || grep -F "(docs/${page##*/})" "$root/README.md"
	done
}
