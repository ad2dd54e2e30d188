/* Regions that cannot be read for a while, and then come back. */
#include "tests/unit/unit.h"

#define DIGESTS ((size_t)30000)
#define REGIONS 256U

static void fill(struct fixture *fixture)
{
	fixture_create(fixture, (struct fhfec_format){ 0 }, false);
	apply(fhfec_add, fixture->index, 0, DIGESTS);
	fixture_reopen(fixture, 0);
	REQUIRE(stats_now(fixture->index).region_bits == 8);
}

static void lose_upper_half(struct fixture *fixture)
{
	lose_path(fixture, region_block(fixture, REGIONS / 2), REGIONS / 2);
}

static size_t count_upper_half(size_t first, size_t count)
{
	uint8_t *digests = make_digests(first, count);
	size_t upper = 0;

	for (size_t i = 0; i < count; i++)
		upper += digests[i * DIGEST_BYTES] >= 0x80;
	free(digests);
	return upper;
}

/* Once the path is back, the next writer puts everything in its place without being asked. */
static void expect_whole_again(struct fixture *fixture, size_t first, size_t count)
{
	struct fhfec_stats stats;

	fixture->disk->outage = (struct outage){ 0 };
	fixture_reopen(fixture, 0);
	fixture_reopen(fixture, FHFEC_READ_ONLY);
	stats = stats_now(fixture->index);
	CU_ASSERT(!stats.health && !stats.carried_changes && !stats.lost_digests);
	CU_ASSERT_EQUAL(stats.digests, count);
	CU_ASSERT(all_are(fixture->index, 0, first, FHFEC_NEW));
	CU_ASSERT(all_are(fixture->index, first, count, FHFEC_KNOWN));
	CU_ASSERT_EQUAL(check_now(fixture->index, 0).problems, 0);
	fixture_destroy(fixture);
}

static void closing_sweep_carries_the_changes_of_unread_regions(void)
{
	static const struct outage kinds[] = {
		{ .error = -EIO, .spares_writes = true },
		{ .error = -ETIMEDOUT },
	};

	for (size_t kind = 0; kind < COUNT_OF(kinds); kind++) {
		const size_t held = count_upper_half(0, 1000) + count_upper_half(DIGESTS, 2000);
		struct fixture fixture;
		struct fhfec_stats stats;

		fill(&fixture);
		apply(fhfec_remove, fixture.index, 0, 1000);
		apply(fhfec_add, fixture.index, DIGESTS, 2000);
		lose_upper_half(&fixture);
		fixture.disk->outage.error = kinds[kind].error;
		fixture.disk->outage.spares_writes = kinds[kind].spares_writes;
		fixture_reopen(&fixture, FHFEC_READ_ONLY);
		CU_ASSERT_PTR_NOT_NULL(strstr(fixture.told, "stay in the log"));
		stats = stats_now(fixture.index);
		CU_ASSERT(stats.carried_changes == held && stats.pending_changes == held);
		CU_ASSERT(stats.digests == DIGESTS + 1000 && stats.damaged_regions == REGIONS / 2);
		CU_ASSERT(all_are(fixture.index, 0, 1000, FHFEC_NEW));
		CU_ASSERT(all_are(fixture.index, DIGESTS, 2000, FHFEC_KNOWN));
		CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 1000, 5000).count[FHFEC_DAMAGED],
				count_upper_half(1000, 5000));
		expect_whole_again(&fixture, 1000, DIGESTS + 1000);
	}
}

/* Many times the log's length goes through it while one region's changes cannot leave. */
static void carried_changes_do_not_pin_the_ring(void)
{
	struct fixture fixture;
	uint64_t carried;

	fill(&fixture);
	apply(fhfec_add, fixture.index, DIGESTS, 5000);
	lose_path(&fixture, region_block(&fixture, 7), 1);
	CU_ASSERT_EQUAL(fhfec_sweep(fixture.index), -EBADMSG);
	carried = stats_now(fixture.index).carried_changes;
	REQUIRE(carried > 0 && carried < 50);
	for (uint64_t changes = 0;
	     changes * DIGEST_BYTES < 3 * stats_now(fixture.index).log_bytes;) {
		const struct answers added = apply(fhfec_add, fixture.index, 100000, 10000);
		const struct answers removed = apply(fhfec_remove, fixture.index, 100000, 10000);

		REQUIRE(added.count[FHFEC_NEW] > 9900 && !added.count[FHFEC_UNANSWERED]);
		REQUIRE(removed.count[FHFEC_KNOWN] == added.count[FHFEC_NEW]);
		changes += 2 * added.count[FHFEC_NEW];
	}
	CU_ASSERT(stats_now(fixture.index).sweeps >= 3);
	CU_ASSERT_EQUAL(stats_now(fixture.index).carried_changes, carried);
	expect_whole_again(&fixture, 0, DIGESTS + 5000);
}

/* A resident handle needs no read to accept a change, so only the bound stops it. */
static void past_their_share_only_changes_to_unread_regions_are_refused(void)
{
	struct fixture fixture;
	struct answers answers = { 0 };
	size_t first = DIGESTS;
	size_t added = 0;

	fill(&fixture);
	fixture_reopen(&fixture, FHFEC_RESIDENT);
	lose_upper_half(&fixture);
	apply(fhfec_add, fixture.index, 1000000, 2000);
	CU_ASSERT_EQUAL(fhfec_sweep(fixture.index), -EBADMSG);
	for (; !answers.err; first += 1000) {
		answers = apply(fhfec_add, fixture.index, first, 1000);
		added += answers.count[FHFEC_NEW];
	}
	CU_ASSERT(answers.err == -EBADMSG && added > 10000);
	CU_ASSERT_EQUAL(answers.count[FHFEC_DAMAGED], count_upper_half(first - 1000, 1000));
	CU_ASSERT_EQUAL(answers.count[FHFEC_NEW] + answers.count[FHFEC_DAMAGED], 1000);
	CU_ASSERT(stats_now(fixture.index).pending_changes * DIGEST_BYTES <
		  stats_now(fixture.index).log_bytes / 3);
	fixture.disk->outage = (struct outage){ 0 };
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, first - 1000, 1000).count[FHFEC_NEW],
			answers.count[FHFEC_DAMAGED]);
	apply(fhfec_remove, fixture.index, 1000000, 2000);
	expect_whole_again(&fixture, 0, first);
}

/* Sound regions cannot get the sectors they need, and writes out there fail too. */
static void outage_of_the_overflow_area_stops_only_adds_that_need_it(void)
{
	struct fixture fixture;
	struct answers answers = { 0 };
	size_t first = DIGESTS;

	fill(&fixture);
	REQUIRE(!fhfec_resize(fixture.index,
			      &(struct fhfec_resize){ .flags = FHFEC_RESIZE_NO_GROW }));
	fixture.disk->outage =
		(struct outage){ region_block(&fixture, REGIONS - 1) + 1, UINT32_MAX, -ETIMEDOUT };
	for (; !answers.err; first += 5000)
		answers = apply(fhfec_add, fixture.index, first, 5000);
	CU_ASSERT(answers.err == -EBADMSG && answers.count[FHFEC_DAMAGED] && first > 2 * DIGESTS);
	CU_ASSERT_EQUAL(apply(fhfec_remove, fixture.index, 0, 3000).count[FHFEC_KNOWN], 3000);
	fixture.disk->outage = (struct outage){ 0 };
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, first - 5000, 5000).err, 0);
	expect_whole_again(&fixture, 3000, first - 3000);
}

static void bad_block_beyond_the_overflow_area_is_written_over(void)
{
	struct fixture fixture;

	fill(&fixture);
	REQUIRE(!fhfec_resize(fixture.index,
			      &(struct fhfec_resize){ .flags = FHFEC_RESIZE_NO_GROW }));
	fixture.disk->bad_block = table_overflow_end(&fixture.index->store.super.table);
	apply(fhfec_add, fixture.index, DIGESTS, DIGESTS);
	CU_ASSERT_EQUAL(fhfec_sweep(fixture.index), 0);
	expect_whole_again(&fixture, 0, 2 * DIGESTS);
}

static void either_pair_of_superblock_copies_may_be_unreadable(void)
{
	for (unsigned int copy = 0; copy < 2; copy++) {
		struct fixture fixture;

		fill(&fixture);
		fixture_close(&fixture);
		lose_path(&fixture, copy_block(copy), 1);
		fixture.disk->bad_block = copy_block(copy + 2);
		fixture_reopen(&fixture, FHFEC_READ_ONLY);
		CU_ASSERT(all_are(fixture.index, 0, DIGESTS, FHFEC_KNOWN));
		fixture_destroy(&fixture);
	}
}

static void lookup_does_not_try_every_block_of_an_unreadable_log(void)
{
	struct fixture fixture;

	fill(&fixture);
	lose_path(&fixture, MARGIN_BLOCKS, fixture.index->store.super.log.blocks);
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT(all_are(fixture.index, 0, 1, FHFEC_UNANSWERED));
	CU_ASSERT(fixture.index->store.device->counts.reads <
		  fixture.index->store.super.log.blocks / 2);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).unreadable_blocks,
			fixture.index->store.super.log.blocks);
	expect_whole_again(&fixture, 0, DIGESTS);
}

static void growth_waits_and_says_why(void)
{
	struct fixture fixture;

	fill(&fixture);
	lose_path(&fixture, region_block(&fixture, 7), 1);
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, DIGESTS, 70000).err, -EBADMSG);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_PTR_NOT_NULL(strstr(fixture.told, "growth waits, since region 7 "));
	CU_ASSERT_EQUAL(stats_now(fixture.index).next_region_bits, 8);
	fixture.disk->outage = (struct outage){ 0 };
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, DIGESTS, 70000).err, 0);
	fixture_reopen(&fixture, 0);
	CU_ASSERT(stats_now(fixture.index).region_bits > 8);
	expect_whole_again(&fixture, 0, DIGESTS + 70000);
}

static void service_carries_changes_and_places_them_later(void)
{
	struct tuning eager = tuning_default;
	struct fixture fixture;
	int more = 1;

	eager.retry_ms = 0;
	fill(&fixture);
	fixture.disk->tuning = &eager;
	fixture_reopen(&fixture, FHFEC_TENDED);
	apply(fhfec_add, fixture.index, DIGESTS, 2000);
	lose_upper_half(&fixture);
	while (more)
		REQUIRE(!fhfec_tend(fixture.index, FHFEC_TEND_IDLE, &more));
	CU_ASSERT_EQUAL(stats_now(fixture.index).pending_changes, count_upper_half(DIGESTS, 2000));
	fixture.disk->outage = (struct outage){ 0 };
	for (more = 1; more;)
		REQUIRE(!fhfec_tend(fixture.index, FHFEC_TEND_STEP, &more));
	CU_ASSERT_EQUAL(stats_now(fixture.index).pending_changes, 0);
	expect_whole_again(&fixture, 0, DIGESTS + 2000);
}

const CU_TestInfo outage_tests[] = {
	TEST(closing_sweep_carries_the_changes_of_unread_regions),
	TEST(carried_changes_do_not_pin_the_ring),
	TEST(past_their_share_only_changes_to_unread_regions_are_refused),
	TEST(outage_of_the_overflow_area_stops_only_adds_that_need_it),
	TEST(bad_block_beyond_the_overflow_area_is_written_over),
	TEST(either_pair_of_superblock_copies_may_be_unreadable),
	TEST(lookup_does_not_try_every_block_of_an_unreadable_log),
	TEST(growth_waits_and_says_why),
	TEST(service_carries_changes_and_places_them_later),
	CU_TEST_INFO_NULL,
};
