# shellcheck shell=bash
# What the benchmark scripts share.

# shellcheck source=tools/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/setup.sh"
export LC_ALL=C

# prepare PACKAGE...: builds, and enters a directory that is removed at the end.
prepare() {
	local build=$root/build

	install_packages "${build_packages[@]}" "$@"
	[[ -f $build/Makefile ]] || configure_in "$build"
	make_in "$build" check TESTS=
	PATH=$build:$build/tests/bench:$PATH
	scratch=$(mktemp -d "${FHFEC_BENCH_DIR:-$build}/bench.XXXXXX")
	trap 'rm -rf "$scratch"' EXIT
	cd "$scratch" || exit
	echo "| Measure | Result | Target |"
	echo "|---|---|---|"
}

row() {
	echo "| $1 | $2 | ${3-} |"
}

ratio() {
	awk -v a="$1" -v b="$2" 'BEGIN { printf a / b < 100 ? "%.2f\n" : "%.0f\n", a / b }'
}

median() {
	sort -g | awk '{ value[NR] = $1 } END { print value[int((NR + 1) / 2)] }'
}

drop_cache() {
	sync "$1"
	dd if="$1" iflag=nocache count=0 status=none
}

# fio_median PATTERN SIZE DEPTH FIELD: reads a file of 1 GiB three times.
fio_median() {
	for _ in 1 2 3; do
		fio --name=limit --filename=fio.data --size=1G --direct=1 --ioengine=io_uring \
			--rw="$1" --bs="$2" --iodepth="$3" --runtime=2 --time_based \
			--output-format=json | sed -n '/^{/,$p' | jq ".jobs[0].read.$4"
	done | median
}
