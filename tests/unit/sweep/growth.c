/* The steps that a table takes by itself. */
#include "tests/unit/unit.h"

static void table_grows_by_a_fifth_or_for_release_1_0_doubles(void)
{
	for (uint32_t flags = 0; flags <= FHFEC_FORMAT_COMPAT_1_0;
	     flags += FHFEC_FORMAT_COMPAT_1_0) {
		struct fixture fixture;

		fixture_create(&fixture, (struct fhfec_format){ .flags = flags }, true);
		for (size_t step = 0; step < 3; step++) {
			const struct fhfec_stats before = stats_now(fixture.index);

			REQUIRE(!apply(fhfec_add, fixture.index, before.digests,
				       before.capacity + 1 - before.digests)
					 .err);
			fixture_reopen(&fixture, 0);
			CU_ASSERT_EQUAL(stats_now(fixture.index).regions,
					before.regions + (flags ? before.regions :
								  div_up(before.regions, 5)));
		}
		fixture_destroy(&fixture);
	}
}

static void create_with_ample_space(struct fixture *fixture, uint64_t memory)
{
	*fixture = (struct fixture){ disk_create(512 * MIB / BLOCK_BYTES, true, 1),
				     .options.memory = memory };
	REQUIRE(!disk_format(fixture->disk, &(struct fhfec_format){ .digest_bytes = DIGEST_BYTES },
			     NULL));
	fixture_reopen(fixture, 0);
}

/* With the journal, each sweep would write the table twice. */
static void sweep_of_a_full_table_grows_it_and_writes_it_once(void)
{
	struct fixture fixture;
	uint64_t tables = 0;
	uint64_t sweeps = 0;
	struct fhfec_stats stats;

	create_with_ample_space(&fixture, 4 * MIB);
	for (size_t first = 0; first < 1200000; first += 10000) {
		REQUIRE(!apply(fhfec_add, fixture.index, first, 10000).err);
		stats = stats_now(fixture.index);
		tables += stats.sweeps > sweeps ? stats.regions * BLOCK_BYTES : 0;
		sweeps = stats.sweeps;
	}
	CU_ASSERT(sweeps > 5 && stats.capacity < stats.digests * 21 / 20);
	CU_ASSERT(stats.bytes_written - stats.digests * (DIGEST_BYTES + 1) < tables * 5 / 4);
	fixture_destroy(&fixture);
}

static void sorted_load_grows_seldom_and_ends_well_filled(void)
{
	const size_t count = 300000;
	const size_t batch = 2000;
	uint8_t *digests = make_digests(0, count);
	struct fixture fixture;

	for (size_t i = 0; i < count; i++)
		put_le(digests + i * DIGEST_BYTES, 8, __builtin_bswap64(UINT64_MAX / count * i));
	create_with_ample_space(&fixture, MIB / 2);
	for (size_t first = 0; first < count; first += batch)
		REQUIRE(!fhfec_add(fixture.index, digests + first * DIGEST_BYTES, batch, NULL));
	fixture_reopen(&fixture, 0);
	CU_ASSERT(fixture.index->store.super.table.epoch <= 4);
	CU_ASSERT(stats_now(fixture.index).capacity >= count &&
		  stats_now(fixture.index).capacity < count * 5 / 4);
	fixture_destroy(&fixture);
	free(digests);
}

static void create_odd(struct fixture *fixture, uint32_t sector_bytes)
{
	fixture_create(fixture,
		       (struct fhfec_format){ .sector_bytes = sector_bytes,
					      .size_limit = 2777 * BLOCK_BYTES },
		       false);
}

static void last_steps_take_the_log_and_the_rest_of_the_device(void)
{
	for (uint32_t bytes = 512; bytes <= 4096; bytes *= 8) {
		struct fixture fixture;
		struct fhfec_stats first;
		struct fhfec_stats full;

		create_odd(&fixture, bytes);
		first = stats_now(fixture.index);
		for (size_t at = 0; !apply(fhfec_add, fixture.index, at, 5000).err;)
			at += 5000;
		full = stats_now(fixture.index);
		CU_ASSERT(full.log_bytes < first.log_bytes / 3);
		CU_ASSERT(full.regions * bytes > (full.bytes_limit - 4 * MIB) * 89 / 100);
		CU_ASSERT(full.digests > full.capacity * 99 / 100);
		CU_ASSERT(!check_now(fixture.index, 0).problems &&
			  !fixture.disk->unreserved_writes);
		fixture_destroy(&fixture);
	}
}

/* Such digests need more overflow after growth than the estimate says, and soon more than there is.
 */
static void count_that_found_no_space_is_not_repeated_by_each_small_add(void)
{
	const size_t batch = 25000;
	struct fixture fixture;
	size_t with_shortfall = 0;
	int err = 0;

	fixture_create(&fixture, (struct fhfec_format){ .size_limit = 16 * MIB }, false);
	for (size_t first = 0; !err; first += batch) {
		uint8_t *digests = make_digests(first, batch);

		for (size_t i = 0; i < batch; i++)
			digests[i * DIGEST_BYTES] %= 154;
		err = fhfec_add(fixture.index, digests, batch - 4, NULL);
		for (size_t i = batch - 4; i < batch && !err; i++) {
			const uint64_t clock_ns = fixture.disk->clock_ns;

			fixture.disk->block_ns = 1;
			fixture_reopen(&fixture, 0);
			err = fhfec_add(fixture.index, digests + i * DIGEST_BYTES, 1, NULL);
			CU_ASSERT(i < batch - 2 || fixture.disk->clock_ns - clock_ns < 500);
		}
		with_shortfall += fixture.index->store.super.shortfall > 0;
		free(digests);
	}
	CU_ASSERT(err == -ENOSPC && with_shortfall > 0);
	CU_ASSERT(!check_now(fixture.index, 0).problems && !fixture.disk->unreserved_writes);
	fixture_destroy(&fixture);
}

/* The power goes at one write after another, so the step is also resumed, or in every third case
 * given up. */
static void growth_into_the_log_survives_power_cuts(void)
{
	const struct fhfec_format format = { .size_limit = 1600 * BLOCK_BYTES, .regions = 350 };
	struct tuning short_steps = tuning_default;
	size_t interrupted = 0;

	short_steps.resize_blocks = 64;
	for (uint64_t death = 1, is_over = false; !is_over; death += 3) {
		struct fixture fixture = { disk_create(1600, false, death) };
		struct fhfec_format sized = format;
		size_t count;

		sized.digest_bytes = DIGEST_BYTES;
		REQUIRE(!disk_format(fixture.disk, &sized, &(struct area_sizes){ 150, 34 }));
		fixture.disk->tuning = &short_steps;
		fixture_reopen(&fixture, 0);
		count = stats_now(fixture.index).capacity;
		REQUIRE(!apply(fhfec_add, fixture.index, 0, count).err &&
			!fhfec_sweep(fixture.index));
		REQUIRE(!apply(fhfec_add, fixture.index, count, 1).err);
		disk_arm(fixture.disk, FAULT_DEATH, death);
		is_over = !fhfec_sweep(fixture.index);
		fixture_kill(&fixture);
		disk_cut_power(fixture.disk);
		fixture_reopen(&fixture, 0);
		CU_ASSERT(all_are(fixture.index, 0, count + 1, FHFEC_KNOWN));
		if (superblock_resizing(&fixture.index->store.super) &&
		    !superblock_descends(&fixture.index->store.super) && ++interrupted % 3 == 0)
			CU_ASSERT_EQUAL(resize_to_regions(fixture.index, format.regions), 0);
		CU_ASSERT(!fhfec_sweep(fixture.index) &&
			  all_are(fixture.index, 0, count + 1, FHFEC_KNOWN));
		CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, 0);
		fixture_destroy(&fixture);
	}
	CU_ASSERT(interrupted > 6);
}

const CU_TestInfo growth_tests[] = {
	TEST(table_grows_by_a_fifth_or_for_release_1_0_doubles),
	TEST(sweep_of_a_full_table_grows_it_and_writes_it_once),
	TEST(sorted_load_grows_seldom_and_ends_well_filled),
	TEST(last_steps_take_the_log_and_the_rest_of_the_device),
	TEST(count_that_found_no_space_is_not_repeated_by_each_small_add),
	TEST(growth_into_the_log_survives_power_cuts),
	CU_TEST_INFO_NULL,
};
