#!/usr/bin/env bats
# libfhfec as it is installed.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

setup_file() {
	[[ -e $build/libfhfec.la ]] || return 0
	make -s -C "$build" install prefix=/fhfec DESTDIR="$BATS_FILE_TMPDIR" &>"$BATS_FILE_TMPDIR/log"
	export installed=$BATS_FILE_TMPDIR/fhfec
	export PKG_CONFIG_PATH=$installed/lib/pkgconfig
}

setup() {
	[[ -e $build/libfhfec.la ]] || skip "this build has no shared library"
	cd "$BATS_TEST_TMPDIR" || return
}

# compile COMPILER ARGUMENT...: with what pkg-config says; $linking may be --static.
compile() {
	local flags

	read -ra flags < <(pkg-config --define-prefix ${linking:+"$linking"} --cflags --libs fhfec)
	"$@" -Wall -Wextra -pedantic -Werror "${flags[@]}"
}

example_works() {
	[[ $(./example idx | paste -sd ' ') == "new new known" ]]
	[[ $(./example idx | paste -sd ' ') == "known known known" ]]
	[[ $(stat_of digests) == 2 ]]
}

extract_example() {
	mandoc -Tascii "$installed/share/man/man3/libfhfec.3" | sed 's/.\x08//g' |
		sed -n '/#include <errno.h>/,/^SEE ALSO/{/^SEE ALSO/!p}' >example.c
}

@test "the manual's example runs against the shared library, by its soname" {
	extract_example
	compile cc -std=c11 example.c -o example
	[[ $(objdump -p example) == *"NEEDED"*" libfhfec.so.1"$'\n'*" FHFEC_1"* ]]
	LD_LIBRARY_PATH=$installed/lib example_works
}

@test "the manual's example runs against the static library, beside names that it uses inside" {
	extract_example
	echo 'int store_commit, device_read, sort_keys;' >clash.c
	mkdir static
	cp "$installed/lib/libfhfec.a" static
	linking=--static compile cc -std=c11 example.c clash.c -o example -Lstatic
	[[ $(objdump -p example) != *libfhfec* ]]
	example_works
}

@test "pkg-config --static links a program that needs no shared library at all" {
	extract_example
	linking=--static compile cc -std=c11 -static example.c -o example
	[[ $(objdump -p example) != *NEEDED* ]]
	example_works
}

@test "both libraries export the header's functions and nothing else" {
	cc -E -P "$installed/include/fhfec.h" | grep -v '^typedef' | grep -o '\bfhfec_[a-z_]*(' |
		tr -d '(' | sort >declared
	nm -Dj --defined-only "$installed/lib/libfhfec.so" | sed '/^FHFEC_/d; s/@.*//' | sort |
		diff declared -
	nm -gj --defined-only "$installed/lib/libfhfec.a" | sed '/:$/d; /^$/d' | sort | diff declared -
}

@test "the header compiles alone, and links, as C and as C++" {
	printf '#include <fhfec.h>\nint main(void) { return *fhfec_version() != 49; }\n' | tee a.c >a.cc
	for compiler in "cc -std=c99 a.c" "cc -std=c17 a.c" "c++ -std=c++11 a.cc" "c++ -std=c++20 a.cc"; do
		# shellcheck disable=SC2086 # a command and its arguments
		compile $compiler -o program
		LD_LIBRARY_PATH=$installed/lib ./program
	done
}

@test "every function, constant and member of release 1.0 is as it was" {
	[[ $(getconf LONG_BIT) == 64 ]] || skip "the layouts are those of 64-bit machines"
	/usr/bin/python3 "$root/tests/golden/abi.py" "$installed/include/fhfec.h" >abi.c
	compile cc abi.c -o abi
	LD_LIBRARY_PATH=$installed/lib ./abi >today
	run -1 grep -vxFf today "$root/tests/golden/v1/abi.txt"
}
