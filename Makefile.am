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
libcore_la_SOURCES = \
	diskfmt/device/alias.c diskfmt/device/alias.h diskfmt/base/buffer.c diskfmt/base/buffer.h diskfmt/base/bytes.h \
	diskfmt/base/checksum.c diskfmt/base/checksum.h diskfmt/base/clock.h diskfmt/contents.c \
	diskfmt/contents.h diskfmt/copies.c diskfmt/copies.h diskfmt/device/device.c diskfmt/device/device.h \
	diskfmt/base/fault.c diskfmt/base/fault.h diskfmt/device/file.c diskfmt/device/file.h diskfmt/format.c \
	diskfmt/format.h diskfmt/journal.c diskfmt/journal.h diskfmt/base/key.h diskfmt/layout.c \
	diskfmt/layout.h diskfmt/device/lock.c diskfmt/device/lock.h diskfmt/logblock.c diskfmt/logblock.h \
	diskfmt/device/probe.c diskfmt/device/probe.h diskfmt/device/queue.c diskfmt/device/queue.h diskfmt/base/ranges.c \
	diskfmt/base/ranges.h diskfmt/sector.c diskfmt/sector.h diskfmt/device/spool.c diskfmt/device/spool.h \
	diskfmt/superblock.c diskfmt/superblock.h diskfmt/table.c diskfmt/table.h index/core/sweep/reserve.c \
	index/core/sweep/reserve.h index/core/api/digests.c index/core/base/bitmap.h index/core/plan/blueprint.c index/core/plan/blueprint.h \
	index/core/table/builder.c index/core/table/builder.h index/core/store/carry.c index/core/store/carry.h index/core/api/histogram.c index/core/api/histogram.h \
	index/core/table/chain.c index/core/table/chain.h index/core/api/check.c index/core/sweep/job.c index/core/sweep/job.h index/core/table/damage.c \
	index/core/table/damage.h index/core/base/entropy.h index/core/base/error.c index/core/base/error.h index/core/store/readahead.c index/core/store/readahead.h \
	index/fhfec.h index/core/cache/filter.c index/core/cache/filter.h index/core/base/abi.c index/core/base/abi.h \
	index/core/base/guard.c index/core/base/guard.h index/core/api/handle.c index/core/api/handle.h index/core/plan/headroom.c \
	index/core/plan/headroom.h index/core/api/inspect.c index/core/api/inspect.h index/core/api/iterate.c index/core/base/keyed.c \
	index/core/base/keyed.h index/core/api/label.c index/core/store/log.c index/core/store/log.h index/core/lookup/lookup.c index/core/lookup/lookup.h \
	index/core/cache/cache.c index/core/cache/cache.h index/core/table/merge.c index/core/table/merge.h index/core/api/mkfs.c index/core/plan/model.c \
	index/core/plan/model.h index/core/table/orphans.c index/core/table/orphans.h index/core/table/overflow.c index/core/table/overflow.h \
	index/core/store/pending.c index/core/store/pending.h index/core/lookup/batch.c index/core/lookup/batch.h index/core/base/ram.c index/core/base/ram.h \
	index/core/api/ram.c index/core/sweep/resize.c index/core/sweep/resize.h index/core/plan/resize_plan.c index/core/plan/resize_plan.h \
	index/core/lookup/cached.c index/core/lookup/cached.h index/core/store/recovery.c index/core/store/recovery.h index/core/check/repair.c \
	index/core/check/repair.h index/core/cache/resident.c index/core/cache/resident.h index/core/api/resize.c index/core/plan/resize_cost.c \
	index/core/plan/resize_cost.h index/core/store/space.c index/core/store/space.h index/core/base/sort.c index/core/base/sort.h index/core/api/stats.c \
	index/core/api/stats.h index/core/table/transaction.c index/core/table/transaction.h index/core/store/store.c index/core/store/store.h index/core/check/salvage.c \
	index/core/check/salvage.h index/core/check/verify.c index/core/check/verify.h index/core/sweep/sweep.c index/core/sweep/sweep.h index/core/api/maintain.c \
	index/core/plan/theory.c index/core/plan/theory.h index/core/base/tuning.c index/core/base/tuning.h index/core/api/call.c index/core/sweep/schedule.c \
	index/core/sweep/schedule.h index/core/table/walk.c index/core/table/walk.h index/core/sweep/warnings.c index/core/sweep/warnings.h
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

noinst_LIBRARIES = libscan.a liblists.a libservice.a libshell.a
libservice_a_SOURCES = \
	index/service/shared/address.c index/service/shared/address.h index/service/shared/bounds.h \
	index/service/client/client.c index/service/client/client.h index/service/client/batch.c \
	index/service/client/link.c index/service/client/link.h index/service/server/connection.c \
	index/service/server/connection.h index/service/server/handshake.c index/service/server/info.c \
	index/service/server/lease.c index/service/server/lease.h index/service/server/keys.c index/service/server/listen.c \
	index/service/server/listen.h index/service/server/notify.c index/service/server/notify.h index/service/server/nsrl.c \
	index/service/shared/password.c index/service/shared/password.h index/service/server/strbuf.c \
	index/service/server/strbuf.h index/service/server/redis.c index/service/server/redis.h index/service/shared/report.c \
	index/service/shared/report.h index/service/server/resp.c index/service/server/resp.h index/service/server/round.c \
	index/service/server/round.h index/service/server/server.c index/service/server/server.h \
	index/service/server/service.c index/service/server/service.h
libscan_a_SOURCES = \
	index/scan/chunker.c index/scan/chunker.h index/scan/crypto.c \
	index/scan/crypto.h index/scan/hashes.c index/scan/hashes.h index/scan/hashing.c \
	index/scan/hashing.h index/common/hex.c index/common/hex.h index/scan/job.c \
	index/common/dynamic.c index/common/dynamic.h index/scan/pool.c index/scan/pool.h \
	index/scan/redundancy.c index/scan/redundancy.h index/scan/sampling.c \
	index/scan/sampling.h index/common/scratch.h index/scan/ssig.c index/scan/ssig.h \
	index/common/tree.c index/common/tree.h
liblists_a_SOURCES = \
	index/lists/bytes/archive.c index/lists/bytes/archive.h index/lists/bytes/cells.c index/lists/bytes/cells.h \
	index/lists/digests/context.c index/lists/digests/context.h index/lists/formats/database.c \
	index/lists/formats/database.h index/lists/bytes/expat.c index/lists/bytes/expat.h index/lists/formats/freetext.c \
	index/lists/formats/freetext.h index/lists/bytes/gzip.c index/lists/bytes/gzip.h index/lists/formats/json.c \
	index/lists/formats/json.h index/lists/digests/label.c index/lists/digests/label.h index/lists/digests/ledger.c \
	index/lists/digests/ledger.h index/lists/bytes/textline.c index/lists/bytes/textline.h index/lists/list.c \
	index/lists/list.h index/lists/digests/names.c index/lists/digests/names.h index/lists/formats/nested.c \
	index/lists/formats/nested.h index/lists/digests/record.c index/lists/digests/record.h index/lists/digests/request.h \
	index/lists/formats/rows.c index/lists/formats/rows.h index/lists/digests/section.c index/lists/digests/section.h \
	index/lists/bytes/source.c index/lists/bytes/source.h index/lists/bytes/span.c index/lists/bytes/span.h \
	index/lists/bytes/spool.h index/lists/formats/sql.c index/lists/formats/sql.h index/lists/formats/stanza.c \
	index/lists/formats/stanza.h index/lists/formats/sumline.c index/lists/formats/sumline.h index/lists/formats/table.c \
	index/lists/formats/table.h index/lists/formats/text.c index/lists/formats/text.h index/lists/digests/token.c \
	index/lists/digests/token.h index/lists/unpack.c index/lists/unpack.h index/lists/formats/workbook.c \
	index/lists/formats/workbook.h index/lists/formats/xml.c index/lists/formats/xml.h
libshell_a_SOURCES = \
	shell/commands/analyze.c shell/cli/answers.c shell/cli/answers.h shell/commands/bench.c shell/commands/check.c \
	shell/command.c shell/command.h shell/output/console.c shell/output/console.h shell/commands/stats_deep.c shell/commands/stats_deep.h \
	shell/output/describe.c shell/output/describe.h shell/commands/devices.c shell/commands/export.c shell/cli/files.c \
	shell/cli/files.h shell/commands/analyze_report.c shell/commands/analyze_report.h shell/cli/geometry.c shell/cli/geometry.h \
	shell/output/columns.c shell/output/columns.h shell/commands/inspect.c shell/interpreter.c shell/interpreter.h \
	shell/output/json.c shell/output/json.h shell/commands/label.c shell/cli/lines.c shell/cli/lines.h shell/commands/lookups.c \
	shell/cli/options.c shell/cli/options.h shell/commands/plan.c shell/cli/program.c shell/cli/program.h \
	shell/output/prometheus.c shell/output/prometheus.h shell/redirect.c shell/redirect.h \
	shell/cli/remote.c shell/cli/remote.h shell/commands/resize.c \
	shell/commands/scan.c shell/commands/serve.c shell/commands/serve.h shell/cli/session.c shell/cli/session.h shell/commands/stats.c \
	shell/table.c shell/output/text.c shell/output/text.h shell/output/units.c shell/output/units.h shell/cli/words.c \
	shell/cli/words.h

LDADD = libshell.a libservice.a liblists.a libscan.a libcore.la $(JANSSON_LIBS)

bin_PROGRAMS = fhfec fhfec-mkfs fhfec-sh fhfecd
fhfec_SOURCES = tools/fhfec.c
fhfec_mkfs_SOURCES = tools/fhfec-mkfs.c
fhfec_sh_SOURCES = tools/fhfec-sh.c shell/editor.c shell/editor.h
fhfec_sh_LDADD = $(LDADD) $(READLINE_LIBS)
fhfecd_SOURCES = tools/fhfecd.c
fhfecd_LDADD = $(LDADD) $(EVENT_LIBS) $(CRYPTO_LIBS)

if HAVE_FUSE
bin_PROGRAMS += fhfec-dedupfs
fhfec_dedupfs_SOURCES = \
	tools/dedupfs/store/check.c tools/dedupfs/store/check.h tools/dedupfs/store/chunks.c tools/dedupfs/store/chunks.h \
	tools/dedupfs/store/content.c tools/dedupfs/store/content.h tools/dedupfs/store/db.c tools/dedupfs/store/db.h \
	tools/dedupfs/store/folder.c tools/dedupfs/store/folder.h tools/dedupfs/main.c tools/dedupfs/fs/mount.c \
	tools/dedupfs/fs/mount.h tools/dedupfs/fs/ops.c tools/dedupfs/fs/ops.h tools/dedupfs/store/packer.c \
	tools/dedupfs/store/packer.h tools/dedupfs/store/pass.c tools/dedupfs/store/pass.h tools/dedupfs/store/recipe.c \
	tools/dedupfs/store/recipe.h tools/dedupfs/store/reclaim.c tools/dedupfs/store/reclaim.h \
	tools/dedupfs/store/say.c tools/dedupfs/store/say.h tools/dedupfs/store/setup.c tools/dedupfs/fs/stats.c \
	tools/dedupfs/fs/stats.h tools/dedupfs/store/store.c tools/dedupfs/store/store.h tools/dedupfs/store/tally.c \
	tools/dedupfs/store/tally.h tools/dedupfs/store/tree.c tools/dedupfs/store/tree.h tools/dedupfs/fs/worker.c \
	tools/dedupfs/fs/worker.h
fhfec_dedupfs_LDADD = libscan.a libcore.la $(FUSE_LIBS) $(SQLITE_LIBS) $(CRYPTO_LIBS)
endif

# ---- Tests and benchmarks. "make check" builds them and runs the unit tests; tests/run runs all.

check_LIBRARIES = tests/libsupport.a
tests_libsupport_a_SOURCES = \
	tests/support/actions.c tests/support/disk.c tests/support/disk.h tests/support/must.h \
	tests/support/port.c tests/support/reference.c tests/support/reference.h \
	tests/support/rng.h tests/support/simulation.c tests/support/simulation.h \
	tests/support/world.c tests/support/world.h
TEST_LIBS = tests/libsupport.a libservice.a liblists.a libscan.a libcore.la

check_PROGRAMS = tests/crash/crash tests/bench/digests tests/bench/parse tests/bench/work
check_PROGRAMS += tests/bench/chunk tests/bench/clients
tests_bench_clients_SOURCES = tests/bench/clients.c tests/bench/bench.h
tests_bench_chunk_SOURCES = tests/bench/chunk.c tests/bench/bench.h
tests_bench_chunk_LDADD = $(LDADD) $(CRYPTO_LIBS)
tests_bench_parse_SOURCES = tests/bench/parse.c tests/bench/bench.h
tests_bench_digests_SOURCES = tests/bench/digests.c tests/bench/bench.h
WORK = tests/bench/work.c tests/bench/bench.h tests/bench/store.h
tests_bench_work_SOURCES = $(WORK) tests/bench/store_fhfec.c
check_PROGRAMS += tests/cli/hiredis
tests_cli_hiredis_SOURCES = tests/cli/hiredis.c
tests_cli_hiredis_LDADD = $(HIREDIS_LIBS)
if HAVE_FUSE
check_PROGRAMS += tests/cli/badblock
tests_cli_badblock_SOURCES = tests/cli/badblock.c
tests_cli_badblock_LDADD = $(FUSE_LIBS)
endif
tests_crash_crash_SOURCES = tests/crash/crash.c
tests_crash_crash_LDADD = $(TEST_LIBS)

# "make peers" is for tests/bench/run, which installs what they need.
EXTRA_PROGRAMS = tests/bench/work-sqlite tests/bench/work-lmdb tests/bench/work-rocksdb \
	tests/bench/scenarios
tests_bench_work_sqlite_SOURCES = $(WORK) tests/bench/store_sqlite.c
tests_bench_work_sqlite_LDADD = $(LDADD) $(SQLITE_LIBS)
tests_bench_work_lmdb_SOURCES = $(WORK) tests/bench/store_lmdb.c
tests_bench_work_lmdb_LDADD = $(LDADD) -llmdb
tests_bench_work_rocksdb_SOURCES = $(WORK) tests/bench/store_rocksdb.c
tests_bench_work_rocksdb_LDADD = $(LDADD) -lrocksdb
tests_bench_scenarios_SOURCES = tests/bench/scenarios.c tests/bench/bench.h tests/bench/btree.h
tests_bench_scenarios_LDADD = tests/bench/btree.o $(LDADD) -lstdc++

# By hand, so that building fhfec needs no C++ compiler.
tests/bench/btree.o: tests/bench/btree.cc tests/bench/btree.h
	$(AM_V_GEN)$(MKDIR_P) $(@D) && c++ -O3 -DNDEBUG -I$(top_srcdir) -c -o $@ $(srcdir)/tests/bench/btree.cc

peers: $(EXTRA_PROGRAMS)

if HAVE_CUNIT
check_PROGRAMS += tests/unit/unit
TESTS = tests/unit/unit
tests_unit_unit_SOURCES = \
	tests/unit/api/api.c tests/unit/scan/chunk.c tests/unit/diskfmt/codec.c tests/unit/table/damage.c \
	tests/unit/fixture.c tests/unit/plan/headroom.c tests/unit/store/log.c tests/unit/main.c \
	tests/unit/cache/cache.c tests/unit/plan/model.c tests/unit/sweep/outage.c tests/unit/api/owner.c tests/unit/base/ram.c \
	tests/unit/check/repair.c tests/unit/sweep/space.c tests/unit/service/round.c tests/unit/api/set.c tests/unit/base/sort.c \
	tests/unit/sweep/stall.c tests/unit/sweep/job.c tests/unit/shell/text.c tests/unit/unit.h
tests_unit_unit_LDADD = tests/libsupport.a $(LDADD) $(CUNIT_LIBS) $(CRYPTO_LIBS)
endif

if FUZZERS
FUZZ_TARGETS = tests/fuzz/superblock tests/fuzz/sector tests/fuzz/log tests/fuzz/journal \
	tests/fuzz/list tests/fuzz/redis tests/fuzz/nsrl
FUZZ_TALK = tests/fuzz/talk.c tests/fuzz/talk.h
FUZZ_IMAGE = tests/fuzz/image.c tests/fuzz/image.h
check_PROGRAMS += $(FUZZ_TARGETS)
tests_fuzz_superblock_SOURCES = tests/fuzz/superblock.c $(FUZZ_IMAGE)
tests_fuzz_superblock_LDADD = $(TEST_LIBS)
tests_fuzz_sector_SOURCES = tests/fuzz/sector.c $(FUZZ_IMAGE)
tests_fuzz_sector_LDADD = $(TEST_LIBS)
tests_fuzz_log_SOURCES = tests/fuzz/log.c $(FUZZ_IMAGE)
tests_fuzz_log_LDADD = $(TEST_LIBS)
tests_fuzz_journal_SOURCES = tests/fuzz/journal.c $(FUZZ_IMAGE)
tests_fuzz_journal_LDADD = $(TEST_LIBS)
tests_fuzz_list_SOURCES = tests/fuzz/list.c
tests_fuzz_list_LDADD = $(TEST_LIBS) $(ARCHIVE_LIBS)
tests_fuzz_redis_SOURCES = tests/fuzz/redis.c $(FUZZ_TALK)
tests_fuzz_redis_LDADD = $(TEST_LIBS) $(CRYPTO_LIBS)
tests_fuzz_nsrl_SOURCES = tests/fuzz/nsrl.c $(FUZZ_TALK)
tests_fuzz_nsrl_LDADD = $(TEST_LIBS) $(CRYPTO_LIBS)

fuzzers:
	$(MAKE) $(FUZZ_TARGETS) LDFLAGS='$(LDFLAGS) -fsanitize=fuzzer'
endif

# ---- What is installed beside the programs

dist_man_MANS = docs/man/fhfec.1 docs/man/fhfec-sh.1 docs/man/fhfec-mkfs.8 docs/man/fhfecd.8 \
	docs/man/libfhfec.3
if HAVE_FUSE
dist_man_MANS += docs/man/fhfec-dedupfs.1
endif

dist_doc_DATA = README.md LICENSE
manualdir = $(docdir)/docs
dist_manual_DATA = docs/architecture.md docs/commands.md docs/dedupfs.md docs/format.md \
	docs/guarantees.md docs/install.md docs/lists.md docs/performance.md docs/performance.svg \
	docs/scanning.md docs/service.md docs/sharding.md
dist_pkgdata_DATA = tools/fhfec.magic tools/nutcracker.yml

# bash-completion looks for a file of the program's name.
completiondir = $(datadir)/bash-completion/completions

install-data-local:
	$(MKDIR_P) '$(DESTDIR)$(completiondir)'
	$(INSTALL_DATA) '$(srcdir)/tools/completion.bash' '$(DESTDIR)$(completiondir)/fhfec'
	cd '$(DESTDIR)$(completiondir)' && for program in $(bin_PROGRAMS); do \
		test $$program = fhfec || ln -sf fhfec $$program || exit; done

uninstall-local:
	for program in $(bin_PROGRAMS); do rm -f '$(DESTDIR)$(completiondir)/'$$program; done

unitdir = $(prefix)/lib/systemd/system
sysusersdir = $(prefix)/lib/sysusers.d
unit_DATA = fhfecd@.service
sysusers_DATA = fhfec.conf
CLEANFILES = $(unit_DATA) $(sysusers_DATA) $(EXTRA_PROGRAMS)

fhfecd@.service: tools/fhfecd@.service.in Makefile
	$(AM_V_GEN)sed 's|[@]bindir@|$(bindir)|' '$(srcdir)/tools/fhfecd@.service.in' >$@
fhfec.conf: tools/fhfec.sysusers
	$(AM_V_GEN)cat $(srcdir)/tools/fhfec.sysusers >$@

# ---- The tarball

EXTRA_DIST = .ci .clang-format .clang-tidy .flake8 index/libfhfec.sym \
	tests/run tests/bench/btree.cc tests/bench/common.sh tests/bench/core tests/bench/dedupfs \
	tests/bench/report.py tests/bench/run tests/bench/scan tests/bench/service \
	$(srcdir)/tests/cli/*.bats $(srcdir)/tests/cli/*.py $(srcdir)/tests/cli/*.bash \
	$(srcdir)/tests/fuzz/*.dict tests/fuzz/run tests/golden tests/release \
	tools/completion.bash tools/debian tools/fhfec.sysusers tools/fhfecd@.service.in \
	tools/make-deb tools/quickstart tools/setup.sh

# A checkout's ./configure only makes the real one, which is what a tarball gets.
dist-hook:
if IN_CHECKOUT
	cp -f '$(srcdir)/build-aux/configure' '$(distdir)/configure'
endif
	find '$(distdir)' -name __pycache__ -prune -exec rm -r {} +
