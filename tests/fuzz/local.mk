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
