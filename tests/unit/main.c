/* unit [WORD]: runs the tests whose suite or name contains WORD, and reports in TAP. */
#include <ftw.h>
#include <limits.h>
#include <unistd.h>

#include "tests/unit/unit.h"

static const struct {
	const char *name;
	const CU_TestInfo *tests;
} suites[] = {
	{ "codec", codec_tests },	{ "sort", sort_tests },
	{ "ram", ram_tests },		{ "model", model_tests },
	{ "text", text_tests },		{ "set", set_tests },
	{ "api", api_tests },		{ "log", log_tests },
	{ "damage", damage_tests },	{ "space", space_tests },
	{ "chunk", chunk_tests },	{ "cache", cache_tests },
	{ "job", job_tests },		{ "round", round_tests },
	{ "outage", outage_tests },	{ "stall", stall_tests },
	{ "repair", repair_tests },	{ "owner", owner_tests },
	{ "headroom", headroom_tests }, { "equality", equality_tests },
	{ "stream", stream_tests },	{ "crowding", crowding_tests },
	{ "seek", seek_tests },		{ "dump", dump_tests },
	{ "region", region_tests },	{ "packed", packed_tests },
	{ "uneven", uneven_tests },	{ "growth", growth_tests },
	{ "online", online_tests },	{ "refusal", refusal_tests },
	{ "policy", policy_tests },	{ "copy", copy_tests },
	{ "sharing", sharing_tests },
};

static char scratch[PATH_MAX];

static void enter_scratch(CU_pTest test, CU_pSuite suite)
{
	const char *base = getenv("TMPDIR");

	(void)test;
	(void)suite;
	snprintf(scratch, sizeof(scratch), "%s/fhfec-unit.XXXXXX", base ? base : "/tmp");
	must(mkdtemp(scratch) && !chdir(scratch));
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
	(void)status;
	(void)kind;
	(void)place;
	return remove(path);
}

static void report(CU_pTest test, CU_pSuite suite, CU_pFailureRecord failures)
{
	must(!chdir("/") && !nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS));
	printf("%s %u %s: %s\n", failures ? "not ok" : "ok", CU_get_number_of_tests_run(),
	       suite->pName, test->pName);
	for (CU_pFailureRecord failure = failures; failure; failure = failure->pNext)
		printf("# %s:%u: %s\n", failure->strFileName, failure->uiLineNumber,
		       failure->strCondition);
	fflush(stdout);
}

int main(int argc, char **argv)
{
	const char *word = argc > 1 ? argv[1] : "";
	unsigned int count = 0;
	bool failed;

	must(CU_initialize_registry() == CUE_SUCCESS);
	for (size_t i = 0; i < COUNT_OF(suites); i++) {
		CU_pSuite suite = CU_add_suite(suites[i].name, NULL, NULL);

		for (const CU_TestInfo *test = suites[i].tests; test->pName; test++)
			if (strstr(suites[i].name, word) || strstr(test->pName, word))
				count += CU_add_test(suite, test->pName, test->pTestFunc) != NULL;
	}
	printf("1..%u\n", count);
	CU_set_test_start_handler(enter_scratch);
	CU_set_test_complete_handler(report);
	CU_run_all_tests();
	failed = !count || CU_get_number_of_failures();
	CU_cleanup_registry();
	return failed;
}
