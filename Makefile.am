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
	diskfmt/alias.c diskfmt/alias.h diskfmt/buffer.c diskfmt/buffer.h diskfmt/bytes.h \
	diskfmt/checksum.c diskfmt/checksum.h diskfmt/clock.h diskfmt/contents.c \
	diskfmt/contents.h diskfmt/copies.c diskfmt/copies.h diskfmt/device.c diskfmt/device.h \
	diskfmt/fault.c diskfmt/fault.h diskfmt/file.c diskfmt/file.h diskfmt/format.c \
	diskfmt/format.h diskfmt/journal.c diskfmt/journal.h diskfmt/key.h diskfmt/layout.c \
	diskfmt/layout.h diskfmt/lock.c diskfmt/lock.h diskfmt/logblock.c diskfmt/logblock.h \
	diskfmt/probe.c diskfmt/probe.h diskfmt/queue.c diskfmt/queue.h diskfmt/ranges.c \
	diskfmt/ranges.h diskfmt/sector.c diskfmt/sector.h diskfmt/spool.c diskfmt/spool.h \
	diskfmt/superblock.c diskfmt/superblock.h diskfmt/table.c diskfmt/table.h index/admit.c \
	index/admit.h index/batch.c index/bitmap.h index/blueprint.c index/blueprint.h \
	index/builder.c index/builder.h index/carry.c index/carry.h index/census.c index/census.h \
	index/chain.c index/chain.h index/check.c index/chore.c index/chore.h index/damage.c \
	index/damage.h index/entropy.h index/error.c index/error.h index/fetch.c index/fetch.h \
	index/fhfec.h index/filter.c index/filter.h index/growable.c index/growable.h \
	index/guard.c index/guard.h index/handle.c index/handle.h index/headroom.c \
	index/headroom.h index/inspect.c index/inspect.h index/iterate.c index/keyed.c \
	index/keyed.h index/label.c index/log.c index/log.h index/lookup.c index/lookup.h \
	index/memo.c index/memo.h index/merge.c index/merge.h index/mkfs.c index/model.c \
	index/model.h index/orphans.c index/orphans.h index/overflow.c index/overflow.h \
	index/pending.c index/pending.h index/piece.c index/piece.h index/ram.c index/ram.h \
	index/ram_api.c index/rebuild.c index/rebuild.h index/rebuild_plan.c index/rebuild_plan.h \
	index/recall.c index/recall.h index/recovery.c index/recovery.h index/repair.c \
	index/repair.h index/resident.c index/resident.h index/resize.c index/resize_cost.c \
	index/resize_cost.h index/room.c index/room.h index/sort.c index/sort.h index/stats.c \
	index/stats.h index/step.c index/step.h index/store.c index/store.h index/strays.c \
	index/strays.h index/survey.c index/survey.h index/sweep.c index/sweep.h index/tend.c \
	index/theory.c index/theory.h index/tuning.c index/tuning.h index/turn.c index/upkeep.c \
	index/upkeep.h index/walk.c index/walk.h index/warnings.c index/warnings.h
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

noinst_LIBRARIES = libingest.a liblists.a libservice.a libshell.a
libservice_a_SOURCES = \
	index/service/address.c index/service/address.h index/service/bounds.h \
	index/service/client.c index/service/client.h index/service/client_batch.c \
	index/service/client_link.c index/service/client_link.h index/service/connection.c \
	index/service/connection.h index/service/greetings.c index/service/info.c \
	index/service/keeper.c index/service/keeper.h index/service/keys.c index/service/listen.c \
	index/service/listen.h index/service/notify.c index/service/notify.h index/service/nsrl.c \
	index/service/password.c index/service/password.h index/service/pile.c \
	index/service/pile.h index/service/redis.c index/service/redis.h index/service/report.c \
	index/service/report.h index/service/resp.c index/service/resp.h index/service/round.c \
	index/service/round.h index/service/server.c index/service/server.h \
	index/service/service.c index/service/service.h
libingest_a_SOURCES = \
	index/ingest/chunker.c index/ingest/chunker.h index/ingest/crypto.c \
	index/ingest/crypto.h index/ingest/hashes.c index/ingest/hashes.h index/ingest/hashing.c \
	index/ingest/hashing.h index/ingest/hex.c index/ingest/hex.h index/ingest/job.c \
	index/ingest/late.c index/ingest/late.h index/ingest/pool.c index/ingest/pool.h \
	index/ingest/redundancy.c index/ingest/redundancy.h index/ingest/sampling.c \
	index/ingest/sampling.h index/ingest/scratch.h index/ingest/ssig.c index/ingest/ssig.h \
	index/ingest/tree.c index/ingest/tree.h
liblists_a_SOURCES = \
	index/lists/archive.c index/lists/archive.h index/lists/cells.c index/lists/cells.h \
	index/lists/context.c index/lists/context.h index/lists/database.c \
	index/lists/database.h index/lists/expat.c index/lists/expat.h index/lists/freetext.c \
	index/lists/freetext.h index/lists/gzip.c index/lists/gzip.h index/lists/json.c \
	index/lists/json.h index/lists/label.c index/lists/label.h index/lists/ledger.c \
	index/lists/ledger.h index/lists/textline.c index/lists/textline.h index/lists/list.c \
	index/lists/list.h index/lists/names.c index/lists/names.h index/lists/nested.c \
	index/lists/nested.h index/lists/record.c index/lists/record.h index/lists/request.h \
	index/lists/rows.c index/lists/rows.h index/lists/section.c index/lists/section.h \
	index/lists/source.c index/lists/source.h index/lists/span.c index/lists/span.h \
	index/lists/spool.h index/lists/sql.c index/lists/sql.h index/lists/stanza.c \
	index/lists/stanza.h index/lists/sumline.c index/lists/sumline.h index/lists/table.c \
	index/lists/table.h index/lists/text.c index/lists/text.h index/lists/token.c \
	index/lists/token.h index/lists/unpack.c index/lists/unpack.h index/lists/workbook.c \
	index/lists/workbook.h index/lists/xml.c index/lists/xml.h
libshell_a_SOURCES = \
	shell/analyze.c shell/answers.c shell/answers.h shell/bench.c shell/check.c \
	shell/command.c shell/command.h shell/console.c shell/console.h shell/deep.c shell/deep.h \
	shell/describe.c shell/describe.h shell/devices.c shell/export.c shell/files.c \
	shell/files.h shell/findings.c shell/findings.h shell/geometry.c shell/geometry.h \
	shell/grid.c shell/grid.h shell/inspect.c shell/interpreter.c shell/interpreter.h \
	shell/json.c shell/json.h shell/label.c shell/lines.c shell/lines.h shell/lookups.c \
	shell/options.c shell/options.h shell/plan.c shell/program.c shell/program.h \
	shell/prometheus.c shell/prometheus.h shell/redirect.c shell/redirect.h \
	shell/remote.c shell/remote.h shell/resize.c \
	shell/scan.c shell/serve.c shell/serve.h shell/session.c shell/session.h shell/stats.c \
	shell/table.c shell/text.c shell/text.h shell/units.c shell/units.h shell/words.c \
	shell/words.h

LDADD = libshell.a libservice.a liblists.a libingest.a libcore.la $(JANSSON_LIBS)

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
	tools/dedupfs/check.c tools/dedupfs/check.h tools/dedupfs/chunks.c tools/dedupfs/chunks.h \
	tools/dedupfs/content.c tools/dedupfs/content.h tools/dedupfs/db.c tools/dedupfs/db.h \
	tools/dedupfs/folder.c tools/dedupfs/folder.h tools/dedupfs/main.c tools/dedupfs/mount.c \
	tools/dedupfs/mount.h tools/dedupfs/ops.c tools/dedupfs/ops.h tools/dedupfs/packer.c \
	tools/dedupfs/packer.h tools/dedupfs/pass.c tools/dedupfs/pass.h tools/dedupfs/recipe.c \
	tools/dedupfs/recipe.h tools/dedupfs/reclaim.c tools/dedupfs/reclaim.h \
	tools/dedupfs/say.c tools/dedupfs/say.h tools/dedupfs/setup.c tools/dedupfs/stats.c \
	tools/dedupfs/stats.h tools/dedupfs/store.c tools/dedupfs/store.h tools/dedupfs/tally.c \
	tools/dedupfs/tally.h tools/dedupfs/tree.c tools/dedupfs/tree.h tools/dedupfs/worker.c \
	tools/dedupfs/worker.h
fhfec_dedupfs_LDADD = libingest.a libcore.la $(FUSE_LIBS) $(SQLITE_LIBS) $(CRYPTO_LIBS)
endif

# ---- Tests and benchmarks. "make check" builds them and runs the unit tests; tests/run runs all.

check_LIBRARIES = tests/libsupport.a
tests_libsupport_a_SOURCES = \
	tests/support/actions.c tests/support/disk.c tests/support/disk.h tests/support/must.h \
	tests/support/port.c tests/support/reference.c tests/support/reference.h \
	tests/support/rng.h tests/support/simulation.c tests/support/simulation.h \
	tests/support/world.c tests/support/world.h
TEST_LIBS = tests/libsupport.a libservice.a liblists.a libingest.a libcore.la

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
	tests/unit/api.c tests/unit/chunk.c tests/unit/codec.c tests/unit/damage.c \
	tests/unit/fixture.c tests/unit/headroom.c tests/unit/log.c tests/unit/main.c \
	tests/unit/memo.c tests/unit/model.c tests/unit/outage.c tests/unit/owner.c tests/unit/ram.c \
	tests/unit/repair.c tests/unit/room.c tests/unit/round.c tests/unit/set.c tests/unit/sort.c \
	tests/unit/stall.c tests/unit/tend.c tests/unit/text.c tests/unit/unit.h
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
