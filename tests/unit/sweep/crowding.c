/* The start of a long sorted list, which lies in a few regions. */
#include "index/core/sweep/crowding.h"
#include "tests/unit/unit.h"

#define COUNT ((size_t)20000)

static struct tuning short_chains;

static void create(struct fixture *fixture, uint32_t flags)
{
	short_chains = tuning_default;
	short_chains.chain_limit = 40;
	fixture_create(fixture, (struct fhfec_format){ .flags = flags }, true);
	fixture->disk->tuning = &short_chains;
	fixture_reopen(fixture, 0);
}

/* Adds the first COUNT digests of a sorted list that is `times` as long. */
static int add_start(struct fixture *fixture, uint64_t times)
{
	uint8_t *digests = make_digests(0, COUNT);
	uint8_t *known = must_allocate(COUNT, 1);
	uint64_t taken;
	int err;

	for (size_t i = 0; i < COUNT; i++)
		put_le(digests + i * DIGEST_BYTES, 8,
		       __builtin_bswap64(UINT64_MAX / times / COUNT * i));
	err = fhfec_add(fixture->index, digests, COUNT, NULL);
	CU_ASSERT(!err || strstr(fhfec_error(fixture->index), "--capacity"));
	taken = stats_now(fixture->index).digests;
	CU_ASSERT(taken && (taken == COUNT) == !err);
	CU_ASSERT(!fhfec_query(fixture->index, digests, taken, known) &&
		  !memchr(known, FHFEC_NEW, taken));
	CU_ASSERT_EQUAL(check_now(fixture->index, 0).problems, 0);
	free(known);
	free(digests);
	return err;
}

static void chains_that_fit_leave_r_alone(void)
{
	struct fixture fixture;

	create(&fixture, 0);
	CU_ASSERT_EQUAL(add_start(&fixture, 64), 0);
	CU_ASSERT_EQUAL(stats_now(fixture.index).region_bits, 8);
	fixture_destroy(&fixture);
}

static void slice_of_a_far_longer_list_is_refused_and_fills_no_disk(void)
{
	struct fixture fixture;

	create(&fixture, 0);
	CU_ASSERT_EQUAL(add_start(&fixture, 1000000), -EOVERFLOW);
	CU_ASSERT_EQUAL(stats_now(fixture.index).region_bits, 8);
	fixture_destroy(&fixture);
}

/* A chain takes about 8,500 digests, so the 3.2 million need 512 regions. */
static void r_rises_as_far_as_the_chains_require(void)
{
	struct fixture fixture;
	struct fhfec_stats stats;

	create(&fixture, 0);
	CU_ASSERT_EQUAL(add_start(&fixture, 160), 0);
	stats = stats_now(fixture.index);
	CU_ASSERT(stats.region_bits == 9 && stats.capacity <= CROWDING_MULTIPLE * COUNT);
	fixture_destroy(&fixture);
}

static void r_does_not_rise_if_it_must_not(void)
{
	struct fixture fixture;

	create(&fixture, FHFEC_FORMAT_NO_GROW);
	CU_ASSERT_EQUAL(add_start(&fixture, 160), -EOVERFLOW);
	CU_ASSERT_EQUAL(stats_now(fixture.index).region_bits, 8);
	fixture_destroy(&fixture);
}

const CU_TestInfo crowding_tests[] = {
	TEST(chains_that_fit_leave_r_alone),
	TEST(slice_of_a_far_longer_list_is_refused_and_fills_no_disk),
	TEST(r_rises_as_far_as_the_chains_require),
	TEST(r_does_not_rise_if_it_must_not),
	CU_TEST_INFO_NULL,
};
