# shellcheck shell=bash
# Sourced by tools/quickstart, tests/run and .ci/run: installs Debian packages and builds.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# shellcheck disable=SC2034 # for those who source this
build_packages=(gcc make libc6-dev autoconf automake libtool pkg-config libblkid-dev liburing-dev
	uuid-dev libxxhash-dev libssl-dev libjansson-dev libsmartcols-dev libreadline-dev zlib1g-dev
	libsqlite3-dev libevent-dev libhiredis-dev libarchive-dev libexpat1-dev libyajl-dev
	libfuse3-dev libzstd-dev)

die() {
	echo "${0##*/}: $*" >&2
	exit 2
}

# alone COMMAND...: scripts that run side by side take turns at apt and at autoreconf.
alone() {
	{ flock 9 && "$@" 9<&-; } 9<"$root/configure.ac"
}

# install_packages PACKAGE...: installs those that are missing.
install_packages() {
	alone install_missing "$@"
}

install_missing() {
	local package missing=() as_root=(env DEBIAN_FRONTEND=noninteractive)

	if ! command -v dpkg-query >/dev/null; then
		echo "${0##*/}: not a Debian system; assuming that it has: $*" >&2
		return
	fi
	for package; do
		[[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
			missing+=("$package")
	done
	((${#missing[@]})) || return 0
	if ((EUID != 0)); then
		command -v sudo >/dev/null || die "as root, run: apt-get install ${missing[*]}"
		as_root=(sudo "${as_root[@]}")
	fi
	echo "Installing ${missing[*]}" >&2
	"${as_root[@]}" apt-get update -qq >&2 || echo "apt-get update failed; going on" >&2
	"${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null ||
		die "cannot install ${missing[*]}"
}

generate_configure() {
	"$root/configure" --version >/dev/null || die "cannot generate the build files in $root"
}

# configure_in DIRECTORY [OPTION]...: configures, unless that was done with the same packages.
configure_in() {
	local directory=$1 stamp
	shift

	alone generate_configure
	stamp="$* $(pkg-config --list-all 2>/dev/null | sort | cksum)"
	mkdir -p "$directory"
	[[ -f $directory/Makefile && $(cat "$directory/configured" 2>/dev/null) == "$stamp" ]] && return
	(cd "$directory" &&
		"$(realpath --relative-to=. "$root")/configure" --quiet "$@" >&2 &&
		echo "$stamp" >configured) || die "configure failed; see $directory/config.log"
}

# make_in DIRECTORY [ARGUMENT]...
make_in() {
	make --no-print-directory --silent -j "$(nproc)" -C "$@" >/dev/null || die "the build failed"
}
