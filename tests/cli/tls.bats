#!/usr/bin/env bats
# The recipe of docs/tls.md, from its own text.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# block TITLE: the one whose first line ends so, with this directory's paths and on loopback.
block() {
	sed -n "/^[#;] .*$1\$/,/^\`\`\`/{/^\`\`\`/!p}" "$root/docs/tls.md" |
		sed -E -e "s,/(etc/stunnel|run/fhfec|run/fhfec-tls)/,$PWD/,g" \
			-e "s/(0\.0\.0\.0|shard1\.example\.org):6380/127.0.0.1:$port/" \
			-e "s/-h shard1\.example\.org -p 6380/-h 127.0.0.1 -p $port/" | grep .
}

# tunnel SIDE [SED SCRIPT]
tunnel() {
	printf '%s\n' 'syslog = no' 'debug = info' >"$1.conf"
	block "fhfec-$1.conf" | sed -e "${2-}" >>"$1.conf"
	[[ $(grep -cE "^(accept|connect) = (127.0.0.1:|$PWD/)" "$1.conf") == 2 ]]
	stunnel "$1.conf" 2>"$1.log" 3>&- &
	children+=($!)
	eventually grep -q 'Accepting new connections' "$1.log"
}

# certificates DIRECTORY
certificates() {
	mkdir -p "$1"
	block certificates >recipe
	(cd "$1" && sh -e "$OLDPWD/recipe" 2>openssl.log)
}

new_service() {
	port=$(/usr/bin/python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
	certificates .
	fhfec-mkfs -q idx
	serve --socket archive.sock
}

# is_refused SIDE TEXT: which that side logs.
is_refused() {
	run -2 sh -c "$(block use)"
	eventually grep -q "$2" "$1.log"
	[[ $(redis-cli -s archive.sock dbsize) == 0 ]]
}

@test "fhfec adds through both tunnels, and redis-cli asks through the server's" {
	new_service
	tunnel server
	tunnel client
	[[ $(sh -c "$(block use)" | tally) == new=3 ]]
	[[ $(sh -c "$(block use)" | tally) == known=3 ]]
	[[ $(sh -c "$(block direct)") == 3 ]]
	seq -f %064.0f 20000 | fhfec query unix:shard1.sock --only new >answers
	[[ $(tally <answers) == new=20000 ]]
}

@test "the server refuses a client without a certificate, and one without TLS" {
	new_service
	tunnel server
	tunnel client '/^cert\|^key/d'
	is_refused server 'peer did not return a certificate'
	run -2 fhfec query "tcp:127.0.0.1:$port" "$(printf %064d 1)"
}

@test "the server refuses a client of another authority" {
	new_service
	certificates other
	tunnel server
	tunnel client 's,/client\.,/other&,'
	is_refused server 'Rejected by CERT'
}

@test "the client refuses a server of another authority" {
	new_service
	certificates other
	tunnel server 's,/server\.,/other&,'
	tunnel client
	is_refused client 'Rejected by CERT'
}

@test "the client refuses another shard's certificate" {
	new_service
	sed -n 's/shard1/shard2/g; /-days 3650\|backup1/!p' recipe | sh -e 2>openssl.log
	tunnel server
	tunnel client
	is_refused client 'Subject checks failed'
}
