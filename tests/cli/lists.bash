# shellcheck shell=bash
# What the suites of the list reader share.
#
# In a fixture, @1 to @3 stand for digests of the index's kind, @U1 for one in upper case and @b1 for
# one in base64. @m is an MD5 and @s a SHA-1 that must never be taken, and @x and @y are look-alikes
# of the index's length.
# shellcheck disable=SC2119,SC2120 # answer gets its options through run
# shellcheck disable=SC2154 # bats sets $output

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

use() {
	local i

	fhfec-mkfs -qf --hash "$1" idx
	for i in 1 2 3 x y; do
		"$1sum" <<<"$i" | cut -d ' ' -f1 >"digest$i"
	done
	d1=$(<digest1) d2=$(<digest2) d3=$(<digest3) dx=$(<digestx) dy=$(<digesty)
}

base64_of() {
	tr a-f A-F <<<"$1" | basenc --base16 -d | base64 -w0
}

fill_in() {
	sed -e "s|@b1|$(base64_of "$d1")|g; s|@b2|$(base64_of "$d2")|g" \
		-e "s/@1/$d1/g; s/@2/$d2/g; s/@3/$d3/g; s/@x/$dx/g; s/@y/$dy/g" -e "s/@U1/${d1^^}/g; s/@U2/${d2^^}/g" \
		-e "s/@m/0cc175b9c0f1b6a831c399e269772661/g; s/@s/86f7e437faa5a7fce15d1ddcb9eaeaea377667b8/g"
}

# answer [OPTION]...: what ./list gives, as "1=name 2", with any message.
answer() {
	fhfec query --only new idx -i list "$@" 2>&1 |
		sed "s/^new\t//; s/^$d1/1/; s/^$d2/2/; s/^$d3/3/; s/\t/=/" |
		paste -sd ' '
	return "${PIPESTATUS[0]}"
}

# gives EXPECTED [OPTION]...: the fixture on standard input gives that, however it is saved.
# With $left set to "COUNT@LINE", so many must be reported as left out, and otherwise none.
gives() {
	local one all=() lists=() way closing=""

	one=$(fill_in <<<"$1")
	shift
	fill_in >list
	sed 's/$/\r/' list >crlf
	tr '\n' '\r' <list >cr
	{ printf '\xef\xbb\xbf' && cat list; } >bom
	{ printf '\xff\xfe' && iconv -f UTF-8 -t UTF-16LE crlf; } >utf16le
	{ printf '\xfe\xff' && iconv -f UTF-8 -t UTF-16BE list; } >utf16be
	iconv -f UTF-8 -t UTF-16LE list >utf16bare
	{ head -c 50 list | gzip && tail -c +51 list | gzip; } >members
	head -c -1 list >unended
	for way in crlf cr bom utf16le utf16be utf16bare members unended; do
		lists+=(-i "$way")
		all+=("$one")
	done
	run -0 answer "${lists[@]}" "$@"
	[[ -z ${left-} ]] || closing=" fhfec: list: left out $((9 * ${left%@*})), the first at line ${left#*@}: *"
	# shellcheck disable=SC2053 # the closing line is a pattern
	[[ $output == "$one ${all[*]}"$closing ]] || {
		answer "$@"
		return 1
	}
}

# refuses TEXT [OPTION]...: the fixture is trouble, and that is said.
refuses() {
	fill_in >list
	run -2 answer "${@:2}"
	says "$1"
}
