#!/usr/bin/env bats
# check --online

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

has_open() {
	[[ $(readlink "/proc/$1/fd/"*) == *"$PWD/idx"* ]]
}

# slow_check: starts one that would take hours, and sets $checker.
slow_check() {
	env --default-signal=INT fhfec check --online --rate 100 idx 3>&- &
	checker=$!
	children+=("$checker")
	eventually has_open "$checker"
}

@test "it says what it has and has not verified, and exits as check does" {
	new_index
	digests random 20000 | fhfec add -q idx
	run -0 fhfec check --online idx
	says "idx is clean"
	says "the counts, the free list and leaked sectors"
	run -0 fhfec check --online -q --rate 1GiB idx
	[[ -z $output ]]
	zero idx $(($(table_start idx) + 0xaa)) 2
	run -4 fhfec check --online idx
	says "digests aa00000000000000... to abffffffffffffff... are damaged"
	run -4 fhfec check --online -q idx
	says "idx: is damaged"
	run -4 fhfec check --online --json idx
	[[ $(jq -c '[.result, .damaged_regions, .not_verified[0]]' <<<"$output") == '["damaged",2,"counts"]' ]]
	truncate -s -1M idx
	run -8 fhfec check --online idx
	says "is truncated"
	run -8 fhfec check --online missing
}

@test "it refuses --repair, --rate needs it, and --r still means --repair" {
	new_index
	run -8 fhfec check --online --repair idx
	says "exclude each other"
	run -8 fhfec check --rate 1M idx
	says "--rate needs --online"
	run -8 fhfec check --online --rate 0 idx
	zero idx 0 1
	run -1 fhfec check --r idx
}

@test "a user who may only read can run it" {
	need_root
	new_index
	chmod 444 idx
	cp "$build/fhfec" .
	chmod 755 .
	run -0 setpriv --reuid 65534 --regid 65534 --clear-groups ./fhfec check --online idx
}

@test "while it sleeps, writers need not wait, and a signal ends it" {
	local signal status

	new_index
	for signal in INT TERM; do
		slow_check
		fhfec add -q --wait 0 idx "$A"
		kill -s "$signal" "$checker"
		status=0
		wait "$checker" || status=$?
		[[ $(kill -l "$status") == "$signal" ]]
	done
}

@test "a service that sweeps and grows is found clean again and again" {
	local adder checks=0

	new_index
	serve --memory 8M
	digests random 600000 | fhfec add -q unix:idx.sock 3>&- &
	adder=$!
	children+=("$adder")
	while kill -0 "$adder" 2>/dev/null; do
		fhfec check --online idx
		((++checks))
	done
	wait "$adder"
	((checks > 1 && $(stat_of regions unix:idx.sock) > 1000))
}

@test "it finds a broken copy of the superblock under a service" {
	new_index
	serve
	fhfec add -q unix:idx.sock "$A"
	zero idx 385 1
	run -4 fhfec check --online idx
	says "the superblock's copy at byte $((385 * 4096))"
}
