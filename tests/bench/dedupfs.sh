# shellcheck shell=bash
# shellcheck disable=SC2154 # prepare() sets $scratch
# What the benchmarks of fhfec-dedupfs share. It is sourced after prepare().

mkdir fs

finish() {
	! mountpoint -q fs || down
	rm -rf "$scratch"
}
trap finish EXIT

# up INTERVAL
up() {
	fhfec-dedupfs -f store fs -o "interval=$1" &
	daemon=$!
	until mountpoint -q fs; do
		kill -0 "$daemon"
		sleep 0.02
	done
}

down() {
	fusermount3 -u fs
	wait "$daemon"
}

figure() {
	fhfec-dedupfs --stats store | sed -n "s/^$1: //p"
}

settle() {
	until (($(fhfec-dedupfs --stats store | grep -c '^waiting.*: 0$') == 3)); do
		sleep 0.1
	done
}

used() {
	du -sB1 store | cut -f1
}
