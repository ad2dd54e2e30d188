/* The estimate of how many digests still fit, against filling an index until it refuses. */
#include "tests/unit/unit.h"

#define BATCH ((size_t)2000)

static void expect_estimate_to_hold(struct fhfec_format format)
{
	struct fixture fixture;
	struct fhfec_stats promised;
	struct fhfec_stats full;
	size_t warned_at = 0;
	size_t first = 0;
	int err = 0;

	fixture_create(&fixture, format, false);
	promised = stats_now(fixture.index);
	for (; !err; first += BATCH) {
		err = apply(fhfec_add, fixture.index, first, BATCH).err;
		if (!warned_at && strstr(fixture.told, "% full"))
			warned_at = first + BATCH;
	}
	full = stats_now(fixture.index);
	CU_ASSERT_EQUAL(err, -ENOSPC);
	CU_ASSERT(full.regions >= promised.max_regions * 97 / 100);
	CU_ASSERT(full.digests > promised.max_digests * 97 / 100);
	CU_ASSERT(full.digests < promised.max_digests * 110 / 100);
	CU_ASSERT(warned_at > full.digests * 80 / 100 && warned_at < full.digests * 95 / 100);
	CU_ASSERT(full.max_regions == full.regions);
	CU_ASSERT(!strstr(strstr(fixture.told, "% full") + 1, "% full"));
	fixture_destroy(&fixture);
}

static void what_is_promised_fits_and_a_warning_comes_once_before(void)
{
	expect_estimate_to_hold(
		(struct fhfec_format){ .size_limit = 8 * MIB, .flags = FHFEC_FORMAT_COMPAT_1_0 });
	expect_estimate_to_hold((struct fhfec_format){
		.size_limit = 9 * MIB, .flags = FHFEC_FORMAT_COMPAT_1_0, .sector_bytes = 512 });
	expect_estimate_to_hold((struct fhfec_format){ .size_limit = 8 * MIB });
	expect_estimate_to_hold((struct fhfec_format){ .size_limit = 11 * MIB, .value_bytes = 20 });
	expect_estimate_to_hold(
		(struct fhfec_format){ .size_limit = 9 * MIB, .sector_bytes = 512 });
	expect_estimate_to_hold(
		(struct fhfec_format){ .size_limit = 8 * MIB, .flags = FHFEC_FORMAT_NO_GROW });
}

const CU_TestInfo headroom_tests[] = {
	TEST(what_is_promised_fits_and_a_warning_comes_once_before),
	CU_TEST_INFO_NULL,
};
