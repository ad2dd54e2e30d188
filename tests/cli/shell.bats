#!/usr/bin/env bats

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# A real terminal of 80 columns, on a tmux server of this test's own.
terminal() {
	tmux -S "$BATS_TEST_TMPDIR/tmux" -f /dev/null "$@"
}

start_shell() {
	rm -f status
	terminal new-session -d -x "${columns-80}" -y 200 "env HOME='$PWD' fhfec-sh $*; echo \$? >status"
	children+=("$(terminal display-message -p '#{pid}')")
	shows "> "
}

screen_has() {
	terminal capture-pane -p -J | grep -qF -- "$1"
}

shows() {
	eventually screen_has "$1" || {
		terminal capture-pane -p
		return 1
	}
}

last_line_is() {
	[[ $(terminal capture-pane -p | grep . | tail -n 1) == "$1" ]]
}

keys() {
	terminal send-keys "$@"
}

leave() {
	keys C-d
	eventually test -s status
	[[ $(cat status) == 0 ]]
}

@test "the prompt names the open index, and Ctrl-D leaves" {
	fhfec-mkfs -q 'my index'
	start_shell
	keys stats Enter
	shows "no index is open"
	keys "open './my index'" Enter stats Enter
	shows "fhfec my index> stats"
	shows "Capacity:"
	leave
}

@test "commands, options, choices and paths complete" {
	fhfec-mkfs -q --hash sha1 'an archive.idx'
	start_shell
	keys ope Tab an Tab Enter
	shows "fhfec an archive.idx> "
	keys que Tab --onl Tab n Tab "$A" Enter
	shows "query --only new $A"
	touch archive.txt
	keys close Enter 'open an\ a' Tab Enter "query --only=k" Tab "$B" Enter
	shows "an archive.idx> query --only=known $B"
	keys "scan --chunks fa" Tab archive.txt Enter
	shows "scan --chunks fastcdc archive.txt"
	keys "plan --hash sha3-2" Tab "--capacity 1" Enter "timer of" Tab Enter
	shows "plan --hash sha3-256 --capacity 1"
	shows "timer off"
	keys hel Tab insp Tab Enter
	shows "Usage: inspect DIGEST|--lba N"
	leave
}

@test "history is private, and kept across runs" {
	start_shell
	keys "plan --capacity 12345" Enter
	shows "fhfec-mkfs --regions"
	leave
	[[ $(stat -c %a .fhfec_history) == 600 ]]
	eventually test ! -e /proc/"${children[0]}"/fd/0
	start_shell
	keys Up
	shows "fhfec> plan --capacity 12345"
	keys C-c
	eventually last_line_is "fhfec>"
	leave
}

@test "a command that destroys data asks first" {
	new_index
	fhfec add idx "$A" "$B"
	start_shell idx
	keys "remove $A" Enter
	shows "Remove digests from idx? [y/N]"
	keys Enter
	shows "nothing was changed"
	fhfec query idx "$A"
	keys "remove $B" Enter
	eventually last_line_is "Remove digests from idx? [y/N]"
	keys y Enter
	shows "removed"
	run -1 fhfec query idx "$B"
	leave
}

@test "pasted lines run one by one, up to the first trouble" {
	new_index
	start_shell idx
	printf '%s\n' "add $A" "query $B" nonsense "add $B" | terminal load-buffer -
	terminal paste-buffer -p
	shows "add $B"
	keys Enter
	shows "the lines after that one were not run"
	shows "new     $B"
	[[ $(fhfec export idx) == "$A" ]]
	leave
}

@test ">FILE and >>FILE redirect, and never become an operand or destroy an index" {
	new_index -L kept
	run -0 fhfec-sh idx -c 'label >out' -c "add $A>>out" -c 'export > "a b"' -c label
	[[ $output == kept && $(cat out) == "kept"$'\n'"new$TAB$A" && $(cat 'a b') == "$A" ]]
	for line in 'label >' 'label >a >b' 'label 2>a' 'label <out' 'label | cat' 'label x;' \
		'export >idx' 'label >missing/out' '>a'; do
		run -2 fhfec-sh idx -c "$line"
		[[ $(fhfec label idx) == kept ]]
	done
	fhfec-sh idx -c "label R\&D\ '>'\ R&D"
	[[ $(fhfec label idx) == "R&D > R&D" ]]
}

@test "Ctrl-C stops a long command safely, and an idle shell blocks nobody" {
	new_index
	digests random 100000 | tee list | fhfec add -q idx
	mkfifo endless
	digests random 1000000000 >endless &
	children+=($!)
	start_shell idx
	fhfec add --wait 0 idx "$A"
	for command in "bench --seconds 600" "add -q -i endless"; do
		keys C-l "$command" Enter
		shows "$command"
		sleep 0.5
		keys C-c
		shows "interrupted"
		eventually last_line_is "fhfec idx>"
		fhfec query -q --wait 0 idx -i list
	done
	leave
}

@test "a script has no prompt and no echo, goes on after new, and stops at the first trouble" {
	new_index
	run -2 --separate-stderr fhfec-sh <<-EOF
		# a comment
		open idx
		query $A

		add $A
		label "two \"quoted\" "'words'\ too
		label
		add nonsense
		add $B
	EOF
	[[ $output == "new$TAB$A"$'\n'"new$TAB$A"$'\n''two "quoted" words too' ]]
	says "stopped at line 8"
	run -1 fhfec query idx "$B"
	run -0 fhfec-sh idx <<<$'quit\nnonsense'
	run -2 fhfec-sh idx <<<"add"$'\n'"$B"
	says "holds the script"
	run -2 fhfec-sh idx <<<"label 'open"
	says "quote is not closed"
}

@test "-c runs commands in order, and leaves standard input to them" {
	new_index
	run -0 fhfec-sh -c add idx -c export <<<"$A"
	[[ $output == "new$TAB$A"$'\n'"$A" ]]
	run -2 fhfec-sh -c 'resize -r 70' -c "add $B" idx
	run -1 fhfec query idx "$B"
	run -2 fhfec-sh -c stats missing
}

@test "the shell has every command of fhfec, with help, and suggests for a slip" {
	for command in $(fhfec --help | awk '/^Commands/ { on = 1; next } !NF { on = 0 } on { print $1 }'); do
		run -0 fhfec-sh -c "help $command"
		says "Usage: $command"
		[[ ${output//--set INDEX/} != *INDEX* ]]
	done
	run -2 fhfec-sh -c stast
	says "did you mean 'stats'?"
	run -2 fhfec-sh -c qiut
	says "did you mean 'quit'?"
	run -2 fhfec exprot
	says "did you mean 'export'?"
	run -2 fhfec-sh -c xyzzy
	[[ $output != *mean* ]]
}

@test "fhfec-sh alone links readline" {
	ldd "$build/fhfec-sh" | grep -q readline
	run ! bash -c "ldd '$build/fhfec' | grep -E 'readline|crypto|smartcols|sqlite'"
}

@test "--read-only refuses every change, through a service too, and allows the rest" {
	new_index
	fhfec add -q idx "$A"
	fhfec dump idx >backup
	cp idx before
	for change in "add $B" "remove $A" 'scan --add backup' 'restore -f -i backup' 'check --repair' \
		'resize -r 9' 'label other'; do
		run -2 fhfec-sh --read-only -c "$change" idx
		says "the shell has --read-only"
	done
	fhfec-sh --read-only -c "query $A" -c 'scan backup' -c check -c 'resize -n -r 9' -c label -c export idx
	cmp idx before
	serve
	run -2 fhfec-sh --read-only -c "add $B" unix:idx.sock
	run -1 fhfec query unix:idx.sock "$B"
}

@test "source runs a file up to its first trouble, and the timer says how long each command took" {
	new_index
	printf '%s\r\n' "add $A" 'source inner' "add $B" >outer
	printf '%s\n' 'timer on' label 'timer off' label nosuch >inner
	run -2 fhfec-sh -c 'source outer' idx
	says "stopped at line 5 of inner"
	says "stopped at line 2 of outer"
	[[ $(grep -cE '^Time: [0-9.]+ s; user' <<<"$output") == 1 && $(fhfec export idx) == "$A" ]]
	echo 'source loop' >loop
	run -2 fhfec-sh -c 'source loop'
	says "more than 16 files are nested"
	for bad in 'source nosuch' 'source .' 'source idx' source 'timer maybe'; do
		run -2 fhfec-sh -c "$bad"
	done
	echo 'add -q' >reads
	echo "$B" | fhfec-sh -c 'source reads' idx
	fhfec query -q idx "$B"
}

@test "tables and histograms fit a narrow terminal, and keep their columns" {
	new_index
	digests random 50000 | fhfec add -q idx
	columns=44 start_shell idx
	keys 'stats --deep' Enter 'bench --seconds 0.01' Enter 'plan --capacity 1e9 --theory' Enter 'nosuch' Enter
	shows "unknown command"
	terminal capture-pane -p -J -S - | sed 's/ *$//' | grep -v 'fhfec' >screen
	run -1 grep '.\{45\}' screen
	for heading in '####' Poisson Lookups/s p99 Max Fill Miss; do
		grep -q -- "$heading" screen
	done
	leave
}
