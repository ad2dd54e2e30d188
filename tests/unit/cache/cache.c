/* The filter and the copy: they spare reads, and change no answer. */
#include "tests/unit/unit.h"

#define STORED ((size_t)40000)

static uint64_t reads_for(struct fhfec *index, size_t first, size_t count, uint8_t expected)
{
	const uint64_t before = stats_now(index).sectors_searched;

	for (size_t done = 0; done < count; done += 10)
		CU_ASSERT_EQUAL(apply(fhfec_query, index, first + done, 10).count[expected], 10);
	return stats_now(index).sectors_searched - before;
}

static void create_filled(struct fixture *fixture, uint32_t sector_bytes, uint32_t flags)
{
	fixture_create(fixture, (struct fhfec_format){ .sector_bytes = sector_bytes }, false);
	REQUIRE(apply(fhfec_add, fixture->index, 0, STORED).count[FHFEC_NEW] == STORED);
	fixture_reopen(fixture, flags);
}

static void filter_answers_most_misses_and_hides_no_digest(void)
{
	for (uint32_t bytes = 512; bytes <= 4096; bytes *= 8) {
		struct fixture fixture;

		create_filled(&fixture, bytes, 0);
		apply(fhfec_query, fixture.index, STORED, 1000);
		apply(fhfec_query, fixture.index, STORED, STORED);
		CU_ASSERT(reads_for(fixture.index, 2 * STORED, 10000, FHFEC_NEW) < 200);

		/* The table grows, and the new filter is made as its sectors are written. */
		apply(fhfec_add, fixture.index, STORED, STORED);
		REQUIRE(fhfec_sweep(fixture.index) == 0);
		CU_ASSERT(reads_for(fixture.index, 3 * STORED, 10000, FHFEC_NEW) < 200);
		CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 2 * STORED).count[FHFEC_KNOWN],
				2 * STORED);
		fixture_destroy(&fixture);
	}
}

static void cache_is_not_trusted_after_another_handle_has_swept(void)
{
	for (uint32_t flags = 0; flags <= FHFEC_RESIDENT; flags += FHFEC_RESIDENT) {
		struct fixture fixture;
		struct fhfec *other;

		create_filled(&fixture, 4096, flags | FHFEC_UNLOCKED);
		apply(fhfec_query, fixture.index, STORED, 1000);
		apply(fhfec_query, fixture.index, STORED, STORED);
		REQUIRE(disk_open_index(fixture.disk, NULL, &other) == 0);
		apply(fhfec_add, other, STORED, 1000);
		apply(fhfec_remove, other, 0, 1000);
		REQUIRE(fhfec_close(other) == 0);
		CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, STORED, 1000).count[FHFEC_KNOWN],
				1000);
		CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 1000).count[FHFEC_NEW], 1000);
		fixture_destroy(&fixture);
	}
}

static void resident_index_reads_nothing_through_changes_and_growth(void)
{
	struct fixture fixture;

	create_filled(&fixture, 4096, FHFEC_RESIDENT);
	apply(fhfec_add, fixture.index, STORED, 2 * STORED);
	apply(fhfec_remove, fixture.index, 0, 1000);
	REQUIRE(fhfec_sweep(fixture.index) == 0);
	reads_for(fixture.index, 0, 1000, FHFEC_NEW);
	reads_for(fixture.index, 1000, 3 * STORED - 1000, FHFEC_KNOWN);
	CU_ASSERT_EQUAL(stats_now(fixture.index).sectors_searched, 0);
	CU_ASSERT(stats_now(fixture.index).resident_bytes / (3 * STORED) < DIGEST_BYTES);
	fixture_destroy(&fixture);
}

static void outgrown_resident_index_warns_and_goes_on(void)
{
	struct fixture fixture;

	create_filled(&fixture, 4096, 0);
	fixture.options.memory = 2 * MIB;
	fixture_reopen(&fixture, FHFEC_RESIDENT);
	CU_ASSERT(stats_now(fixture.index).resident_bytes && !*fixture.told);
	apply(fhfec_add, fixture.index, STORED, 2 * STORED);
	CU_ASSERT(!stats_now(fixture.index).resident_bytes && strstr(fixture.told, "outgrown"));
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 4 * STORED).count[FHFEC_KNOWN],
			3 * STORED);
	REQUIRE(fhfec_sweep(fixture.index) == 0);
	CU_ASSERT(reads_for(fixture.index, 0, 10000, FHFEC_KNOWN) < 5000);
	fixture_destroy(&fixture);
}

const CU_TestInfo cache_tests[] = {
	TEST(filter_answers_most_misses_and_hides_no_digest),
	TEST(cache_is_not_trusted_after_another_handle_has_swept),
	TEST(resident_index_reads_nothing_through_changes_and_growth),
	TEST(outgrown_resident_index_warns_and_goes_on),
	CU_TEST_INFO_NULL,
};
