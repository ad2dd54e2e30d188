check_PROGRAMS += tests/bench/digests tests/bench/parse tests/bench/work tests/bench/memory
check_PROGRAMS += tests/bench/chunk tests/bench/clients tests/bench/rotating
tests_bench_rotating_SOURCES = tests/bench/rotating.c tests/bench/bench.h
tests_bench_memory_SOURCES = tests/bench/memory.c tests/bench/bench.h
tests_bench_clients_SOURCES = tests/bench/clients.c tests/bench/bench.h
tests_bench_chunk_SOURCES = tests/bench/chunk.c tests/bench/bench.h
tests_bench_chunk_LDADD = $(LDADD) $(CRYPTO_LIBS)
tests_bench_parse_SOURCES = tests/bench/parse.c tests/bench/bench.h
tests_bench_digests_SOURCES = tests/bench/digests.c tests/bench/bench.h
WORK = tests/bench/work.c tests/bench/bench.h tests/bench/store.h
tests_bench_work_SOURCES = $(WORK) tests/bench/store_fhfec.c

# "make peers" is for tests/bench/run, and the last two are for tests/bench/scale. Each of those
# installs what they need.
EXTRA_PROGRAMS = tests/bench/work-sqlite tests/bench/work-lmdb tests/bench/work-rocksdb \
	tests/bench/scenarios tests/bench/ingest-sqlite tests/bench/ingest-rocksdb
tests_bench_work_sqlite_SOURCES = $(WORK) tests/bench/store_sqlite.c
tests_bench_work_sqlite_LDADD = $(LDADD) $(SQLITE_LIBS)
tests_bench_work_lmdb_SOURCES = $(WORK) tests/bench/store_lmdb.c
tests_bench_work_lmdb_LDADD = $(LDADD) -llmdb
tests_bench_work_rocksdb_SOURCES = $(WORK) tests/bench/store_rocksdb.c
tests_bench_work_rocksdb_LDADD = $(LDADD) -lrocksdb
tests_bench_scenarios_SOURCES = tests/bench/scenarios.c tests/bench/bench.h tests/bench/btree.h
tests_bench_scenarios_LDADD = tests/bench/btree.o $(LDADD) -lstdc++
tests_bench_ingest_sqlite_SOURCES = tests/bench/ingest_sqlite.c tests/bench/ingest.h
tests_bench_ingest_sqlite_LDADD = $(LDADD) $(SQLITE_LIBS)
tests_bench_ingest_rocksdb_SOURCES = tests/bench/ingest_rocksdb.c tests/bench/ingest.h
tests_bench_ingest_rocksdb_LDADD = $(LDADD) -lrocksdb

# By hand, so that building fhfec needs no C++ compiler.
tests/bench/btree.o: tests/bench/btree.cc tests/bench/btree.h
	$(AM_V_GEN)$(MKDIR_P) $(@D) && c++ -O3 -DNDEBUG -I$(top_srcdir) -c -o $@ $(srcdir)/tests/bench/btree.cc

peers: $(EXTRA_PROGRAMS)
