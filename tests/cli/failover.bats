#!/usr/bin/env bats
# The decisions of fhfec-promote, and the systemd units. tests/cluster/run tries the script on Ceph.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

watcher=127.0.0.1:0/1
holder=127.0.0.1:0/2
forgotten=127.0.0.1:0/3
newcomer=127.0.0.1:0/4
rival=127.0.0.1:0/5

bound() {
	sed -nE "s/^#define $1 ([0-9]+)U?$/\1/p" "$root/index/service/shared/bounds.h" | grep .
}

# An image with one client of each kind, on two OSDs that are up and one that is down.
new_cluster() {
	mkdir bin
	for program in ceph rbd rados; do
		ln -s "$root/tests/cli/imitate_ceph.bash" "bin/$program"
	done
	PATH=$PWD/bin:$PATH
	touch calls fails hangs blocklist rivals
	echo '{"id": "abc", "block_name_prefix": "rbd_data.abc", "object_size": 4194304,
		"features": ["exclusive-lock"]}' >info
	printf '{"osd": %d, "up": %d, "newest_map": %d}\n' 0 1 9 1 1 10 2 0 1 >osds
	echo '[]' >mapped
	echo "$watcher" >watchers
	echo "$holder" >locks
	echo "$forgotten old" >roll
	echo "$newcomer" >newcomers
}

# new_disk: what attaching gives.
new_disk() {
	new_device 1M 4096
	losetup --direct-io=on "$device" || skip "needs direct I/O on a loop device"
	echo "$device" >device
}

# without_waiting [COMMAND]: which runs instead of the long wait.
without_waiting() {
	# shellcheck disable=SC2016 # for the inner shell
	printf '#!/bin/sh\n[ "$1" = 7 ] || exec /bin/sleep "$1"\n%s\n' "${1-}" >bin/sleep
	chmod +x bin/sleep
}

promote() {
	fhfec-promote rbd/image --machine here "$@"
}

# stops_with TEXT [OPTION]...: before it attaches.
stops_with() {
	run -2 promote "${@:2}"
	says "$1"
	[[ $(<calls) != *'device map'* ]]
}

# time_of PATTERN: of the last such call, in microseconds.
time_of() {
	grep -E "$1" calls | tail -n 1 | cut -d ' ' -f 1 | tr -d . | grep .
}

@test "promotion fences every kind of client, confirms that, outwaits the service's trust, and then attaches" {
	local trust

	new_cluster
	new_disk
	trust=$(bound TRUST_SECONDS)
	run -0 --separate-stderr promote
	[[ $output == "$device" ]]
	[[ $(cut -d ' ' -f 1 blocklist | sort | paste -sd ' ') == "$watcher $holder $forgotten" ]]
	(($(time_of 'blocklist add') < $(time_of 'tell osd.0 status')))
	(($(time_of 'tell osd.1 status') < $(time_of 'stat rbd_data.abc.0{16}')))
	(($(time_of 'device map') - $(time_of ' stat ') > (trust + 1) * 1000000))
	[[ ! -s locks && $(<roll) == "$newcomer here" ]]
}

@test "the script, its page and the manual have the service's TRUST_SECONDS" {
	local trust wait

	trust=$(bound TRUST_SECONDS)
	[[ $(grep '^readonly trust_seconds' "$build/fhfec-promote") =~ =$trust\ margin_seconds=([1-9])$ ]]
	wait=$((trust + BASH_REMATCH[1]))
	grep -q "Waits $wait seconds.* answers for $trust seconds" "$root/docs/failover.md"
	grep -q "waits $wait seconds" "$root/docs/man/fhfec-promote.8"
	grep -q "from RAM for $trust\." "$root/docs/man/fhfec-promote.8"
}

@test "promotion stops if any step of the fence fails" {
	local step

	new_cluster
	without_waiting
	for step in 'rbd info' 'rbd status' 'lock ls' listomapkeys 'device list' 'blocklist add' \
		'osd dump' 'tell osd.1' ' stat ' 'lock rm'; do
		echo "$step" >fails
		stops_with "Permission denied" --timeout 2 --first
	done
	: >fails
	echo ' stat ' >hangs
	stops_with "cannot confirm the fence at the superblocks: no answer in 2 seconds" --timeout 2
}

@test "promotion stops if a fence is missing or short" {
	new_cluster
	touch forgetful
	stops_with "$watcher is not in the blocklist"
	rm forgetful
	echo 3600 >expiry
	stops_with "runs out at"
}

@test "an OSD with an old map holds promotion up until it is down" {
	new_cluster
	sed -i 's/"newest_map": 10/"newest_map": 8/' osds
	stops_with "have not shown that they have map 9: 1" --timeout 2
	new_disk
	printf '#!/bin/sh\nsed -i "2s/up\\": 1/up\\": 0/" osds\n' >bin/sleep
	chmod +x bin/sleep
	promote
}

@test "an image needs exclusive-lock, and a roll or --first" {
	new_cluster
	without_waiting
	rm roll
	stops_with "use --first"
	[[ ! -s blocklist ]]
	new_disk
	promote --first
	[[ $(<roll) == "$newcomer here" ]]
	: >calls
	sed -i s/exclusive-lock/layering/ info
	stops_with "rbd feature enable"
}

@test "a second run and a dry run fence nobody" {
	new_cluster
	run -0 promote -n
	[[ ${lines[*]} == "$watcher $holder $forgotten" ]]
	echo "$watcher here" >roll
	stops_with "here is already its primary"
	run -0 promote -nf
	echo '[{"pool": "rbd", "namespace": "", "name": "image", "snap": "-", "device": "/dev/rbd7"}]' >mapped
	stops_with "rbd device unmap /dev/rbd7" -f
	[[ ! -s blocklist && -s locks ]]
}

@test "promotion gives way to a client that comes while it waits" {
	new_cluster
	without_waiting "echo $rival >>watchers"
	stops_with "$rival attached it meanwhile"
}

@test "a device is detached again if its client has a rival, or cannot be entered in the roll" {
	local setting

	new_cluster
	new_disk
	without_waiting
	for setting in "rivals:$rival there:attached it meanwhile" "fails:setomapval:cannot write its roll" \
		"newcomers:$newcomer"$'\n'"$rival:several new clients" "newcomers::does not watch it"; do
		truncate -s 0 calls rivals fails watchers
		echo "$forgotten old" >roll
		sed -E '1s/^[a-z]+://; $s/:[^:]*$//; /^$/d' <<<"$setting" >"${setting%%:*}"
		run -2 --separate-stderr promote
		[[ -z $output ]]
		says "${setting##*:}"
		grep -q "device unmap $device" calls
		grep -qx "$forgotten old" roll
	done
}

@test "--attach must give a block device without a cache" {
	new_cluster
	without_waiting
	stops_with "ended with status 3" --attach 'exit 3'
	# shellcheck disable=SC2016 # for the inner shell
	stops_with "'rbd/image' is not a block device" --attach 'echo $FHFEC_IMAGE'
	new_device 1M
	stops_with "losetup --direct-io=on" --attach "echo $device"
	says "$device: is still attached"
}

@test "fhfec-promote refuses bad arguments, and agrees with its page" {
	local page=$root/docs/man/fhfec-promote.8 arguments

	new_cluster
	for arguments in '' image rbd/image@snap 'a/b c/d' 'a/b --timeout 0' 'a/b --machine=' 'a/b --nonsense'; do
		# shellcheck disable=SC2086 # several words
		run -2 fhfec-promote $arguments
	done
	[[ ! -s calls ]]
	[[ $(fhfec-promote --version) == "$(fhfecd --version | sed s/fhfecd/fhfec-promote/)" ]]
	diff <(fhfec-promote --help | grep -oP '^ {2,6}(-., )?\K--\S+') \
		<(sed -n '/^\.TP$/{n;s/\\-/-/g;p}' "$page" | grep -oP -- '--[-a-z]+')
	run -0 mandoc -Tlint -Wwarning "$page"
	[[ -z $output ]]
	run -0 groff -man -ww -z "$page"
	[[ -z $output ]]
}

new_units() {
	for unit in fhfecd@.service fhfec-check@.service; do
		sed "s|@bindir@|$build|" "$root/tools/$unit.in" >"$unit"
	done
	cp "$root/tools/fhfec-check@.timer" .
}

# setting_of UNIT NAME
setting_of() {
	sed -n "s/^$2=//p" "$1" | grep .
}

seconds_of() {
	systemd-analyze timespan "$(setting_of fhfecd@.service "$1")" | awk 'NR == 2 { print $2 / 1e6 }'
}

@test "systemd accepts the units, and the check is confined as the service is" {
	new_units
	run -0 systemd-analyze verify --man=no ./fhfecd@test.service ./fhfec-check@test.{service,timer}
	[[ -z $output ]]
	systemd-analyze security --offline=true --threshold=20 ./fhfec-check@test.service >/dev/null
	sed -n '/^CapabilityBoundingSet/,/^$/{/./p}' fhfecd@.service |
		sed '/^IPAddressAllow/d; s/ AF_INET6\?//g' >confinement
	sed -n '/^CapabilityBoundingSet/,$p' fhfec-check@.service | diff confinement -
}

@test "the service's unit always restarts it, and its timeouts are longer than the service's own" {
	new_units
	[[ $(setting_of fhfecd@.service Restart) == always ]]
	[[ $(setting_of fhfecd@.service StartLimitIntervalSec) == 0 ]]
	(($(seconds_of WatchdogSec) > $(bound TRUST_SECONDS)))
	(($(seconds_of TimeoutStopSec) > $(bound STOP_SECONDS)))
}

@test "the check unit's command passes a served index, and fails a damaged one" {
	local command

	new_units
	command="$(setting_of fhfec-check@.service Environment); INDEX=idx; $(setting_of fhfec-check@.service ExecStart)"
	new_index
	digests random 20000 | fhfec add -q idx
	serve
	run -0 sh -c "$command"
	[[ -z $output ]]
	stop_server
	fhfec resize -q -r 9 idx
	zero idx "$(table_start idx)" 1
	run -4 sh -c "$command"
}
