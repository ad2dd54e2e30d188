# Each folder lists its own files in a local.mk.
ACLOCAL_AMFLAGS = -I build-aux/m4

AM_CPPFLAGS = -include config.h -I$(top_srcdir) $(BLKID_CFLAGS) $(URING_CFLAGS) $(UUID_CFLAGS) \
	$(XXHASH_CFLAGS) $(CRYPTO_CFLAGS) $(JANSSON_CFLAGS) $(SMARTCOLS_CFLAGS) \
	$(ARCHIVE_CFLAGS) $(EXPAT_CFLAGS) $(YAJL_CFLAGS) \
	$(ZLIB_CFLAGS) $(SQLITE_CFLAGS) $(EVENT_CFLAGS) $(FUSE_CFLAGS) $(CUNIT_CFLAGS)
AM_CFLAGS = -std=c11 -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla -Wformat=2 -Wno-missing-field-initializers -fno-semantic-interposition
AM_LDFLAGS = -Wl,--as-needed

# ---- The library. Programs link its objects directly, which saves them a library to load.

noinst_LTLIBRARIES = libcore.la
libcore_la_SOURCES = index/fhfec.h
include diskfmt/local.mk
include index/core/local.mk
libcore_la_LIBADD = $(BLKID_LIBS) $(URING_LIBS) $(UUID_LIBS) $(XXHASH_LIBS) -lm

if SHARED_LIBRARY
lib_LTLIBRARIES = libfhfec.la
libfhfec_la_SOURCES =
libfhfec_la_LIBADD = libcore.la
libfhfec_la_LDFLAGS = $(AM_LDFLAGS) -shared -version-info 1:0:0 \
	-Wl,--version-script=$(srcdir)/index/libfhfec.sym
EXTRA_libfhfec_la_DEPENDENCIES = index/libfhfec.sym
endif

# An archive has no version script. As one object, its inner names can be made local all the same.
if STATIC_LIBRARY
lib_LIBRARIES = libfhfec.a
libfhfec_a_SOURCES =
libfhfec_a_LIBADD = libfhfec.o
endif

libfhfec.o: libcore.la
	$(AM_V_GEN)$(CC) -r -nostdlib -o $@ -Wl,--whole-archive .libs/libcore.a -Wl,--no-whole-archive
	$(AM_V_at)$(OBJCOPY) --wildcard --keep-global-symbol='fhfec_*' $@

include_HEADERS = index/fhfec.h
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = index/fhfec.pc

# ---- The programs

noinst_LIBRARIES = libcommon.a libscan.a liblists.a libservice.a libshell.a
libcommon_a_SOURCES =
include index/common/local.mk
libscan_a_SOURCES =
include index/scan/local.mk
liblists_a_SOURCES =
include index/lists/local.mk
libservice_a_SOURCES =
include index/service/local.mk
libshell_a_SOURCES =
include shell/local.mk

LDADD = libshell.a libservice.a liblists.a libscan.a libcommon.a libcore.la $(JANSSON_LIBS)

bin_PROGRAMS = fhfec fhfec-mkfs fhfec-sh fhfecd
fhfec_SOURCES = tools/fhfec.c
fhfec_mkfs_SOURCES = tools/fhfec-mkfs.c
fhfec_sh_SOURCES = tools/fhfec-sh.c shell/editor.c shell/editor.h
fhfec_sh_LDADD = $(LDADD) $(READLINE_LIBS)
fhfecd_SOURCES = tools/fhfecd.c
fhfecd_LDADD = $(LDADD) $(EVENT_LIBS) $(CRYPTO_LIBS)

bin_SCRIPTS = fhfec-promote
fhfec-promote: tools/fhfec-promote Makefile
	$(AM_V_GEN)sed 's|[@]VERSION@|$(VERSION)|' '$(srcdir)/tools/fhfec-promote' >$@ && chmod +x $@

if HAVE_FUSE
bin_PROGRAMS += fhfec-dedupfs
fhfec_dedupfs_SOURCES =
include tools/dedupfs/local.mk
fhfec_dedupfs_LDADD = libscan.a libcommon.a libcore.la $(FUSE_LIBS) $(SQLITE_LIBS) $(CRYPTO_LIBS)
endif

# ---- Tests and benchmarks. "make check" builds them and runs the unit tests; tests/run runs all.

check_LIBRARIES = tests/libsupport.a
tests_libsupport_a_SOURCES =
include tests/support/local.mk
TEST_LIBS = tests/libsupport.a libservice.a liblists.a libscan.a libcommon.a libcore.la

check_PROGRAMS =
include tests/bench/local.mk
include tests/cli/local.mk
include tests/crash/local.mk
include tests/fuzz/local.mk

if HAVE_CUNIT
check_PROGRAMS += tests/unit/unit
TESTS = tests/unit/unit
tests_unit_unit_SOURCES =
include tests/unit/local.mk
tests_unit_unit_LDADD = tests/libsupport.a $(LDADD) $(CUNIT_LIBS) $(CRYPTO_LIBS)
endif

# ---- What is installed beside the programs

dist_man_MANS = docs/man/fhfec.1 docs/man/fhfec-sh.1 docs/man/fhfec-mkfs.8 docs/man/fhfecd.8 \
	docs/man/fhfec-promote.8 docs/man/libfhfec.3
if HAVE_FUSE
dist_man_MANS += docs/man/fhfec-dedupfs.1
endif

# They keep their places, with all that they link to.
nobase_dist_doc_DATA = README.md LICENSE index/fhfec.h tools/nutcracker.yml \
	docs/architecture.md docs/archive.md docs/c.md docs/clients.md docs/commands.md \
	docs/dedupfs-format.md docs/dedupfs.md docs/disk.md docs/failover.md docs/format.md \
	docs/guarantees.md docs/how-it-works.md docs/install.md docs/lists.md docs/long-lists.md \
	docs/matching.md docs/performance.md docs/performance.svg docs/python.md docs/scanning.md \
	docs/service.md docs/sharding.md docs/sizes.svg docs/tls.md \
	docs/man/fhfec-dedupfs.1 docs/man/fhfec-mkfs.8 docs/man/fhfec-promote.8 docs/man/fhfec-sh.1 \
	docs/man/fhfec.1 docs/man/fhfecd.8 docs/man/libfhfec.3
dist_pkgdata_DATA = tools/fhfec.magic tools/nutcracker.yml

# bash-completion looks for a file of the program's name.
completiondir = $(datadir)/bash-completion/completions

install-data-local:
	$(MKDIR_P) '$(DESTDIR)$(completiondir)'
	$(INSTALL_DATA) '$(srcdir)/tools/completion.bash' '$(DESTDIR)$(completiondir)/fhfec'
	cd '$(DESTDIR)$(completiondir)' && for program in $(bin_PROGRAMS) $(bin_SCRIPTS); do \
		test $$program = fhfec || ln -sf fhfec $$program || exit; done

uninstall-local:
	for program in $(bin_PROGRAMS) $(bin_SCRIPTS); do \
		rm -f '$(DESTDIR)$(completiondir)/'$$program; done

unitdir = $(prefix)/lib/systemd/system
sysusersdir = $(prefix)/lib/sysusers.d
unit_DATA = fhfecd@.service fhfec-check@.service
dist_unit_DATA = tools/fhfec-check@.timer
sysusers_DATA = fhfec.conf
CLEANFILES = $(bin_SCRIPTS) $(unit_DATA) $(sysusers_DATA) $(EXTRA_PROGRAMS)

fhfecd@.service: tools/fhfecd@.service.in Makefile
	$(AM_V_GEN)sed 's|[@]bindir@|$(bindir)|' '$(srcdir)/tools/fhfecd@.service.in' >$@
fhfec-check@.service: tools/fhfec-check@.service.in Makefile
	$(AM_V_GEN)sed 's|[@]bindir@|$(bindir)|' '$(srcdir)/tools/fhfec-check@.service.in' >$@
fhfec.conf: tools/fhfec.sysusers
	$(AM_V_GEN)cat $(srcdir)/tools/fhfec.sysusers >$@

# ---- The tarball

EXTRA_DIST = .ci .clang-format .clang-tidy .flake8 index/libfhfec.sym \
	tests/run tests/bench/archive tests/bench/backup tests/bench/dedupfs.sh tests/bench/btree.cc tests/bench/common.sh tests/bench/core tests/bench/dedupfs \
	tests/bench/report.py tests/bench/run tests/bench/scale tests/bench/space tests/bench/scan tests/bench/service \
	$(srcdir)/tests/cli/*.bats $(srcdir)/tests/cli/*.py $(srcdir)/tests/cli/*.bash \
	$(srcdir)/tests/cli/*.js $(srcdir)/tests/fuzz/*.dict tests/fuzz/run tests/cluster tests/golden tests/release \
	tests/bench/match tests/bench/packed.py tests/bench/python tools/python \
	tools/completion.bash tools/debian tools/fhfec.sysusers tools/fhfecd@.service.in \
	tools/fhfec-check@.service.in tools/fhfec-promote tools/make-deb tools/quickstart \
	tools/real.ac tools/setup.sh

# A checkout's ./configure only makes the real one, which is what a tarball gets.
dist-hook:
if IN_CHECKOUT
	cp -f '$(srcdir)/build-aux/configure' '$(distdir)/configure'
endif
	find '$(distdir)' -name __pycache__ -prune -exec rm -r {} +
