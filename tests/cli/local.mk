check_PROGRAMS += tests/cli/hiredis
tests_cli_hiredis_SOURCES = tests/cli/hiredis.c
tests_cli_hiredis_LDADD = $(HIREDIS_LIBS)
if HAVE_FUSE
check_PROGRAMS += tests/cli/badblock
tests_cli_badblock_SOURCES = tests/cli/badblock.c
tests_cli_badblock_LDADD = $(FUSE_LIBS)
endif
