#!/usr/bin/env bats
# The Python package, over this build's library.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

setup() {
	[[ -e $build/libfhfec.la ]] || skip "this build has no shared library"
	cd "$BATS_TEST_TMPDIR" || return
	export FHFEC_LIBRARY=$build/.libs/libfhfec.so.1 PYTHONDONTWRITEBYTECODE=1
}

scene() {
	PYTHONPATH=$root/tools/python /usr/bin/python3 -W error "$BATS_TEST_DIRNAME/python_package.py" "$@"
}

@test "digests come as bytes, as hex or packed, and the commands see the same index" {
	scene batches >expected
	fhfec export a.idx | cmp - expected
}

@test "bad input is refused, and changes nothing" {
	scene bad_input
}

@test "a signal's handler loses no answer of a stream, and leaves no lock behind" {
	scene handlers
}

@test "values are stored, replaced and listed" {
	scene values
}

@test "names are stored as the commands store them" {
	scene names
	[[ $(fhfec export --names a.idx | cut -f 2 | sort | paste -sd ,) == ,...ame.txt,second ]]
}

@test "a stream takes more than memory, and answers in order" {
	scene streams
}

@test "errors are OSErrors with the library's text and the answers so far" {
	scene errors
}

@test "damage is raised, found by both checks, and repaired" {
	new_index -r 4
	fhfec add -q idx "$A" "$B"
	fhfec resize -q idx -r 4
	zero idx $(($(table_start idx) + 10)) 1
	scene damage
}

@test "Ctrl-C stops a wait and a long batch, and other threads run meanwhile" {
	scene interruptions
}

@test "threads share an index, and a child does not" {
	scene threads_and_fork
}

@test "the structs are those of the header" {
	scene layout_program >layout.c
	cc -I "$root/index" -c layout.c
}

@test "the manual's examples run" {
	scene manual "$root/docs/python.md"
}

@test "it installs from a wheel and from a git URL, and says what to install if the library is missing" {
	mkdir -p clone/tools
	cp -r "$root/tools/python" clone/tools
	git -C clone init -q
	git -C clone add .
	git -C clone -c user.name=test -c user.email=test@example.org commit -qm package
	pip=(/usr/bin/python3 -m pip -q --isolated --no-cache-dir --disable-pip-version-check)
	"${pip[@]}" wheel --no-index --no-build-isolation ./clone/tools/python
	"${pip[@]}" install --no-index --target from-wheel fhfec-*-py3-none-any.whl
	"${pip[@]}" install --no-index --no-build-isolation --target from-git \
		"git+file://$PWD/clone#subdirectory=tools/python"
	for place in from-wheel from-git; do
		version=$(PYTHONPATH=$place /usr/bin/python3 -c 'import fhfec; print(fhfec.library_version())')
		ls "$place/fhfec/py.typed" "$place/fhfec-$version.dist-info"
	done
	FHFEC_LIBRARY=$PWD/nosuch PYTHONPATH=from-git run -1 /usr/bin/python3 -c 'import fhfec'
	says "Install the Debian package libfhfec1"
}
