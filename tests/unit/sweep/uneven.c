/* Resizes between tables whose regions do not end at the same keys. */
#include "index/core/plan/resize_plan.h"
#include "tests/unit/unit.h"

#define DIGESTS ((size_t)40000)
#define REGIONS 301U

static struct tuning short_steps;

static void create(struct fixture *fixture, uint32_t sector_bytes, uint64_t regions)
{
	short_steps = tuning_default;
	short_steps.resize_blocks = 8;
	fixture_create(fixture,
		       (struct fhfec_format){ .flags = FHFEC_FORMAT_NO_GROW,
					      .sector_bytes = sector_bytes,
					      .regions = regions },
		       false);
	fixture->disk->tuning = &short_steps;
	fixture_reopen(fixture, 0);
}

static void fill(struct fixture *fixture, uint32_t sector_bytes)
{
	create(fixture, sector_bytes, REGIONS);
	REQUIRE(!apply(fhfec_add, fixture->index, 0, DIGESTS).err && !fhfec_sweep(fixture->index));
}

static size_t count_ascending(struct fhfec *index)
{
	uint8_t last[DIGEST_BYTES] = { 0 };
	struct fhfec_cursor cursor = { 0 };
	uint8_t some[997][DIGEST_BYTES];
	size_t total = 0;

	for (size_t count; !cursor.done; total += count) {
		REQUIRE(!fhfec_next(index, &cursor, some, NULL, COUNT_OF(some), &count));
		for (size_t i = 0; i < count; i++) {
			REQUIRE(memcmp(last, some[i], DIGEST_BYTES) < 0);
			memcpy(last, some[i], DIGEST_BYTES);
		}
	}
	return total;
}

static void expect_whole(struct fixture *fixture, size_t first, size_t count)
{
	const struct fhfec_check check = check_now(fixture->index, 0);

	CU_ASSERT(!check.problems && check.digests == count);
	CU_ASSERT_EQUAL(count_ascending(fixture->index), count);
	CU_ASSERT(all_are(fixture->index, first, count, FHFEC_KNOWN) &&
		  all_are(fixture->index, 0, first, FHFEC_NEW));
}

/* Returns the old region that straddles the watermark. */
static uint64_t interrupt(struct fixture *fixture, uint64_t regions)
{
	const struct superblock *super;
	uint64_t border;

	for (int reports = 2; !superblock_resizing(&fixture->index->store.super) ||
			      resize_share_moved(&fixture->index->store.super) < 0.1;
	     reports++) {
		fixture->cancel_in = reports;
		REQUIRE(resize_to_regions(fixture->index, regions) == -ECANCELED);
		fixture_kill(fixture);
		fixture_reopen(fixture, 0);
	}
	super = &fixture->index->store.super;
	border = region_first(&super->next, super->watermark);
	REQUIRE(region_first(&super->table, region_at(&super->table, border)) < border);
	return region_at(&super->table, border);
}

static const uint64_t targets[] = { 200, 257, 363, 1000 };

static void straddling_region_is_counted_once_and_the_resize_ends_either_way(void)
{
	for (size_t i = 0; i < 4 * COUNT_OF(targets); i++) {
		const uint64_t end = i & 1 ? REGIONS : targets[i / 4];
		struct fhfec_stats stats;
		struct fixture fixture;

		fill(&fixture, i & 2 ? 512 : 4096);
		interrupt(&fixture, targets[i / 4]);
		stats = stats_now(fixture.index);
		CU_ASSERT(stats.regions == REGIONS && stats.next_regions == targets[i / 4]);
		CU_ASSERT(stats.region_bits == 9 &&
			  stats.next_region_bits == (stats.next_regions > REGIONS ? 10 : 8));
		REQUIRE(!apply(fhfec_remove, fixture.index, 0, 400).err);
		expect_whole(&fixture, 400, DIGESTS - 400);
		CU_ASSERT_EQUAL(resize_to_regions(fixture.index, end), 0);
		CU_ASSERT_EQUAL(stats_now(fixture.index).regions, end);
		expect_whole(&fixture, 400, DIGESTS - 400);
		fixture_destroy(&fixture);
	}
}

/* Going back would hand the digests that have moved to the damaged region again. */
static void damage_to_the_straddling_region_costs_only_its_side(void)
{
	for (size_t i = 0; i < COUNT_OF(targets); i++) {
		struct fixture fixture;
		struct fhfec_check check;
		uint64_t region;
		size_t whole;
		size_t lost;

		fill(&fixture, 4096);
		region = interrupt(&fixture, targets[i]);
		whole = (size_t)get_le(fixture.disk->data +
					       (region_block(&fixture, region) + 1) * BLOCK_BYTES -
					       22,
				       2);
		zero_block(&fixture, region_block(&fixture, region));
		fixture_kill(&fixture);
		fixture_reopen(&fixture, 0);
		lost = apply(fhfec_query, fixture.index, 0, DIGESTS).count[FHFEC_DAMAGED];
		CU_ASSERT(lost > 0 && lost < whole);
		CU_ASSERT(resize_to_regions(fixture.index, REGIONS) != 0);
		CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, DIGESTS).count[FHFEC_KNOWN],
				DIGESTS - lost);
		check = check_now(fixture.index, FHFEC_CHECK_REPAIR);
		CU_ASSERT(!check.problems_left && check.lost_digests == lost);
		CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, DIGESTS).count[FHFEC_NEW],
				lost);
		fixture_destroy(&fixture);
	}
}

/* Every region is exactly full, and each pair crowds against the border between them. */
static uint8_t *add_against_borders(struct fixture *fixture, size_t *count)
{
	const struct table table = fixture->index->store.super.table;
	uint8_t *digests;

	*count = table.regions * table.slots;
	digests = make_digests(0, *count);
	for (size_t i = 0; i < *count; i++) {
		const struct range range = region_range(&table, i / table.slots);

		put_le(digests + i * DIGEST_BYTES, 8,
		       __builtin_bswap64(i / table.slots % 2 ? range.first : range.last));
	}
	REQUIRE(!fhfec_add(fixture->index, digests, *count, NULL) && !fhfec_sweep(fixture->index));
	REQUIRE(!stats_now(fixture->index).overflow_sectors);
	return digests;
}

static void growth_that_adds_overflow_is_refused_or_fits_on_a_full_device(void)
{
	size_t outcomes[2] = { 0 };

	for (uint64_t spare = 0; spare < 700; spare += 35) {
		struct fhfec_resize request = { sizeof(request), FHFEC_RESIZE_SIZE_LIMIT,
						.regions = 361 };
		struct fixture fixture;
		uint8_t *digests;
		uint8_t *known;
		size_t count;
		int err;

		create(&fixture, 4096, REGIONS - 1);
		digests = add_against_borders(&fixture, &count);
		known = must_allocate(count, 1);
		request.size_limit = (fixture.index->store.super.table.start + request.regions +
				      spare + MARGIN_BLOCKS) *
				     BLOCK_BYTES;
		err = fhfec_resize(fixture.index, &request);
		REQUIRE(!err || err == -ENOSPC);
		outcomes[!err]++;
		CU_ASSERT_EQUAL(!err, spare >= 150 + SPARE_SECTORS);
		CU_ASSERT_EQUAL(stats_now(fixture.index).overflow_sectors, err ? 0 : 150);
		CU_ASSERT_EQUAL(stats_now(fixture.index).next_regions, err ? REGIONS - 1 : 361);
		CU_ASSERT(!fhfec_query(fixture.index, digests, count, known) &&
			  !memchr(known, FHFEC_NEW, count));
		CU_ASSERT(!check_now(fixture.index, 0).problems &&
			  !fixture.disk->unreserved_writes);
		fixture_destroy(&fixture);
		free(known);
		free(digests);
	}
	CU_ASSERT(outcomes[0] && outcomes[1]);
}

static void growth_that_would_join_two_chains_past_the_limit_is_refused(void)
{
	struct fixture fixture;
	size_t count;

	create(&fixture, 4096, REGIONS - 1);
	short_steps.chain_limit = 1;
	free(add_against_borders(&fixture, &count));
	CU_ASSERT_EQUAL(resize_to_regions(fixture.index, 361), -EINVAL);
	CU_ASSERT_EQUAL(resize_to_regions(fixture.index, 600), 0);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).digests, count);
	fixture_destroy(&fixture);
}

static void upgrade_moves_nothing_and_allows_any_number(void)
{
	struct fixture fixture;
	uint64_t written;

	fixture_create(&fixture, (struct fhfec_format){ .flags = FHFEC_FORMAT_COMPAT_1_0 }, false);
	REQUIRE(!apply(fhfec_add, fixture.index, 0, DIGESTS).err);
	CU_ASSERT(resize_to_regions(fixture.index, REGIONS) == -EINVAL &&
		  strstr(fhfec_error(fixture.index), "--upgrade"));
	written = stats_now(fixture.index).bytes_written;
	REQUIRE(!fhfec_resize(fixture.index,
			      &(struct fhfec_resize){ .flags = FHFEC_RESIZE_UPGRADE }));
	CU_ASSERT(stats_now(fixture.index).bytes_written - written <= 8 * BLOCK_BYTES);
	fixture_reopen(&fixture, 0);
	CU_ASSERT(stats_now(fixture.index).takes_any_regions &&
		  !resize_to_regions(fixture.index, REGIONS));
	expect_whole(&fixture, 0, DIGESTS);
	fixture_destroy(&fixture);
}

const CU_TestInfo uneven_tests[] = {
	TEST(straddling_region_is_counted_once_and_the_resize_ends_either_way),
	TEST(damage_to_the_straddling_region_costs_only_its_side),
	TEST(growth_that_adds_overflow_is_refused_or_fits_on_a_full_device),
	TEST(growth_that_would_join_two_chains_past_the_limit_is_refused),
	TEST(upgrade_moves_nothing_and_allows_any_number),
	CU_TEST_INFO_NULL,
};
