#!/usr/bin/env bats
# What is shipped: the tarball, a clone and the Debian packages. Each is built from nothing.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/../cli/common.bash"

MAKEFLAGS=-sj$(nproc)
export MAKEFLAGS

setup_file() {
	mkdir "$BATS_FILE_TMPDIR/build"
	cd "$BATS_FILE_TMPDIR/build" || return
	"$root/configure" --quiet
	make dist
	tarball=$(realpath fhfec-*.tar.gz)
	export tarball
}

# does_the_job DIRECTORY: with the programs there and no others.
does_the_job() (
	PATH=$1:/usr/bin:/bin
	[[ $(command -v fhfec) == "$1/fhfec" ]]
	echo photo >photo
	fhfec-mkfs -q idx
	[[ $(sha256sum photo | gzip | fhfec add idx | cut -f 1) == new ]]
	[[ $(fhfec scan idx photo | cut -f 1) == known ]]
	fhfec-sh -c 'stats --deep' -c check idx
	serve --socket idx.sock
	[[ $(fhfec scan unix:idx.sock photo | cut -f 1) == known ]] || failed=1
	stop_server
	[[ -z ${failed-} ]]
	fhfec-dedupfs --version
)

installs_from() {
	(cd "$1" && ./configure --quiet --prefix="$BATS_TEST_TMPDIR/prefix" CFLAGS=-O0 && make && make install)
}

@test "make distcheck passes" {
	make -C "$BATS_FILE_TMPDIR/build" distcheck DISTCHECK_CONFIGURE_FLAGS=CFLAGS=-O1 distdir=checked
}

@test "the tarball has every file of the checkout, and installs programs that outlive it" {
	tar xf "$tarball"
	if [[ -e $root/.git ]]; then
		git -C "$root" ls-files | grep -vx .gitignore | (cd fhfec-* && xargs ls >/dev/null)
	fi
	AUTOCONF=false AUTOMAKE=false ACLOCAL=false installs_from fhfec-*
	rm -rf fhfec-*
	does_the_job "$PWD/prefix/bin"
}

@test "a clone installs programs that outlive it, and building leaves it clean" {
	[[ -e $root/.git ]] || skip "needs a checkout"
	git clone -q "file://$root" clone
	installs_from clone
	links_lead_somewhere prefix/share/doc/fhfec
	[[ -z $(git -C clone status --porcelain) ]]
	rm -rf clone
	does_the_job "$PWD/prefix/bin"
}

@test "autoreconf leaves a clone clean, and able to configure" {
	[[ -e $root/.git ]] || skip "needs a checkout"
	git clone -q "file://$root" clone
	cd clone
	autoreconf -i
	[[ -z $(git status --porcelain) ]]
	./configure --quiet
	autoreconf -fi
	make fhfec.conf
	[[ -z $(git status --porcelain) ]]
}

@test "configure names the Debian package of what is missing" {
	tar xf "$tarball"
	cd fhfec-*
	run -1 ./configure CC=no-such-compiler
	says "install gcc"
	run -1 ./configure PKG_CONFIG=false
	says "install pkg-config"
	PKG_CONFIG_LIBDIR=/nowhere run -1 ./configure
	says "install libblkid-dev liburing-dev"
	says " libreadline-dev"
}

@test "the Debian packages pass lintian, and have what a user needs" {
	export DEBFULLNAME='Test & build' DEBEMAIL=build@example.org
	DEB_BUILD_OPTIONS="nocheck noopt" "$root/tools/make-deb" . || {
		tail -n 40 build.log
		return 1
	}
	lintian --fail-on error ./*.deb
	for package in ./*.deb; do
		dpkg-deb -x "$package" root
	done
	does_the_job "$PWD/root/usr/bin"
	[[ $(dpkg-deb -f fhfec_*.deb Version) == "$(root/usr/bin/fhfec --version | cut -d ' ' -f 2)" ]]
	[[ $(dpkg-deb -f fhfec_*.deb Maintainer) == "$DEBFULLNAME <$DEBEMAIL>" ]]
	links_lead_somewhere root/usr/share/doc/fhfec
	for library in libarchive libexpat libyajl libssl libhiredis libsmartcols libsqlite3 zlib1g; do
		dpkg-deb -f fhfec_*.deb Depends | grep "$library"
	done
	LD_LIBRARY_PATH=$(echo root/usr/lib/*-linux-*) PYTHONPATH=root/usr/lib/python3/dist-packages \
		/usr/bin/python3 -c 'import fhfec; fhfec.create("python.idx").close()'
	cd root/usr
	ls lib/*/{libfhfec.so.1,libfhfec.so,libfhfec.a,pkgconfig/fhfec.pc} include/fhfec.h \
		share/man/man3/libfhfec.3.gz lib/systemd/system/fhfecd@.service
	for program in bin/*; do
		ls -L share/man/man?/"${program#bin/}".?.gz "share/bash-completion/completions/${program#bin/}"
	done
}
