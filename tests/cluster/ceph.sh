# shellcheck shell=bash
# shellcheck disable=SC2154 # $work and $root are those of tests/cluster/run
# Sourced by tests/cluster/run: a Ceph cluster on loopback, with all of its files under $work.
# It has no manager, and so neither telemetry nor a dashboard.

declare -A pids=()

# install_quietly PACKAGE...: their services start neither now nor at the next boot.
install_quietly() {
	local policy=/usr/sbin/policy-rc.d package missing=() status=0

	for package; do
		[[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
			missing+=("$package")
	done
	((${#missing[@]})) || return 0
	(
		if [[ ! -e $policy ]]; then
			trap 'rm -f "$policy"' EXIT
			printf '#!/bin/sh\nexit 101\n' >"$policy"
			chmod +x "$policy"
		fi
		"$policy" ceph start || status=$?
		((status == 101)) || die "$policy lets services start; install these yourself: ${missing[*]}"
		install_packages "${missing[@]}"
	)
	command -v systemctl >/dev/null || return 0
	dpkg-query -L "${missing[@]}" |
		sed -nE 's,^(/usr)?/lib/systemd/system/([^/@]+\.(service|target))$|^/etc/init\.d/(.+),\2\4,p' |
		xargs -r -n 1 systemctl --quiet disable 2>/dev/null
}

# start NAME COMMAND...: in the background, with its messages in NAME.log.
start() {
	"${@:2}" >>"$work/$1.log" 2>&1 </dev/null &
	pids[$1]=$!
}

# stop NAME [SIGNAL]
stop() {
	kill "-${2-KILL}" "${pids[$1]}" 2>/dev/null || true
	wait "${pids[$1]}" 2>/dev/null || true
	unset "pids[$1]"
}

# await WHAT COMMAND...: gives it two minutes to succeed.
await() {
	local deadline=$((SECONDS + 120))

	until "${@:2}" >/dev/null 2>&1; do
		((SECONDS < deadline)) || die "gave up waiting for $1"
		sleep 0.2
	done
}

free_port() {
	/usr/bin/python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

admin() {
	CEPH_ARGS='' timeout 60 "$@"
}

write_configuration() {
	cat >"$CEPH_CONF" <<-END
		[global]
		fsid = $1
		mon host = $2
		public addr = 127.0.0.1
		cluster addr = 127.0.0.1
		ms bind msgr1 = false
		run dir = $work
		crash dir = $work/crash
		admin socket =
		keyring = $work/keyring
		log file =
		mon cluster log to file = false
		mon data = $work/mon
		mon data avail crit = 1
		osd data = $work/osd\$id
		osd crush chooseleaf type = 0
		osd pool default size = 3
		osd pool default min size = 2
		osd pool default pg autoscale mode = off
		osd memory target = 1G
		bluestore block size = 4G
		[osd]
		# Without this socket, an OSD does not answer "ceph tell".
		admin socket = $work/osd\$id.asok
		keyring = $work/osd\$id/keyring
	END
}

start_osd() {
	start "osd$1" env -u CEPH_ARGS ceph-osd -d -i "$1"
}

osds_are_up() {
	admin ceph osd dump --format json | jq -e --argjson n "$1" '[.osds[].up] | add == $n'
}

# The user "fhfec" has the rights that docs/failover.md gives it.
start_ceph() {
	local fsid address n uuid

	export CEPH_CONF=$work/ceph.conf CEPH_ARGS='--id fhfec'
	unset CEPH_KEYRING
	fsid=$(</proc/sys/kernel/random/uuid)
	address="[v2:127.0.0.1:$(free_port)]"
	write_configuration "$fsid" "$address"
	ceph-authtool -C "$work/keyring" -g -n mon. --cap mon 'allow *'
	ceph-authtool "$work/keyring" -g -n client.admin --cap mon 'allow *' --cap osd 'allow *'
	admin monmaptool --create --fsid "$fsid" --addv a "$address" "$work/monmap"
	admin ceph-mon --mkfs -i a --monmap "$work/monmap" --keyring "$work/keyring"
	start mon env -u CEPH_ARGS ceph-mon -d -i a --keyring "$work/mon/keyring"
	for n in 0 1 2; do
		uuid=$(</proc/sys/kernel/random/uuid)
		mkdir "$work/osd$n"
		ceph-authtool -C "$work/osd$n/keyring" -g -n "osd.$n"
		ceph-authtool -p -n "osd.$n" "$work/osd$n/keyring" | jq -R '{cephx_secret: .}' |
			admin ceph osd new "$uuid" "$n" -i -
		admin ceph-osd --mkfs -i "$n" --osd-uuid "$uuid"
		start_osd "$n"
	done
	await "three OSDs" osds_are_up 3
	admin ceph osd pool create rbd 8
	admin rbd pool init rbd
	grep '^ *ceph auth get-or-create ' "$root/docs/failover.md" | admin sh >>"$work/keyring"
}
