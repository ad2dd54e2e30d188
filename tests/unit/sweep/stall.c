/* Resizes that stop at their watermark: stalled by damage, or interrupted and then given up. */
#include "tests/unit/unit.h"

#define DIGESTS ((size_t)60000)
#define BITS 9U

static struct tuning short_steps;

static void fill(struct fixture *fixture)
{
	short_steps = tuning_default;
	short_steps.resize_blocks = 64;
	fixture_create(
		fixture,
		(struct fhfec_format){ .flags = FHFEC_FORMAT_REGION_BITS | FHFEC_FORMAT_NO_GROW,
				       .region_bits = BITS },
		false);
	apply(fhfec_add, fixture->index, 0, DIGESTS);
	fixture->disk->tuning = &short_steps;
	fixture_reopen(fixture, 0);
}

static bool is_between(struct fixture *fixture, uint32_t from, uint32_t to)
{
	const struct fhfec_stats stats = stats_now(fixture->index);

	return stats.region_bits == from && stats.next_region_bits == to;
}

/* Returns how many digests have no answer. */
static size_t stall(struct fixture *fixture, uint32_t bits)
{
	struct answers answers;

	fill(fixture);
	fixture->disk->bad_block = region_block(fixture, 200);
	CU_ASSERT_EQUAL(resize_to(fixture->index, bits), -EBADMSG);
	CU_ASSERT_PTR_NOT_NULL(strstr(fhfec_error(fixture->index), "is stalled at"));
	fixture_reopen(fixture, 0);
	REQUIRE(is_between(fixture, BITS, bits));
	answers = apply(fhfec_query, fixture->index, 0, DIGESTS);
	CU_ASSERT(answers.count[FHFEC_DAMAGED] > 50 && answers.count[FHFEC_DAMAGED] < 200);
	CU_ASSERT_EQUAL(answers.count[FHFEC_KNOWN] + answers.count[FHFEC_DAMAGED], DIGESTS);
	return answers.count[FHFEC_DAMAGED];
}

static void expect_clean(struct fixture *fixture, uint32_t bits, size_t lost)
{
	fixture_reopen(fixture, FHFEC_READ_ONLY);
	CU_ASSERT(is_between(fixture, bits, bits));
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture->index, 0, DIGESTS).count[FHFEC_KNOWN],
			DIGESTS - lost);
	CU_ASSERT_EQUAL(check_now(fixture->index, 0).problems, 0);
	fixture_destroy(fixture);
}

static void stalled_resize_goes_on_when_the_sector_is_back(void)
{
	for (uint32_t bits = BITS - 1; bits <= BITS + 1; bits += 2) {
		struct fixture fixture;

		stall(&fixture, bits);
		/* A table that is shrinking takes no adds: one would turn it round. */
		if (bits > BITS)
			CU_ASSERT(apply(fhfec_add, fixture.index, DIGESTS, 100).count[FHFEC_NEW] >
				  95);
		fixture.disk->bad_block = 0;
		CU_ASSERT_EQUAL(fhfec_sweep(fixture.index), 0);
		expect_clean(&fixture, bits, 0);
	}
}

static void repair_finishes_a_stalled_resize(void)
{
	for (uint32_t bits = BITS - 1; bits <= BITS + 1; bits += 2) {
		struct fixture fixture;
		const size_t lost = stall(&fixture, bits);
		const struct fhfec_check check = check_now(fixture.index, FHFEC_CHECK_REPAIR);

		CU_ASSERT(!check.problems_left && check.lost_digests == lost);
		CU_ASSERT_PTR_NOT_NULL(strstr(
			fixture.told, "lost digests 6400000000000000... to 647fffffffffffff..."));
		expect_clean(&fixture, bits, lost);
	}
}

/* No sweep is possible during a resize, so a stall would otherwise end with a full log. */
static void stalled_resize_goes_back_so_that_changes_can_go_on(void)
{
	for (uint32_t bits = BITS - 1; bits <= BITS + 1; bits += 2) {
		struct fixture fixture;
		struct answers answers;

		stall(&fixture, bits);
		answers = apply(fhfec_add, fixture.index, DIGESTS, 5000);
		CU_ASSERT(answers.count[FHFEC_NEW] > 4950 && !answers.count[FHFEC_UNANSWERED]);
		fixture_reopen(&fixture, 0);
		CU_ASSERT_PTR_NOT_NULL(strstr(fixture.told, "going back to r = 9"));
		fixture.disk->bad_block = 0;
		CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, DIGESTS, 5000).count[FHFEC_KNOWN],
				answers.count[FHFEC_NEW]);
		expect_clean(&fixture, BITS, 0);
	}
}

static void giving_a_resize_up_costs_about_what_it_had_done(void)
{
	struct fhfec_resize dry_run = { .flags = FHFEC_RESIZE_DRY_RUN };
	struct fixture fixture;
	uint64_t read_to_recover;
	uint64_t done;

	fill(&fixture);
	fixture.cancel_in = 10;
	CU_ASSERT_EQUAL(resize_to(fixture.index, 13), -ECANCELED);
	done = stats_now(fixture.index).bytes_written;
	fixture_kill(&fixture);
	fixture_reopen(&fixture, 0);
	REQUIRE(is_between(&fixture, BITS, 13) && done < 4 * MIB);
	read_to_recover = stats_now(fixture.index).bytes_read;
	CU_ASSERT(!fhfec_resize(fixture.index, &dry_run) && dry_run.bytes_to_write > 28 * MIB);
	CU_ASSERT_EQUAL(resize_to(fixture.index, BITS), 0);
	CU_ASSERT(stats_now(fixture.index).bytes_written < done);
	CU_ASSERT(stats_now(fixture.index).bytes_read - read_to_recover < done);
	expect_clean(&fixture, BITS, 0);
}

const CU_TestInfo stall_tests[] = {
	TEST(stalled_resize_goes_on_when_the_sector_is_back),
	TEST(repair_finishes_a_stalled_resize),
	TEST(stalled_resize_goes_back_so_that_changes_can_go_on),
	TEST(giving_a_resize_up_costs_about_what_it_had_done),
	CU_TEST_INFO_NULL,
};
