#!/usr/bin/env bats

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

KIND='-ERR key is not a digest: expected 40 hex digits (hash=sha1 value_bytes=2)\r\n'

# mock close|stall REPLY...: a service at unix:mock that sends a REPLY each time it has read
# something, and then closes or falls silent. Ignoring a request makes the file "stalled".
mock() {
	rm -f mock listening stalled
	/usr/bin/python3 -IS -c '
import socket, sys
listener = socket.socket(socket.AF_UNIX)
listener.bind("mock")
listener.listen()
open("listening", "w").close()
while True:
    peer = listener.accept()[0]
    for reply in sys.argv[2:]:
        if peer.recv(65536):
            peer.sendall(reply.encode().decode("unicode_escape").encode())
    while sys.argv[1] == "stall" and peer.recv(65536):
        open("stalled", "w").close()
    peer.close()
' "$@" 2>/dev/null 3>&- &
	children+=($!)
	eventually test -e listening
}

# alike COMMAND [ARGUMENT]...: the service answers as the index "twin" does.
alike() {
	local by_path=0 by_service=0

	fhfec "$1" twin "${@:2}" >expected || by_path=$?
	fhfec "$1" unix:idx.sock "${@:2}" >got || by_service=$?
	[[ -s expected && $by_service == "$by_path" ]]
	cmp expected got
}

@test "a service gives the lines and statuses of a path, over many windows and batches" {
	new_index
	cp idx twin
	serve
	{ digests random 30000 && digests random 20000 20000 | tr a-f A-F; } | sed 's/$/  name/' >list
	alike query "$A" "$B"
	alike add -i list --memory 1M
	[[ $(tally <got) == "known=10000 new=40000" ]]
	alike add "$A" "$A" --json
	alike query "$A"
	alike add "$B" nonsense
	alike remove "$B" "$B" -i list
	mkdir tree
	echo same | tee tree/a >tree/b
	alike scan --add tree
	[[ $(tally <got) == "known=1 new=1" ]]
	alike scan --chunks fixed tree
	run -2 fhfec query unix:idx.sock </dev/null
	run -2 fhfec query unix:idx.sock --hash md5 "$A"
	says "stores SHA-1"
	run -2 fhfec query unix:idx.sock --values "$A"
	says "keeps no values"
}

@test "values are stored, replaced and taken in turn, whatever their bytes" {
	new_index --value-bytes 4
	cp idx twin
	serve
	printf '%s\t%s\n' "$A" 000d0a00 "$A" 24310d0a >list
	alike add --values -i list
	alike query --values "$A" "$B"
	alike add --values --replace -i list
	alike add "$B"
	alike remove --values "$A" "$A" "$B"
	[[ $(cut -f1,3 got | xargs) == "removed 24310d0a absent removed 00000000" ]]
}

@test "stats describes the served index, and what needs the device refuses" {
	# Without a limit of its own, its room would follow what others write to the file system.
	new_index -L 'a, b=c' --size 64M
	serve
	fhfec add unix:idx.sock "$A" "$B"
	diff <(stat_of '| del(.bytes_free, .cached_regions, .cached_bytes, .filter_bytes, .cache_limit,
		.lookups, .lookups_from_ram)' unix:idx.sock) <(stat_of '| del(.bytes_free)')
	[[ $(stat_of digests unix:idx.sock) == 2 ]]
	for command in export 'resize -r 9' "inspect $A" label bench 'stats --deep'; do
		# shellcheck disable=SC2086 # a command and its options
		run -2 fhfec ${command%% *} unix:idx.sock ${command#"${command%% *}"}
		says "or ./unix:idx.sock for a file"
	done
	run -8 fhfec check unix:idx.sock
	run -2 fhfec-mkfs unix:new
	[[ ! -e unix:new ]]
	fhfec-mkfs -q ./unix:new
	fhfec check -q ./unix:new
}

@test "a password comes from an option, the shell's option or the environment, over TCP" {
	new_index
	echo 'open sesame' >right
	echo other >wrong
	serve --listen 127.0.0.1:0 --password-file right
	tcp=$(grep -o 'tcp:.*' idx.log)
	run -2 fhfec query "$tcp" "$A"
	says "needs a password"
	run -2 fhfec query "$tcp" --password-file wrong "$A"
	says "refused the password"
	run -2 fhfec query "$tcp" --password-file missing "$A"
	FHFEC_PASSWORD_FILE=wrong fhfec add "$tcp" --password-file right "$A"
	FHFEC_PASSWORD_FILE=right fhfec query "$tcp" "$A"
	run -0 fhfec-sh --password-file right -c "open $tcp" -c "query $A" </dev/null
	[[ $output == "known$TAB$A" ]]
}

@test "error replies cost only their digests the answer, and are counted, not listed" {
	new_index
	digests random 20000 | sort >list
	fhfec add -q idx <list
	fhfec resize -q idx -r 9
	zero idx $(($(table_start idx) + 2 * 0xaa)) 2
	serve
	run -2 bash -c 'fhfec query unix:idx.sock <list >answers'
	says "no answer for $(grep -m1 ^aa list): "
	says "damaged"
	says "$(grep -c ^aa list) digests had no answer"
	says "--unanswered FILE lists them all"
	((${#lines[@]} < 30))
	grep -v ^aa list | sed "s/^/known$TAB/" | cmp - answers
	run -2 fhfec query -q unix:idx.sock -i list --unanswered missed
	grep ^aa list | cmp - <(cut -f 1 missed)
}

@test "--unanswered has error replies as they were sent, and what a lost connection left" {
	local third=${A//a/c} fourth=${A//a/d}

	printf '%s  name\n%s\n%s\n%s  last\n' "$A" "$B" "$third" "$fourth" >list
	mock close "$KIND" '-ERR wrong shard:\tnot mine\r\n:1\r\n'
	run -2 --separate-stderr fhfec add unix:mock -i list --unanswered missed
	[[ $output == "new$TAB$B" ]]
	mapfile -t rows <missed
	[[ ${#rows[@]} == 3 && ${rows[0]} == "$A${TAB}ERR wrong shard: not mine${TAB}name" ]]
	[[ ${rows[1]} == "$third$TAB"*"connection was lost"* && ${rows[2]} == "$fourth$TAB"*"${TAB}last" ]]
}

@test "--unanswered names a digest once though the replies turn out to be out of step" {
	mock stall "$KIND" '-ERR no\r\n:1\r\n:1\r\n'
	run -2 fhfec add unix:mock "$A" "$B" --unanswered missed
	[[ $(cut -f 1 missed | xargs) == "$A $B" ]]
}

@test "a coprocess is answered at once, and gets an error when the service has gone" {
	new_index
	serve
	coproc client { fhfec add unix:idx.sock 2>errors 3>&- || echo "status $?"; }
	exec {from}<&"${client[0]}" {to}>&"${client[1]}"
	echo "$A" >&"$to"
	read -rt 30 line <&"$from"
	[[ $line == "new$TAB$A" ]]
	kill -9 "$server"
	wait "$server" || true
	echo "$B" >&"$to"
	read -rt 30 line <&"$from"
	[[ $line == "status 2" ]]
	grep -q "connection was lost" errors
}

@test "a target that is malformed or absent is trouble" {
	for target in unix: unix:missing "unix:$A$A$A" tcp:6379 tcp:127.0.0.1:x; do
		run -2 --separate-stderr fhfec query "$target" "$A"
		[[ -z $output ]]
		says "fhfec: $target: "
	done
	run -2 fhfec-sh unix:missing </dev/null
	says "cannot connect"
}

@test "a lost connection keeps the answers before it, and says what is in doubt" {
	mock close "$KIND" ':1\r\n:'
	run -2 --separate-stderr fhfec add unix:mock "$A" "$B"
	[[ $output == "new$TAB$A" ]]
	says "no answer after the first 1 digests of the input; the next 1 may have been recorded"
}

@test "a reply of the wrong form is never an answer" {
	for reply in '$-1' :2 +OK '*0' 'HTTP/1.1 400' ':0\r\n:0'; do
		mock stall "$KIND" "$reply\r\n"
		run -2 --separate-stderr fhfec query unix:mock "$A"
		[[ -z $output ]]
	done
	# shellcheck disable=SC2016 # the dollar is the protocol's
	for reply in :0 '$1\r\nx'; do
		mock stall "$KIND" "$reply\r\n"
		run -2 --separate-stderr fhfec query unix:mock --values "$A"
		[[ -z $output ]]
		says "wrong type"
	done
}

@test "--hash names the kind where the other side takes any key" {
	mock stall ':0\r\n' ':1\r\n'
	run -2 fhfec query unix:mock "$A"
	says "name it with --hash"
	run -0 fhfec query unix:mock --hash sha1 "$A"
	[[ $output == "known$TAB$A" ]]
}

@test "silence ends at --wait, or in the shell at Ctrl-C" {
	mock stall "$KIND"
	run -2 --separate-stderr fhfec query unix:mock --wait 0.3 "$A"
	[[ -z $output ]]
	says "silent for 0.3 s"
	rm -f stalled
	tmux -S tmux -f /dev/null new-session -d "env HOME='$PWD' fhfec-sh unix:mock 2>errors"
	children+=("$(tmux -S tmux display-message -p '#{pid}')")
	tmux -S tmux send-keys "query $A" Enter
	eventually test -e stalled
	tmux -S tmux send-keys C-c
	eventually grep -q interrupted errors
	tmux -S tmux send-keys still-here Enter
	eventually grep -q "unknown command 'still-here'" errors
}
