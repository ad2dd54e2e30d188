/* Real image files against the reference set, with seeded random operations. */
#include <unistd.h>

#include "tests/support/reference.h"
#include "tests/unit/unit.h"

#define ROUNDS 50

static struct fhfec *reopen(struct fhfec *index, uint32_t flags, struct rng *rng)
{
	const struct fhfec_options options = {
		.flags = flags,
		.memory = rng_one_in(rng, 2) ? 256 * KIB : 0,
	};

	REQUIRE(fhfec_close(index) == 0);
	REQUIRE(fhfec_open("index", &options, &index) == 0);
	return index;
}

static struct fhfec *operate(struct reference *reference, struct fhfec *index, uint32_t flags,
			     struct rng *rng)
{
	static const enum operation mix[] = { OP_ADD,	OP_ADD,	    OP_ADD,
					      OP_QUERY, OP_REPLACE, OP_REMOVE };
	const size_t dice = rng_below(rng, COUNT_OF(mix) + 2);

	if (dice == COUNT_OF(mix))
		return reopen(index, flags, rng);
	if (dice > COUNT_OF(mix))
		REQUIRE(fhfec_sweep(index) == 0);
	else
		REQUIRE(reference_random_batch(reference, index, mix[dice], rng) == 0);
	return index;
}

static struct fhfec_stats compare(const struct fhfec_format *format, uint32_t flags, size_t digests,
				  bool skewed, uint64_t seed)
{
	struct rng rng = rng_seeded(seed);
	struct reference reference;
	struct fhfec_stats stats;
	struct fhfec *index;

	REQUIRE(fhfec_format("index", format, NULL) == 0);
	reference_init(&reference, format, digests, skewed, &rng);
	index = reopen(NULL, flags, &rng);
	for (int round = 0; round < ROUNDS; round++)
		index = operate(&reference, index, flags, &rng);
	index = reopen(index, flags | FHFEC_READ_ONLY, &rng);
	CU_ASSERT_EQUAL(reference_query_all(&reference, index), 0);
	CU_ASSERT_EQUAL(reference_compare_contents(&reference, index, &rng), 0);
	CU_ASSERT_EQUAL(check_now(index, 0).problems, 0);
	if (reference.failed)
		printf("# seed %d: %s\n", (int)seed, reference.failure.text);
	CU_ASSERT(!reference.failed);
	stats = stats_now(index);
	CU_ASSERT(!(flags & FHFEC_PLAIN_IO) || !strcmp(stats.io, "buffered"));
	fhfec_close(index);
	reference_free(&reference);
	unlink("index");
	return stats;
}

/* Every digest size, with both sector sizes, with and without values, from r = 0, 3, 8 and 11. */
static void compare_every_shape(uint32_t flags)
{
	static const uint32_t sizes[] = { 4, 16, 20, 32, 64 };
	static const uint32_t bits[] = { 0, 3, 8, 11 };

	for (size_t i = 0; i < 4 * COUNT_OF(sizes); i++) {
		const struct fhfec_format format = {
			.flags = FHFEC_FORMAT_REGION_BITS | (i % 3 ? 0 : FHFEC_FORMAT_KEYED),
			.digest_bytes = sizes[i / 4],
			.sector_bytes = i & 1 ? 512 : 4096,
			.value_bytes = i & 2 ? (uint32_t)i : 0,
			.region_bits = bits[(i + i / 4) % COUNT_OF(bits)],
		};

		compare(&format, flags, 6000, false, i + 100 * (uint64_t)flags);
	}
}

static void direct_io_agrees_with_a_plain_set(void)
{
	compare_every_shape(0);
}

static void plain_io_agrees_with_a_plain_set(void)
{
	compare_every_shape(FHFEC_PLAIN_IO);
}

static void long_chains_agree_with_a_plain_set(void)
{
	for (uint32_t i = 0; i < 8; i++) {
		const bool skewed = i & 4;
		const struct fhfec_format format = {
			.flags = FHFEC_FORMAT_REGION_BITS | (skewed ? 0 : FHFEC_FORMAT_NO_GROW),
			.digest_bytes = 64,
			.value_bytes = 8,
			.sector_bytes = i & 1 ? 512 : 4096,
		};

		CU_ASSERT(compare(&format, i & 2 ? FHFEC_PLAIN_IO : 0, 9000, skewed, i)
				  .longest_chain > 30);
	}
}

const CU_TestInfo set_tests[] = {
	TEST(direct_io_agrees_with_a_plain_set),
	TEST(plain_io_agrees_with_a_plain_set),
	TEST(long_chains_agree_with_a_plain_set),
	CU_TEST_INFO_NULL,
};
