/* What the cache keeps and when it reads ahead, on a disk whose clock counts its transfers. */
#include "tests/unit/unit.h"

#define STORED ((size_t)400000)
#define COPY_BYTES (STORED * (DIGEST_BYTES - 1))

/* A single read costs as much as 50 blocks in a row. */
#define BLOCK_NS 2000U
#define SEEK_BLOCKS 50U

static void create_filled(struct fixture *fixture)
{
	fixture_create(fixture, (struct fhfec_format){ .capacity = STORED }, false);
	REQUIRE(apply(fhfec_add, fixture->index, 0, STORED).count[FHFEC_NEW] == STORED);
	REQUIRE(fhfec_sweep(fixture->index) == 0);
	fixture->disk->block_ns = BLOCK_NS;
	fixture->disk->seek_ns = (uint64_t)(SEEK_BLOCKS - 1) * BLOCK_NS;
	fixture->disk->is_in_order = true;
}

static void reopen_with(struct fixture *fixture, uint64_t memory, uint32_t flags)
{
	fixture->options.memory = memory;
	fixture_reopen(fixture, flags);
}

/* Asks for the digests one by one. Returns how many of them needed a read. */
static uint64_t ask(struct fhfec *index, size_t first, size_t count)
{
	const uint64_t before = stats_now(index).lookups_from_ram;

	for (size_t i = first; i < first + count; i++)
		REQUIRE(all_are(index, i, 1, i < STORED ? FHFEC_KNOWN : FHFEC_NEW));
	return count - (stats_now(index).lookups_from_ram - before);
}

static void first_lookup_reads_one_sector_and_keeps_it(void)
{
	struct fixture fixture;
	struct fhfec_stats before;
	struct fhfec_stats after;

	create_filled(&fixture);
	reopen_with(&fixture, 0, 0);
	before = stats_now(fixture.index);
	CU_ASSERT_EQUAL(ask(fixture.index, 0, 1) + ask(fixture.index, 0, 1), 1);
	after = stats_now(fixture.index);
	CU_ASSERT_EQUAL(after.bytes_read - before.bytes_read, BLOCK_BYTES);
	CU_ASSERT(after.lookups == 2 && after.lookups_from_ram == 1 && after.cached_regions == 1);
	CU_ASSERT(after.cached_bytes && after.cached_bytes <= 32 * KIB && !after.resident_bytes);
	fixture_destroy(&fixture);
}

static void rest_is_read_once_single_reads_have_cost_as_much(void)
{
	struct fixture fixture;
	uint64_t worth;

	create_filled(&fixture);
	reopen_with(&fixture, 0, 0);
	worth = stats_now(fixture.index).regions / SEEK_BLOCKS;
	ask(fixture.index, 0, worth / 2);
	CU_ASSERT(stats_now(fixture.index).cached_regions <= worth / 2);
	ask(fixture.index, worth, 2 * worth);
	CU_ASSERT(stats_now(fixture.index).resident_bytes > 0);
	CU_ASSERT_EQUAL(ask(fixture.index, STORED - 5000, 10000), 0);
	fixture_destroy(&fixture);
}

static void handle_without_a_cache_reads_for_every_lookup(void)
{
	struct fixture fixture;
	struct fhfec_stats stats;

	create_filled(&fixture);
	reopen_with(&fixture, 0, FHFEC_NO_CACHE);
	CU_ASSERT_EQUAL(ask(fixture.index, STORED - 5000, 10000), 10000);
	stats = stats_now(fixture.index);
	CU_ASSERT(!stats.cached_bytes && !stats.filter_bytes && !stats.cache_limit);
	fixture_destroy(&fixture);
}

/* Each eighth of the memory that a copy needs spares about an eighth of the reads. */
static void reads_fall_evenly_as_memory_rises(void)
{
	struct fixture fixture;

	create_filled(&fixture);
	for (uint64_t eighths = 1; eighths <= 9; eighths++) {
		const uint64_t memory = COPY_BYTES / 8 * eighths;
		struct fhfec_stats stats;

		reopen_with(&fixture, memory, 0);
		ask(fixture.index, 0, 20000);
		CU_ASSERT(ask(fixture.index, 20000, 8000) <= 1000 * (9 - eighths));
		stats = stats_now(fixture.index);
		CU_ASSERT(stats.cached_bytes + stats.filter_bytes <= memory);
	}
	fixture_destroy(&fixture);
}

static void misses_get_a_filter_and_hits_get_regions(void)
{
	struct fixture fixture;

	create_filled(&fixture);
	reopen_with(&fixture, COPY_BYTES / 8, 0);
	ask(fixture.index, STORED, 2000);
	CU_ASSERT(ask(fixture.index, 2 * STORED, 10000) < 500);
	CU_ASSERT(stats_now(fixture.index).filter_bytes > stats_now(fixture.index).cached_bytes);
	ask(fixture.index, 0, 20000);
	CU_ASSERT(stats_now(fixture.index).filter_bytes < stats_now(fixture.index).cached_bytes);
	fixture_destroy(&fixture);
}

static void working_set_displaces_what_came_first(void)
{
	struct fixture fixture;

	create_filled(&fixture);
	reopen_with(&fixture, COPY_BYTES / 4, 0);
	ask(fixture.index, 0, 10000);
	for (size_t round = 0; round < 40; round++)
		ask(fixture.index, 10000, 200);
	CU_ASSERT(ask(fixture.index, 10000, 200) < 40);
	fixture_destroy(&fixture);
}

static void one_long_query_keeps_nothing_and_the_second_all(void)
{
	struct fixture fixture;

	create_filled(&fixture);
	reopen_with(&fixture, 0, 0);
	CU_ASSERT(all_are(fixture.index, 0, 50000, FHFEC_KNOWN));
	CU_ASSERT_EQUAL(stats_now(fixture.index).cached_regions, 0);
	CU_ASSERT(all_are(fixture.index, 0, 50000, FHFEC_KNOWN));
	CU_ASSERT_EQUAL(stats_now(fixture.index).lookups_from_ram, 50000);
	fixture_destroy(&fixture);
}

static void pending_changes_borrow_the_memory_and_give_it_back(void)
{
	const uint64_t memory = COPY_BYTES / 4 * 5;
	struct fixture fixture;
	bool gave_way = false;

	create_filled(&fixture);
	reopen_with(&fixture, memory, 0);
	ask(fixture.index, 0, 1000);
	CU_ASSERT(stats_now(fixture.index).resident_bytes > 0);
	for (size_t first = STORED / 2; first < STORED; first += 10000) {
		struct fhfec_stats stats;

		REQUIRE(apply(fhfec_remove, fixture.index, first, 10000).count[FHFEC_KNOWN] ==
			10000);
		stats = stats_now(fixture.index);
		CU_ASSERT(stats.cached_regions > stats.regions / 4);
		CU_ASSERT(stats.cached_bytes + stats.pending_changes * DIGEST_BYTES <= memory);
		gave_way |= stats.cached_regions < stats.regions;
	}
	CU_ASSERT(gave_way);
	REQUIRE(fhfec_sweep(fixture.index) == 0);
	ask(fixture.index, 0, 1000);
	CU_ASSERT(stats_now(fixture.index).resident_bytes > 0);
	fixture_destroy(&fixture);
}

/* One chain is two thirds of the memory, and so has no room to be moved as it grows. */
static void fill_that_does_not_fit_after_all_is_seldom_repeated(void)
{
	const size_t crowded = 100000;
	uint8_t *digests = make_digests(STORED, crowded);
	struct fixture fixture;
	uint64_t before;

	for (size_t i = 0; i < crowded; i++)
		memset(digests + i * DIGEST_BYTES, 0, 4);
	fixture_create(&fixture, (struct fhfec_format){ .capacity = 2 * crowded }, false);
	REQUIRE(!fhfec_add(fixture.index, digests, crowded, NULL) && !fhfec_sweep(fixture.index));
	reopen_with(&fixture, crowded * DIGEST_BYTES / 2 * 3, 0);
	ask(fixture.index, 2 * STORED, 5000);
	before = stats_now(fixture.index).bytes_read;
	for (size_t i = 0; i < 20000; i++)
		REQUIRE(!fhfec_query(fixture.index, "a digest of 20 bytes", 1, NULL));
	CU_ASSERT(!stats_now(fixture.index).resident_bytes);
	CU_ASSERT(stats_now(fixture.index).bytes_read - before < 2 * crowded * DIGEST_BYTES);
	fixture_destroy(&fixture);
	free(digests);
}

static void check_reads_the_device_behind_a_full_cache(void)
{
	struct fixture fixture;

	create_filled(&fixture);
	reopen_with(&fixture, 0, FHFEC_RESIDENT);
	zero_block(&fixture, region_block(&fixture, 5));
	CU_ASSERT(check_now(fixture.index, 0).problems > 0);
	fixture_destroy(&fixture);
}

const CU_TestInfo policy_tests[] = {
	TEST(first_lookup_reads_one_sector_and_keeps_it),
	TEST(rest_is_read_once_single_reads_have_cost_as_much),
	TEST(handle_without_a_cache_reads_for_every_lookup),
	TEST(reads_fall_evenly_as_memory_rises),
	TEST(misses_get_a_filter_and_hits_get_regions),
	TEST(working_set_displaces_what_came_first),
	TEST(one_long_query_keeps_nothing_and_the_second_all),
	TEST(pending_changes_borrow_the_memory_and_give_it_back),
	TEST(fill_that_does_not_fit_after_all_is_seldom_repeated),
	TEST(check_reads_the_device_behind_a_full_cache),
	CU_TEST_INFO_NULL,
};
