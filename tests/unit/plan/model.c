#include "index/core/plan/model.h"
#include "tests/unit/unit.h"

static void reads_match_the_reference_values(void)
{
	static const struct {
		double load;
		size_t slots;
		double hit;
		double miss;
	} rows[] = {
		{ 12, 24, 1.0001, 1.0007 },
		{ 24, 24, 1.0812, 1.4460 },
		{ 48, 24, 1.5575, 2.4621 },
		{ 190, 224, 1.0002, 1.0073 },
		{ 0, 24, 1, 1 },
	};

	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		CU_ASSERT_DOUBLE_EQUAL(model_reads_per_hit(rows[i].load, rows[i].slots),
				       rows[i].hit, 0.00005);
		CU_ASSERT_DOUBLE_EQUAL(model_reads_per_miss(rows[i].load, rows[i].slots),
				       rows[i].miss, 0.00005);
	}
}

static void least_r_is_chosen_for_a_capacity(void)
{
	const struct shape shape = { .sector_bytes = 4096, .key_bytes = 20 };
	const uint64_t capacity = model_capacity(&shape, 65536);

	CU_ASSERT(capacity > 65536 * 224 * 0.85 && capacity < 65536 * 224 * 0.88);
	CU_ASSERT_EQUAL(model_regions(&shape, capacity), 65536);
	CU_ASSERT_EQUAL(model_regions(&shape, capacity + 1), 65537);
	CU_ASSERT_EQUAL(model_regions(&shape, 1), 1);
	CU_ASSERT_EQUAL(model_regions(&shape, UINT64_MAX), shape_max_regions(&shape));
}

static double reads_a_lookup(struct fhfec *index, size_t first, size_t count, size_t stride)
{
	const uint64_t before = stats_now(index).sectors_searched;
	size_t lookups = 0;

	for (size_t i = 0; i < count; i += stride, lookups++)
		apply(fhfec_query, index, first + i, 1);
	return (double)(stats_now(index).sectors_searched - before) / (double)lookups;
}

static void no_fewer_regions_hold_a_capacity(void)
{
	for (uint64_t digests = 1; digests < (uint64_t)1 << 42; digests += 1 + digests / 3) {
		const struct shape shape = { 0, digests % 2 ? 512 : 4096, 20, 0 };
		const uint64_t regions = model_regions(&shape, digests);

		CU_ASSERT(model_capacity(&shape, regions) >= digests);
		CU_ASSERT(regions == 1 || model_capacity(&shape, regions - 1) < digests);
	}
}

static void counted_reads_are_within_two_percent_of_the_model(void)
{
	for (uint32_t i = 0; i < 6; i++) {
		const uint32_t bits = i & 1 ? 13 : 11;
		struct fixture fixture;
		size_t slots;
		size_t count;
		double load;

		fixture_create(&fixture,
			       (struct fhfec_format){ .flags = FHFEC_FORMAT_REGION_BITS |
							       FHFEC_FORMAT_NO_GROW,
						      .region_bits = bits,
						      .sector_bytes = i & 1 ? 512 : 4096 },
			       false);
		slots = stats_now(fixture.index).slots_per_sector;
		count = slots << (bits - 1 + i / 2);
		load = (double)count / (1 << bits);
		apply(fhfec_add, fixture.index, 0, count);
		fixture_reopen(&fixture, FHFEC_READ_ONLY | FHFEC_NO_FILTER);
		CU_ASSERT_DOUBLE_EQUAL(reads_a_lookup(fixture.index, 0, count, count / 20000) /
					       model_reads_per_hit(load, slots),
				       1, 0.02);
		CU_ASSERT_DOUBLE_EQUAL(reads_a_lookup(fixture.index, count, 20000, 1) /
					       model_reads_per_miss(load, slots),
				       1, 0.02);
		fixture_destroy(&fixture);
	}
}

static void capacity_keeps_hits_and_misses_within_the_promise(void)
{
	for (size_t slots = 1; slots < 2000; slots += 1 + slots / 4) {
		const double load = (double)model_capacity_with(slots, 1 << 20) / (1 << 20);

		CU_ASSERT(model_reads_per_hit(load, slots) < 1.02);
		CU_ASSERT(model_reads_per_miss(load, slots) < 1.02);
	}
}

static void huge_loads_continue_the_summed_ones(void)
{
	CU_ASSERT_DOUBLE_EQUAL(model_reads_per_miss(1e8, 224),
			       model_reads_per_miss(1e8 + 0.01, 224), 0.001);
	CU_ASSERT_DOUBLE_EQUAL(model_reads_per_hit(1e8, 224), model_reads_per_hit(1e8 + 0.01, 224),
			       0.01);
}

const CU_TestInfo model_tests[] = {
	TEST(reads_match_the_reference_values),
	TEST(least_r_is_chosen_for_a_capacity),
	TEST(no_fewer_regions_hold_a_capacity),
	TEST(counted_reads_are_within_two_percent_of_the_model),
	TEST(capacity_keeps_hits_and_misses_within_the_promise),
	TEST(huge_loads_continue_the_summed_ones),
	CU_TEST_INFO_NULL,
};
