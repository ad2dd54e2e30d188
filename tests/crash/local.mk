check_PROGRAMS += tests/crash/crash
tests_crash_crash_SOURCES = tests/crash/crash.c
tests_crash_crash_LDADD = $(TEST_LIBS)
