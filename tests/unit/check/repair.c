/* What a repair costs, what it refuses, and what it reports. */
#include "tests/unit/unit.h"

static void fill(struct fixture *fixture, uint64_t bits, size_t digests)
{
	fixture_create(
		fixture,
		(struct fhfec_format){ .flags = FHFEC_FORMAT_REGION_BITS | FHFEC_FORMAT_NO_GROW,
				       .region_bits = bits },
		false);
	apply(fhfec_add, fixture->index, 0, digests);
	fixture_reopen(fixture, 0);
}

static void repair_takes_three_passes_at_most_at_any_size(void)
{
	for (size_t digests = 100000; digests <= 800000; digests *= 8) {
		struct fixture fixture;
		uint64_t pass;

		fill(&fixture, 6, digests);
		fixture.options.memory = 256 * KIB;
		fixture_reopen(&fixture, 0);
		pass = stats_now(fixture.index).bytes_read;
		REQUIRE(!check_now(fixture.index, 0).problems);
		pass = stats_now(fixture.index).bytes_read - pass;
		zero_block(&fixture, fixture.index->store.super.table.overflow_start + 3);
		fixture_reopen(&fixture, 0);
		CU_ASSERT_EQUAL(check_now(fixture.index, FHFEC_CHECK_REPAIR).lost_digests,
				stats_now(fixture.index).slots_per_sector);
		CU_ASSERT(stats_now(fixture.index).bytes_read <= 3 * pass);
		fixture_destroy(&fixture);
	}
}

static void many_unreadable_blocks_are_given_up_only_by_force(void)
{
	struct fhfec_check check = { .size = sizeof(check), .flags = FHFEC_CHECK_REPAIR };
	struct fixture fixture;
	size_t missing;

	fill(&fixture, 8, 20000);
	lose_path(&fixture, region_block(&fixture, 100), FHFEC_REPAIR_UNREADABLE_MAX + 1);
	missing = apply(fhfec_query, fixture.index, 0, 20000).count[FHFEC_DAMAGED];
	CU_ASSERT_EQUAL(fhfec_check(fixture.index, &check), -EIO);
	CU_ASSERT_PTR_NOT_NULL(strstr(fhfec_error(fixture.index), "37 blocks cannot be read"));
	CU_ASSERT(check.missing_digests == missing && !check.lost_digests);
	fixture.disk->outage = (struct outage){ 0 };
	CU_ASSERT(all_are(fixture.index, 0, 20000, FHFEC_KNOWN));

	/* A medium with bad blocks takes writes, and reads them back. */
	lose_path(&fixture, region_block(&fixture, 100), FHFEC_REPAIR_UNREADABLE_MAX + 1);
	fixture.disk->outage.ends_when_written = true;
	check = check_now(fixture.index, FHFEC_CHECK_REPAIR | FHFEC_CHECK_FORCE);
	CU_ASSERT(!check.problems_left && check.lost_digests == missing);
	fixture_destroy(&fixture);
}

static size_t occurrences(const char *text, const char *word)
{
	size_t count = 0;

	for (; (text = strstr(text, word)); text++)
		count++;
	return count;
}

/* The repair dies ever later. Its report must then come from the next one, and be exact. */
static void interrupted_repair_is_reported_by_the_next(void)
{
	bool finished = false;

	for (uint64_t countdown = 1; !finished; countdown++) {
		struct fhfec_check check = { .size = sizeof(check), .flags = FHFEC_CHECK_REPAIR };
		struct fixture fixture;
		size_t lost;

		fill(&fixture, 4, 2000);
		zero_block(&fixture, region_block(&fixture, 3));
		zero_block(&fixture, region_block(&fixture, 9));
		lost = apply(fhfec_query, fixture.index, 0, 2000).count[FHFEC_DAMAGED];
		disk_arm(fixture.disk, FAULT_DEATH, countdown);
		finished = !fhfec_check(fixture.index, &check);
		fixture_kill(&fixture);
		disk_cut_power(fixture.disk);
		fixture.told[0] = '\0';
		fixture_reopen(&fixture, 0);
		if (apply(fhfec_query, fixture.index, 0, 2000).count[FHFEC_NEW])
			CU_ASSERT(strstr(fixture.told, "a repair was interrupted") &&
				  stats_now(fixture.index).health & FHFEC_HEALTH_REPAIR_UNFINISHED);
		check = check_now(fixture.index, FHFEC_CHECK_REPAIR);
		CU_ASSERT(!check.problems_left && check.lost_digests == lost);
		CU_ASSERT_EQUAL(occurrences(fixture.told, "lost digests"), 2);
		CU_ASSERT(strstr(fixture.told, "lost digests 3000000000000000... to 3fffffff") &&
			  strstr(fixture.told, "lost digests 9000000000000000... to 9fffffff"));
		fixture_reopen(&fixture, 0);
		CU_ASSERT_EQUAL(check_now(fixture.index, FHFEC_CHECK_REPAIR).problems, 0);
		CU_ASSERT_EQUAL(stats_now(fixture.index).lost_digests, lost);
		fixture_destroy(&fixture);
	}
}

const CU_TestInfo repair_tests[] = {
	TEST(repair_takes_three_passes_at_most_at_any_size),
	TEST(many_unreadable_blocks_are_given_up_only_by_force),
	TEST(interrupted_repair_is_reported_by_the_next),
	CU_TEST_INFO_NULL,
};
