#include "index/model.h"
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
	const uint64_t capacity = model_capacity(&shape, 16);

	CU_ASSERT(capacity > 65536 * 224 * 0.85 && capacity < 65536 * 224 * 0.88);
	CU_ASSERT_EQUAL(model_bits(&shape, capacity, 0), 16);
	CU_ASSERT_EQUAL(model_bits(&shape, capacity + 1, 0), 17);
	CU_ASSERT_EQUAL(model_bits(&shape, 1, 9), 9);
	CU_ASSERT_EQUAL(model_bits(&shape, UINT64_MAX, 0), REGION_BITS_MAX);
}

const CU_TestInfo model_tests[] = {
	TEST(reads_match_the_reference_values),
	TEST(least_r_is_chosen_for_a_capacity),
	CU_TEST_INFO_NULL,
};
