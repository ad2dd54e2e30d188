/* Regions of any number: their borders, and the remainders that wrap round within them. */
#include "diskfmt/sector.h"
#include "tests/unit/unit.h"

static const struct shape shape = { 1, 4096, DIGEST_BYTES, 0 };

static uint64_t some_regions(struct rng *rng)
{
	const uint64_t whole = (uint64_t)1 << rng_below(rng, REGION_BITS_MAX);

	return whole + (rng_one_in(rng, 2) ? rng_next(rng) % whole : rng_below(rng, 2));
}

static void regions_divide_the_positions_without_a_gap(void)
{
	struct rng rng = rng_seeded(1);

	for (size_t i = 0; i < 200000; i++) {
		const struct table table = table_make(&shape, some_regions(&rng), 0);
		const uint64_t region = i % 8 ? rng_next(&rng) % table.regions : table.regions - 1;
		const struct range range = region_range(&table, region);

		REQUIRE(region_at(&table, range.first) == region &&
			region_at(&table, range.last) == region);
		REQUIRE(region ? region_at(&table, range.first - 1) == region - 1 : !range.first);
		REQUIRE(range.last - range.first <= UINT64_MAX >> 8 * table.implied_bytes);
	}
}

static void power_of_two_takes_the_first_bits(void)
{
	struct rng rng = rng_seeded(2);

	for (uint32_t bits = 1; bits <= REGION_BITS_MAX; bits++) {
		const struct table table = table_make(&shape, (uint64_t)1 << bits, 0);
		const uint64_t position = rng_next(&rng);

		CU_ASSERT_EQUAL(region_at(&table, position), position >> (64 - bits));
		CU_ASSERT_EQUAL(table.implied_bytes, bits / 8);
		CU_ASSERT_EQUAL(table_make(&shape, table.regions - 1, 0).implied_bytes,
				(bits - 1) / 8);
	}
}

static void key_in(struct range range, struct rng *rng, uint8_t *key)
{
	const uint64_t choice = rng_next(rng);
	const uint64_t offset = range.last - range.first == UINT64_MAX ?
					choice :
					choice % (range.last - range.first + 1);

	rng_fill(rng, key, DIGEST_BYTES);
	put_le(key, 8,
	       __builtin_bswap64(choice % 8  ? range.first + offset :
				 choice % 16 ? range.first :
					       range.last));
}

static void remainders_order_as_their_keys_and_give_them_back(void)
{
	struct rng rng = rng_seeded(3);
	size_t wrapped = 0;

	for (size_t i = 0; i < 200000; i++) {
		const struct table table = table_make(&shape, some_regions(&rng), 0);
		const struct range range = region_range(&table, rng_next(&rng) % table.regions);
		const size_t implied = table.implied_bytes;
		uint8_t keys[3][DIGEST_BYTES];

		key_in(range, &rng, keys[0]);
		key_in(range, &rng, keys[1]);
		wrapped += memcmp(keys[0], keys[1], implied) != 0;
		REQUIRE((remainder_compare(&table, range.first, keys[0] + implied,
					   keys[1] + implied) < 0) ==
			(memcmp(keys[0], keys[1], DIGEST_BYTES) < 0));
		remainder_key(&table, range.first, keys[0] + implied, keys[2]);
		REQUIRE(!memcmp(keys[0], keys[2], DIGEST_BYTES));
	}
	CU_ASSERT(wrapped > 1000);
}

/* Region 1 of 300 is from 00da... to 01b4..., so its remainders run from da to ff and on to b4. */
static void sector_with_a_key_of_another_region_is_out_of_order(void)
{
	static const struct {
		uint8_t first, second;
		bool is_sound;
	} cases[] = { { 0xe0, 0x10, true },
		      { 0x10, 0xe0, false },
		      { 0xe0, 0xb3, true },
		      { 0xe0, 0xb6, false },
		      { 0xd0, 0xe0, false } };
	const struct table table = table_make(&shape, 300, 0);
	uint8_t slots[2 * DIGEST_BYTES] = { 0 };

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		slots[0] = cases[i].first;
		slots[table.slot_bytes] = cases[i].second;
		CU_ASSERT_EQUAL(sector_in_order(&table, &(struct sector){ .region = 1,
									  .slots = slots,
									  .count = 2 }),
				cases[i].is_sound);
	}
}

const CU_TestInfo region_tests[] = {
	TEST(regions_divide_the_positions_without_a_gap),
	TEST(power_of_two_takes_the_first_bits),
	TEST(remainders_order_as_their_keys_and_give_them_back),
	TEST(sector_with_a_key_of_another_region_is_out_of_order),
	CU_TEST_INFO_NULL,
};
