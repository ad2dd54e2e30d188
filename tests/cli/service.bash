# shellcheck shell=bash
# What the suites of the service share.
# shellcheck disable=SC2154 # common.bash sets $root

talk() {
	/usr/bin/python3 "$BATS_TEST_DIRNAME/talks.py" "$@"
}

cli() {
	redis-cli -s idx.sock "$@"
}

info() {
	cli info | tr -d '\r' | sed -n "s/^$1://p"
}

info_is() {
	[[ $(info "$1") == "$2" ]]
}

# port [WORDS]: the one that the server has logged, after "listening".
# shellcheck disable=SC2120 # the words are optional
port() {
	sed -n "s/^fhfecd: listening ${1-}on tcp:.*://p" idx.log
}

# pipe VERB [VALUE]: sends the command for each digest of standard input.
pipe() {
	sed "s/.*/$1 & ${2-}\r/" | cli --pipe
}

# node_clients SCENE ARGUMENT...: tests/run has installed the packages.
node_clients() {
	NODE_PATH=$root/build/node/node_modules node "$BATS_TEST_DIRNAME/node_clients.js" "$@"
}
