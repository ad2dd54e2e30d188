#!/usr/bin/env bats
# shellcheck disable=SC2030,SC2031 # each test has its own $children

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# digest_of HASH FILE
digest_of() {
	"$1sum" <"$2" | cut -d ' ' -f 1
}

# new_set INDEX HASH LABEL PATH...
new_set() {
	fhfec-mkfs -q --hash "$2" -L "$3" --name-bytes 40 "$1"
	fhfec scan --add -q "$1" "${@:4}"
}

# The set "good" has a and b by MD5, and "bad" has b and c by SHA-1. Neither has d.
small_case() {
	mkdir tree
	for name in a b c d; do
		echo "$name" >"tree/$name"
	done
	touch -d 2001-02-03T04:05:06Z tree/*
	new_set good.idx md5 good tree/a tree/b
	new_set bad.idx sha1 bad tree/b tree/c
	sets=(--set good.idx --set bad.idx)
}

# many_files COUNT: in ./many, each with its own contents.
many_files() {
	mkdir many
	seq "$1" | split -l 1 -a 5 - many/
}

# damage INDEX HASH FILE: zeroes the region of the file's digest.
damage() {
	fhfec resize -q "$1" -r 9
	zero "$1" "$(fhfec inspect --json "$1" "$(digest_of "$2" "$3")" | jq .lba)" 1
}

# cells COLUMN: of the CSV on standard input, as JSON.
cells() {
	/usr/bin/python3 -c 'import csv, json, sys
rows = list(csv.DictReader(open(0, encoding="utf-8-sig", newline=""), strict=True))
assert all(None not in row and None not in row.values() for row in rows)
print(json.dumps([row[sys.argv[1]] for row in rows], ensure_ascii=False))' "$1"
}

@test "a line has the name, size, time, digests, and each set with its entry" {
	small_case
	before=$(cksum ./*.idx)
	TZ=XXX-9 run -0 --separate-stderr fhfec match "${sets[@]}" tree
	start() {
		echo "$1${TAB}2${TAB}2001-02-03T04:05:06Z$TAB$(digest_of md5 "$1")$TAB$(digest_of sha1 "$1")"
	}
	diff - <(echo "$output") <<-EOF
		$(start tree/a)${TAB}good${TAB}tree/a
		$(start tree/b)${TAB}good${TAB}tree/b${TAB}bad${TAB}tree/b
		$(start tree/c)${TAB}bad${TAB}tree/c
		$(start tree/d)
	EOF
	says "good: 2 files matched"
	says "4 files, 8 B: 3 known, 1 new"
	[[ $(cksum ./*.idx) == "$before" ]]
}

@test "each file is read once, and sets of one hash share its digest" {
	small_case
	fhfec-mkfs -q --hash md5 nameless.idx
	fhfec scan --add -q nameless.idx tree/a
	ASAN_OPTIONS=detect_leaks=0 strace -f -y -e trace=pread64,read -P tree/a -o trace \
		fhfec match "${sets[@]}" --set nameless.idx tree >printed
	[[ $(grep -c '"a\\n"' trace) == 1 ]]
	[[ $(head -n 1 printed | cut -f 6-) == "good${TAB}tree/a${TAB}nameless.idx$TAB" ]]
}

@test "--only filters, and the status is grep's, even with -q" {
	small_case
	[[ $(fhfec match "${sets[@]}" --only new tree | cut -f 1) == tree/d ]]
	[[ $(fhfec match "${sets[@]}" --only known tree | cut -f 1 | xargs) == "tree/a tree/b tree/c" ]]
	run -1 fhfec match "${sets[@]}" --only new tree/a
	run -0 fhfec match "${sets[@]}" tree/d
	run -1 fhfec match -q "${sets[@]}" --only known tree/d
	run -0 fhfec match -q "${sets[@]}" --only known tree gone
	run -2 fhfec match -q "${sets[@]}" --only known tree/d gone
	run -2 fhfec match "${sets[@]}" --only known tree gone
	run -0 fhfec match -q --csv "${sets[@]}" --only known tree
	[[ -z $output ]]
}

@test "--print gives one column, for xargs" {
	small_case
	echo e >$'tree/e\tf'
	fhfec match "${sets[@]}" --only new --print name -0 tree | cmp - <(printf '%s\0' tree/[de]*)
	[[ $(fhfec match --set bad.idx --print digest tree/a) == "$(digest_of sha1 tree/a)" ]]
	[[ $(fhfec match --set bad.idx --missing --print name tree/b) == tree/c ]]
	[[ $(fhfec match --set bad.idx --missing --print digest tree/b) == "$(digest_of sha1 tree/c)" ]]
}

@test "links, special files, sets and the output are skipped and counted" {
	small_case
	ln -s a tree/link
	mkfifo tree/fifo
	mv ./*.idx tree
	cp tree/good.idx tree/third.idx
	fhfec match --set tree/good.idx --set tree/bad.idx --set tree/third.idx --exclude d tree >tree/report 2>counts
	[[ $(cut -f 1 tree/report | xargs) == "tree/a tree/b tree/c" ]]
	tail -n 1 counts | grep -F "3 files, 6 B: 3 known, 0 new; skipped 1 link, 1 special file, 0 unreadable, 4 of its own"
}

@test "sets with one label are told apart, and one that is given twice counts once" {
	small_case
	fhfec label bad.idx good
	ln good.idx link.idx
	run -0 --separate-stderr fhfec match "${sets[@]}" --set link.idx --json tree/b
	[[ $(jq -c '[.matches[].set]' <<<"$output") == '["good (good.idx)","good (bad.idx)"]' ]]
	says "link.idx: warning: this set was given before"
}

@test "JSON and columns keep any name as text" {
	mkdir tree
	echo one >$'tree/a\tb\n"\e\xff'
	new_set idx sha256 $'my\tset' tree
	fhfec match --set idx --json tree >json
	jq -e --arg digest "$(digest_of sha256 tree/*)" '.size == 4 and .status == "known" and
		.name_hex == "747265652f6109620a221bff" and .digests == { sha256: $digest } and
		.matches == [{ set: "my\tset", entry: .name, entry_hex: .name_hex }]' json
	[[ $(fhfec match --set idx tree | cut -f 1,5-) == 'tree/a\tb\n"\x1b\xff'$TAB'my\tset'$TAB'tree/a\tb\n"\x1b\xff' ]]
	fhfec match --set idx -0 tree | tr '\0' '\n' | cmp - <(fhfec match --set idx tree)
	fhfec match --set idx -0 --print name tree | cmp - <(printf '%s\0' tree/*)
	touch $'photo\xe2\x80\xaegpj.exe'
	for form in --csv --only=new; do
		fhfec match --set idx "$form" photo* | grep -F 'photo\xe2\x80\xaegpj.exe'
	done
	[[ $(fhfec match --set idx --print name . 2>errors) != *errors* ]]
	echo two >other
	[[ $(fhfec match --set idx --json other | jq -c '[.status, .matches]') == '["new",[]]' ]]
}

@test "CSV has a mark, a header and a row for each file" {
	small_case
	fhfec match "${sets[@]}" --csv tree >table
	[[ $(head -n 1 table) == $'\xef\xbb\xbfname,size,time,status,"md5","sha1","in good","entry in good","in bad","entry in bad"\r' ]]
	[[ $(grep -c $'\r$' table) == 5 && $(cells status <table) == '["known", "known", "known", "new"]' ]]
	[[ $(cells 'in good' <table) == '["good", "good", "", ""]' ]]
	[[ $(cells 'entry in bad' <table) == '["", "tree/b", "tree/c", ""]' ]]
	[[ $(fhfec match "${sets[@]}" --csv --only new tree/a | cells name) == '[]' ]]
}

@test "no name, entry or label becomes a formula or a number in CSV" {
	names=('=1+1' +a -a @a $'\ta' $'\ra' ' =a' ＝a 'a;=b' $'a\n=b' 007 1e5 "'a" 'a,"é"' $'a\e\xff')
	expected=$(
		cat <<-'EOF'
			["'=1+1", "'+a", "'-a", "'@a", "'\ta", "'\ra", "' =a", "'＝a", "a;'=b", "a\n'=b", "'007", "'1e5", "''a", "a,\"é\"", "a\\x1b\\xff"]
		EOF
	)
	for name in "${names[@]}"; do
		echo "$name" >"./$name"
	done
	new_set idx md5 =set -- "${names[@]}"
	fhfec match --set idx --csv -- "${names[@]}" >table
	[[ $(cells name <table) == "$expected" && $(cells 'entry in =set' <table) == "$expected" ]]
	[[ $(cells 'in =set' <table | jq -c unique) == "[\"'=set\"]" ]]
}

@test "nor does a digest" {
	# Its MD5 is 0e462097431906509019562988736854.
	printf 240610708 >file
	new_set idx md5 set file
	[[ $(fhfec match --set idx --csv file | cells md5) == "[\"'$(digest_of md5 file)\"]" ]]
	mkdir empty
	[[ $(fhfec match --set idx --csv --missing empty | cells digest) == "[\"'$(digest_of md5 file)\"]" ]]
}

@test "--missing lists the entries that no file matched" {
	small_case
	run -1 --separate-stderr fhfec match "${sets[@]}" --missing tree
	[[ -z $output ]]
	a=$(digest_of md5 tree/a) c=$(digest_of sha1 tree/c)
	rm tree/a
	echo changed >tree/c
	mv tree/b tree/moved
	run -0 --separate-stderr fhfec match "${sets[@]}" --missing tree
	[[ $output == "$a${TAB}good${TAB}tree/a"$'\n'"$c${TAB}bad${TAB}tree/c" ]]
	says "good: 1 file matched; 1 entry missing"
	[[ $(fhfec match --set bad.idx --missing --json tree) == "{\"set\":\"bad\",\"hash\":\"sha1\",\"digest\":\"$c\",\"entry\":\"tree/c\"}" ]]
	[[ $(fhfec match "${sets[@]}" --missing --csv tree | cells entry) == '["tree/a", "tree/c"]' ]]
}

@test "many batches agree with sha1sum, and --missing goes on in a temporary index" {
	many_files 40000
	find many -type f | sort | xargs sha1sum >sums
	digests random 50000 | sort >others
	new_index --name-bytes 16 --keyed
	awk 'NR % 2' sums | cat - others | fhfec add -q idx
	fhfec match --set idx --memory 1M many | awk '{ print $4 "  " $1, $6 }' |
		cmp - <(awk '{ print $0, NR % 2 ? $2 : "" }' sums)
	mkdir scratch
	fhfec match --set idx --missing --memory 1M --scratch scratch many | cut -f 1 | sort | cmp - others
	rmdir scratch
	run -2 fhfec match --set idx --missing --memory 1M --scratch scratch many
	says "cannot make a temporary index"
	[[ $output != *"$TAB"* ]]
}

@test "a file that cannot be read is trouble, and --missing warns of it" {
	small_case
	run -2 --separate-stderr fhfec match "${sets[@]}" --only known tree/a nosuch
	[[ $output == "tree/a$TAB"* ]]
	says "nosuch: No such file"
	says "1 unreadable"
	run -2 fhfec match "${sets[@]}" --missing tree nosuch
	says "warning: 1 path could not be read"
}

@test "damage never makes a file new, and hides no match in another set" {
	small_case
	damage good.idx md5 tree/a
	run -2 --separate-stderr fhfec match "${sets[@]}" tree
	[[ $(cut -f 1 <<<"$output" | xargs) == "tree/b tree/c tree/d" ]]
	says "tree/a: no answer from good"
	says "2 known, 1 new, 1 without an answer"
	run -2 fhfec match -q "${sets[@]}" --only new tree/a
	damage good.idx md5 tree/b
	[[ $(fhfec match "${sets[@]}" tree/b | cut -f 6-) == "no answer from good$TAB${TAB}bad${TAB}tree/b" ]]
	[[ $(fhfec match "${sets[@]}" --json tree/b | jq -c '[.matches[].set, .unanswered]') == '["bad",[{"set":"good"}]]' ]]
	[[ $(fhfec match "${sets[@]}" --csv tree/b | cells 'in good') == '["no answer from good"]' ]]
	run -2 fhfec match "${sets[@]}" --missing tree/d
	says damaged
	says "bad${TAB}tree/c"
	run -1 fhfec check -q --repair good.idx
	run -0 fhfec match "${sets[@]}" tree
	says "warning: repairs have given up 2 of its digests"
}

@test "a set may be a service, except for --missing" {
	small_case
	fhfec match "${sets[@]}" tree >expected
	INDEX=bad.idx serve --socket bad.sock
	fhfec match --set good.idx --set unix:bad.sock tree | cmp - expected
	run -2 fhfec match --set good.idx --set unix:bad.sock --missing tree
	[[ ${#lines[@]} == 1 ]]
	says "names a service, but --missing needs"
}

@test "a service's damage is no answer either" {
	small_case
	damage good.idx md5 tree/a
	INDEX=good.idx serve --socket good.sock
	run -2 --separate-stderr fhfec match --set unix:good.sock tree
	[[ $(cut -f 1 <<<"$output" | xargs) == "tree/b tree/c tree/d" ]]
	says "tree/a: no answer from good"
}

@test "a pause is answered, and a set that then fails makes no file new" {
	small_case
	INDEX=bad.idx serve --socket bad.sock
	mkfifo names
	fhfec match --set unix:bad.sock --files0-from names >printed 2>errors 3>&- &
	children+=($!)
	exec 4>names
	printf 'tree/b\0' >&4
	eventually test -s printed
	stop_server
	printf 'tree/c\0' >&4
	exec 4>&-
	wait "${children[-1]}" || status=$?
	[[ $status == 2 && $(cut -f 1 printed) == tree/b ]]
	grep "tree/c: no answer from bad" errors
	grep "stopped, since a set has failed" errors
}

@test "a set on read-only media is used" {
	small_case
	need_root
	device=$(losetup --find --show --read-only good.idx) || skip "needs a loop device"
	loops+=("$device")
	[[ $(fhfec match --set "$device" --missing tree/a | cut -f 2-) == "good${TAB}tree/b" ]]
	mkdir media
	mv bad.idx media
	mount_here --bind -o ro media
	[[ $(fhfec match --set mnt/bad.idx tree/c | cut -f 5-) == "bad${TAB}tree/c" ]]
}

@test "what cannot work is refused with its cause" {
	small_case
	fhfec-mkfs -q --digest-bytes 16 unnamed
	fhfec-mkfs -q --digest-bytes 16 --hash strange foreign
	while IFS='|' read -r words cause; do
		# shellcheck disable=SC2086 # several words
		run -2 --separate-stderr fhfec match $words
		[[ -z $output ]]
		says "$cause"
	done <<-EOF
		tree|which sets?
		--set good.idx --csv|which files?
		--set good.idx --set nosuch --csv tree|nosuch:
		--set tree/a tree|tree/a:
		--set unnamed tree|does not say which hash it stores
		--set foreign tree|stores strange digests
		--set good.idx --json --csv tree|exclude each other
		--set good.idx --missing --only new tree|exclude each other
		--set good.idx --only old tree|expected new or known
	EOF
	run -0 fhfec match --set good.idx bad.idx tree
	says "bad.idx: warning: is an index, but is not consulted"
}

@test "a closed pipe ends it quietly, and a full disk does not" {
	small_case
	fhfec-mkfs -q --hash sha1 idx
	digests random 100000 | fhfec add -q idx
	many_files 20000
	for words in many "--missing tree"; do
		run -2 bash -o pipefail -c "fhfec match --set idx $words | head -n 1"
		[[ ${#lines[@]} == 1 ]]
		run -2 bash -c "fhfec match --set idx $words >/dev/full"
		says "cannot write to standard output"
	done
}

@test "the shell matches with its open index, and Ctrl-C lists nothing as missing" {
	small_case
	[[ $(fhfec-sh --read-only good.idx -c 'match tree/a' -c 'match --set bad.idx tree/c' | cut -f 5 | xargs) == "good bad" ]]
	truncate -s 1T huge
	tmux -f /dev/null -S tmux.sock new-session -d "HOME='$PWD' '$build/fhfec-sh' good.idx" 3>&-
	children+=("$(tmux -S tmux.sock display-message -p '#{pid}')")
	shows() {
		tmux -S tmux.sock capture-pane -p | grep -q "$1"
	}
	eventually shows 'good.idx>'
	tmux -S tmux.sock send-keys 'match --missing huge' Enter
	eventually shows 'files: 0'
	tmux -S tmux.sock send-keys C-c
	eventually shows interrupted
	tmux -S tmux.sock send-keys 'match tree/d' Enter
	eventually shows '0 known, 1 new'
	run -1 shows tree/a
}

@test "the examples of the guide print what it says" {
	# shellcheck disable=SC2016 # Markdown's backticks
	sed -n '/^```sh/,/^```$/{/^```/!p}' "$root/docs/matching.md" >guide
	bash -e -o pipefail guide >printed
	[[ -s printed ]]
	sed -n 's/^# //p' guide | diff - printed
}
