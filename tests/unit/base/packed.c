/* Packed records, against an array that has a place for every key. */
#include "index/core/base/packed.h"

#include "tests/unit/unit.h"

#define UNIVERSE ((size_t)3000)
#define RECORD_BYTES (DIGEST_BYTES + 1)

/* Keys ascend with their number: evenly, crowded at the start, or alike in their first 64 bits. */
static void make_record(uint8_t *record, size_t spread, uint64_t number, uint8_t value)
{
	const uint64_t positions[] = { UINT64_MAX / UNIVERSE * number,
				       number * number * number * number * number, 7 };

	memset(record, 0, RECORD_BYTES);
	put_le(record, 8, __builtin_bswap64(positions[spread]));
	put_le(record + 8, 8, __builtin_bswap64(number));
	record[DIGEST_BYTES] = value;
}

static void merges_keep_the_latest_record_of_each_key(void)
{
	uint8_t *records = must_allocate(UNIVERSE, RECORD_BYTES);
	struct rng rng = rng_seeded(1);

	for (size_t spread = 0; spread < 3; spread++) {
		struct packed packed = { DIGEST_BYTES, RECORD_BYTES };
		uint8_t model[UNIVERSE] = { 0 };
		size_t present = 0;

		for (uint8_t round = 1; round < 60; round++) {
			const size_t odds = 4 * rng_magnitude(&rng, 10);
			const size_t stride = round % 2 ? 1 : 7;
			size_t count = 0;

			for (size_t i = 0; i < UNIVERSE; i++)
				if (rng_one_in(&rng, odds)) {
					make_record(records + count++ * RECORD_BYTES, spread, i,
						    round);
					present += !model[i];
					model[i] = round;
				}
			REQUIRE(!packed_merge(&packed, records, RECORD_BYTES, NULL, count) &&
				packed.count == present);
			for (size_t i = 0; i < UNIVERSE; i++)
				make_record(records + i * RECORD_BYTES, spread,
					    i * stride % UNIVERSE, 0);
			packed_resolve(&packed, records, UNIVERSE);
			for (size_t i = 0; i < UNIVERSE; i++)
				REQUIRE(records[i * RECORD_BYTES + DIGEST_BYTES] ==
					model[i * stride % UNIVERSE]);
		}
		packed_free(&packed);
	}
	free(records);
}

/* A RAM table takes 37 bytes for each. */
static void pending_change_takes_little_more_than_its_own_bytes(void)
{
	struct fixture fixture;
	size_t first = 0;

	fixture_create(&fixture, (struct fhfec_format){ .capacity = 1000000 }, false);
	fixture.options.memory = 2 * MIB;
	fixture_reopen(&fixture, 0);
	for (; !stats_now(fixture.index).sweeps; first += 200)
		REQUIRE(apply(fhfec_add, fixture.index, first, 250).count[FHFEC_KNOWN] ==
			(first ? 50 : 0));
	CU_ASSERT(first > 2 * MIB / 16 * 10 / 23);
	CU_ASSERT(all_are(fixture.index, 0, first, FHFEC_KNOWN));
	fixture_destroy(&fixture);
}

const CU_TestInfo packed_tests[] = {
	TEST(merges_keep_the_latest_record_of_each_key),
	TEST(pending_change_takes_little_more_than_its_own_bytes),
	CU_TEST_INFO_NULL,
};
