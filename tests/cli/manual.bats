#!/usr/bin/env bats
# The man pages, the completion, the magic file and the tour agree with the programs.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

pages=$root/docs/man

# fhfec-dedupfs is built only where libfuse3 is installed.
programs() {
	printf '%s\n' fhfec fhfec-mkfs fhfec-sh fhfecd fhfec-promote
	[[ ! -x $build/fhfec-dedupfs ]] || echo fhfec-dedupfs
}

need_dedupfs() {
	[[ -x $build/fhfec-dedupfs ]] || skip "needs fhfec-dedupfs"
}

# first_words: of the rows of a list of commands.
first_words() {
	sed -nE 's/^  ([a-z]+)  +.*/\1/p'
}

# helps PROGRAM: its --help, and that of each command.
helps() {
	"$1" --help
	[[ $1 != fhfec ]] || fhfec --help | first_words | xargs -n 1 fhfec help
}

# options: the options in the text on standard input, once each.
options() {
	grep -oP '(?<![\w-])(--[a-z][-a-z0-9]*|-[[:alnum:]](?![\w-]))' | sort -u
}

# listed: the options that the rows of a --help describe.
listed() {
	grep -oP '^ {2,6}\K(-., )?-\S+' | options
}

# plain: roff without its fonts and escapes.
plain() {
	sed -E 's/^\.[BIR]{1,2} //; s/\\f[BIPR]//g; s/\\-/-/g'
}

# tags PAGE: the heads of its tagged paragraphs.
tags() {
	sed -n '/^\.T[PQ]$/{n;p}' "$1" | plain
}

rendered() {
	mandoc -Tascii -Owidth=200 "$1" | sed 's/.\x08//g'
}

# offers LINE: what Tab offers at its end, sorted, after whatever is left to readline.
offers() {
	local COMP_LINE=$1 COMP_POINT=${#1} COMPREPLY

	# shellcheck disable=SC2317 # called by the completion
	compopt() { [[ $2 == nospace ]] || printf '<%s>' "$2"; }
	# shellcheck source=tools/completion.bash
	source "$root/tools/completion.bash"
	_fhfec "${1%% *}"
	printf '%s\n' "${COMPREPLY[@]}" | sort | paste -sd ' '
}

# completes LINE WORDS
completes() {
	local got

	got=$(trap - DEBUG && offers "$1")
	[[ $got == "$2" ]] || {
		echo "'$1' offers '$got', not '$2'"
		return 1
	}
}

describe() {
	file -b -m "$root/tools/fhfec.magic" "$@"
}

@test "the man pages are clean for mandoc and groff" {
	local page

	for page in fhfec.1 fhfec-sh.1 fhfec-dedupfs.1 fhfec-mkfs.8 fhfecd.8 libfhfec.3; do
		run -0 mandoc -Tlint -Wwarning "$pages/$page"
		[[ -z $output ]]
		run -0 groff -man -ww -z "$pages/$page"
		[[ -z $output ]]
	done
}

@test "a page describes exactly the options of its program" {
	local program

	for program in $(programs); do
		diff <({ helps "$program" | listed && printf '%s\n' -h --help -V --version; } | sort -u) \
			<(tags "$pages/$program".[18] | options)
	done
}

@test "the pages and the tour mention no long option that does not exist" {
	local program

	need_dedupfs
	for program in $(programs); do
		helps "$program"
	done | listed >known
	cat "$pages"/*.[18] "$root/docs/commands.md" | plain | options | grep -e '^--' >mentioned
	run -0 comm -13 known mentioned
	[[ -z $output ]]
}

@test "every command and mount option is in its page" {
	local word

	diff <(fhfec --help | first_words) <(sed -nE 's/^\.SS ([a-z]+)$/\1/p' "$pages/fhfec.1")
	rendered "$pages/fhfec-sh.1" | sed -n '/^COMMANDS/,/^EXIT/p' >commands
	fhfec-sh -c help | first_words >words
	while read -r word; do
		grep -qw "$word" commands
	done <words
	need_dedupfs
	diff <(fhfec-dedupfs --help | grep -oP '^  -o \K\w+=') \
		<(tags "$pages/fhfec-dedupfs.1" | grep -oP '^\w+=')
}

@test "fhfec(1) names every member of the commands' JSON" {
	new_index
	echo text >file
	{
		fhfec scan --json --add --chunks fixed idx file
		fhfec match --json --set idx file | jq '., .matches[]'
		fhfec stats --json --deep idx
		fhfec check --json idx
		fhfec check --json --online idx
		fhfec resize --json -n -r 9 idx
		fhfec plan --json --capacity 1M | jq '., .traffic[]'
		fhfec inspect --json idx "$A"
		fhfec devices --json idx | jq '.[]'
		fhfec bench --json --seconds 0.001 idx | jq '., .batches[]'
		fhfec analyze --json --gzip file | jq '., .methods[]'
	} | jq -r 'keys[]' | sort -u >members
	grep -qx paper_bound members
	run -0 comm -23 members <(rendered "$pages/fhfec.1" | grep -oE '\w+' | sort -u)
	[[ -z $output ]]
}

@test "libfhfec(3) declares and describes every function of the header" {
	grep -oP '^(?!typedef)\w[\w ]* \**\Kfhfec_\w+(?=\()' "$root/index/fhfec.h" | sort >functions
	grep -qx fhfec_open functions
	rendered "$pages/libfhfec.3" | sed -n '/^SYNOPSIS/,/^DESCRIPTION/{/^ /p}' >synopsis.c
	grep -oP 'fhfec_\w+(?=\()' synopsis.c | sort | diff functions -
	tags "$pages/libfhfec.3" | grep -oP '^fhfec_\w+' | sort | diff functions -
	cc -std=c11 -Werror -fsyntax-only -I "$root/index" synopsis.c
}

@test "completion offers the commands, and each one's own options" {
	local word

	completes 'fhfec re' 'remove resize restore'
	completes 'fhfec help s' 'scan stats'
	completes 'fhfec --v' --version
	completes "fhfec-sh -c 'cl" close
	completes 'fhfec nonsense --' ''
	for word in $(fhfec --help | first_words); do
		completes "fhfec $word -" "$(fhfec help "$word" | listed | paste -sd ' ')"
	done
	for word in fhfec-mkfs fhfec-sh fhfecd; do
		completes "$word -" "$("$word" --help | listed | paste -sd ' ')"
	done
}

@test "completion offers the values of options" {
	completes 'fhfec query idx --only ' 'known new'
	completes 'fhfec query idx --only=k' known
	completes 'fhfec remove idx --only ' 'absent removed'
	completes 'fhfec add idx --print ' 'digest name'
	completes 'fhfec scan --chunks ' 'fastcdc fixed rabin ssig whole'
	completes 'fhfec resize idx --size ' max
	completes 'fhfec-mkfs --sector-size ' '4096 512'
	completes 'fhfec-mkfs --hash sha2' 'sha224 sha256'
	completes 'fhfec-mkfs --capacity ' ''
	need_dedupfs
	completes 'fhfec-dedupfs --' '--check --dry-run --foreground --help --stats --version'
	completes 'fhfec-dedupfs -o ' 'chunks= compress= hash= interval= rescue ro'
	completes 'fhfec-dedupfs -o interval=5,ch' '5,chunks='
	completes 'fhfec-dedupfs -o interval=5,chunks=' 'fastcdc fixed rabin ssig'
	completes 'fhfec-dedupfs -o hash=m' md5
}

@test "every hash that completion offers can be formatted" {
	local hash

	run -0 offers 'fhfec-mkfs --hash '
	says sha256
	for hash in $output; do
		fhfec-mkfs -nq --hash "$hash" idx
	done
}

@test "completion offers paths only where one belongs" {
	completes 'fhfec add ' '<default>'
	completes 'fhfec add --memory 1G ' '<default>'
	completes 'fhfec add my\ index ' ''
	completes 'fhfec add idx -qi ' '<default>'
	completes 'fhfec add idx < ' '<default>'
	completes 'fhfec label "my index" ' ''
	completes 'fhfec scan idx one two ' '<default>'
	completes 'fhfec match --set ' '<default>'
	completes 'fhfec match --set idx one ' '<default>'
	completes 'fhfec scan idx -- -' '<default>'
	completes 'fhfecd idx --socket=' '<default>'
	completes 'fhfec-mkfs /dev/nul' '<filenames>'
	need_dedupfs
	completes 'fhfec-dedupfs store ' '<dirnames>'
}

@test "completion offers a block device" {
	new_device 1M
	run -0 offers "fhfec-mkfs $device"
	says "$device"
}

@test "Tab in a real bash completes names with spaces, and values after =" {
	touch 'my index' 'sums of today'
	# shellcheck disable=SC2016 # for the inner shell
	printf '%s\n' "source '$root/tools/completion.bash'" 'PS1=ready:' 'unset HISTFILE' \
		'typed() { echo "$READLINE_LINE" >line; exit; }' "bind -x '\"\\C-t\": typed'" >rc
	INPUTRC=/dev/null tmux -f /dev/null -S tmux.sock new-session -d "PATH='$PATH' bash --rcfile rc" 3>&-
	children+=("$(tmux -S tmux.sock display-message -p '#{pid}')")
	eventually bash -c 'tmux -S tmux.sock capture-pane -p | grep -q ready:'
	tmux -S tmux.sock send-keys 'fhfec que' Tab 'my\ i' Tab --input=su Tab --only=k Tab C-t
	eventually test -s line
	[[ $(<line) == 'fhfec query my\ index --input=sums\ of\ today --only=known ' ]]
}

@test "the magic describes an index" {
	local uuid=01234567-89ab-cdef-0123-000089abcdef

	new_index -U "$uuid"
	[[ $(describe idx) == "fhfec index, version 1, sha1, 20-byte digests, UUID=$uuid" ]]
	fhfec-mkfs -q --digest-bytes 8 --value-bytes 4 --keyed -L 'my photos' -U "$uuid" other
	run -0 describe other
	says "version 1, 8-byte digests, 4-byte values, keyed, label \"my photos\", UUID=$uuid"
	fhfec label other renamed
	run -0 describe other
	says 'label "renamed"'
}

@test "the magic describes a dump" {
	new_index -L photos --value-bytes 2
	fhfec add -q idx "$A" "$B"
	fhfec dump idx >backup
	[[ $(describe backup) == 'fhfec dump, version 1, sha1, 20-byte digests, 2-byte values, label "photos", about 2 digests' ]]
}

@test "the magic describes a device" {
	new_device 16M
	fhfec-mkfs -q "$device"
	run -0 describe -s "$device"
	says 'fhfec index, version 1, sha256, 32-byte digests'
}

@test "the magic claims no other file, and guesses at no other version" {
	new_index
	tail -c +2 idx | head -c 4096 >shifted
	echo 'FHFECIDX is the magic.' >text
	run -0 describe shifted text "$build/fhfec"
	[[ ${#lines[@]} == 3 && $output != *'fhfec index'* ]]
	printf '\2' | dd of=idx bs=1 seek=8 conv=notrunc status=none
	[[ $(describe idx) == 'fhfec index, version 2' ]]
}

@test "the examples of the tour print what it says" {
	# shellcheck disable=SC2016 # Markdown's backticks
	sed -n '/^```sh/,/^```$/{/^```/!p}' "$root/docs/commands.md" >tour
	timeout 60 bash -e -o pipefail tour >printed 3>&-
	[[ -s printed ]]
	sed -n 's/^# //p' tour | diff - printed
}
