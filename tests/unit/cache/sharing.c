/* Several handles with caches of different sizes take turns on one image, against the reference. */
#include <unistd.h>

#include "tests/support/reference.h"
#include "tests/unit/unit.h"

#define TURNS 400U

static const struct fhfec_options kinds[] = {
	{ .flags = FHFEC_UNLOCKED },
	{ .flags = FHFEC_UNLOCKED, .memory = 160 * KIB },
	{ .flags = FHFEC_UNLOCKED | FHFEC_RESIDENT },
	{ .flags = FHFEC_UNLOCKED | FHFEC_RESIDENT, .memory = 128 * KIB },
	{ .flags = FHFEC_UNLOCKED | FHFEC_READ_ONLY },
};

static int take_turn(struct reference *reference, struct fhfec *index, struct rng *rng)
{
	static const enum operation changes[] = { OP_ADD, OP_ADD, OP_REPLACE, OP_REMOVE, OP_MIXED };
	const size_t dice = index->options.flags & FHFEC_READ_ONLY ? 99 : rng_below(rng, 100);

	if (dice < 6)
		return fhfec_sweep(index);
	if (dice < 9)
		return resize_to_regions(index, 20 + rng_below(rng, 600));
	if (dice < 10)
		return fhfec_check(index, &(struct fhfec_check){ .flags = FHFEC_CHECK_REPAIR });
	if (dice < 40)
		return reference_random_batch(reference, index, changes[dice % COUNT_OF(changes)],
					      rng);
	return dice % 2 ? reference_random_batch(reference, index, OP_QUERY, rng) :
			  reference_query_all(reference, index);
}

static void share(const struct fhfec_format *format, bool skewed, uint64_t seed)
{
	struct fhfec *handles[COUNT_OF(kinds)];
	bool had_regions[COUNT_OF(kinds)] = { false };
	struct rng rng = rng_seeded(seed);
	struct reference reference;

	REQUIRE(fhfec_format("index", format, NULL) == 0);
	reference_init(&reference, format, 8000, skewed, &rng);
	for (size_t i = 0; i < COUNT_OF(kinds); i++)
		REQUIRE(fhfec_open("index", &kinds[i], &handles[i]) == 0);
	for (size_t turn = 0; turn < TURNS; turn++) {
		const size_t i = rng_below(&rng, COUNT_OF(kinds));

		REQUIRE(take_turn(&reference, handles[i], &rng) == 0);
		had_regions[i] |= handles[i]->store.cache.copy.whole > 0;
	}
	if (reference.failed)
		printf("# seed %d: %s\n", (int)seed, reference.failure.text);
	CU_ASSERT(!reference.failed);
	for (size_t i = 0; i < COUNT_OF(kinds); i++)
		CU_ASSERT(fhfec_close(handles[i]) == 0 && had_regions[i]);
	reference_free(&reference);
	unlink("index");
}

static void cached_handles_agree_with_a_plain_set(void)
{
	static const uint32_t sizes[] = { 4, 20, 32 };

	for (uint32_t i = 0; i < 2 * COUNT_OF(sizes); i++)
		share(&(struct fhfec_format){ .flags = i == 2 ? FHFEC_FORMAT_KEYED : 0,
					      .digest_bytes = sizes[i / 2],
					      .sector_bytes = i % 2 ? 512 : 4096,
					      .value_bytes = i % 3 * 8 },
		      i == 4, i);
}

const CU_TestInfo sharing_tests[] = {
	TEST(cached_handles_agree_with_a_plain_set),
	CU_TEST_INFO_NULL,
};
