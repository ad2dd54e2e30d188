#!/usr/bin/env bash
# Stands in for ceph, rbd and rados in failover.bats. The cluster's state is the files of the working
# directory. Each call is noted in "calls", and one that matches the pattern in "fails" or "hangs" does so.
set -euo pipefail
call="${0##*/} $*"
echo "$EPOCHREALTIME $call" >>calls
if grep -qEf fails <<<"$call"; then
	echo "(13) Permission denied" >&2
	exit 1
fi
! grep -qEf hangs <<<"$call" || exec sleep 60

drop() {
	grep -vxF "$1" "$2" >rest || true
	mv rest "$2"
}

case $call in
'rbd info'*) cat info ;;
'rbd status'*) jq -Rn '{watchers: [{address: inputs}]}' watchers ;;
'rbd lock ls'*) jq -Rn '[{id: "auto 1", locker: "client.1", address: inputs}]' locks ;;
'rbd lock rm --rbd_blocklist_on_break_lock=false -- rbd/image auto 1 client.1') : >locks ;;
'rbd device list'*) cat mapped ;;
'rbd device map --options noshare rbd/image') cat newcomers >>watchers && cat device ;;
'rbd device unmap'*) ;;
'rados '*' listomapkeys fhfec_roll.abc')
	[[ -e roll ]] || { echo "error getting omap key set rbd/fhfec_roll.abc: (2) No such file or directory" >&2 && exit 1; }
	cat roll
	;;
'rados '*' setomapval fhfec_roll.abc '*) cat - rivals <<<"$7" >>roll ;;
'rados '*' rmomapkey fhfec_roll.abc '*) drop "$7" roll ;;
'rados '*' stat '*) ;;
'ceph osd blocklist add'*)
	drop "$4" watchers
	[[ -e forgetful ]] || echo "$4 $(date -ud "$(cat expiry 2>/dev/null || echo "$5") seconds" +%FT%T.%6N%z)" >>blocklist
	;;
'ceph osd dump'*)
	jq -Rn --slurpfile osds osds \
		'{epoch: 9, $osds, blocklist: [inputs / " " | {key: .[0], value: .[1]}] | from_entries}' blocklist
	;;
'ceph tell osd.'?' get_latest_osdmap') ;;
'ceph tell osd.'?' status'*) jq "select(.osd == ${2#osd.}) | {newest_map}" osds ;;
*) echo "unexpected: $call" >&2 && exit 22 ;;
esac
