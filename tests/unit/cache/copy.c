/* The copy of the regions and its search, against the keys that it was given. */
#include "index/core/cache/copy.h"

#include "index/core/cache/search.h"
#include "tests/unit/unit.h"

#define KEYS_MAX ((size_t)600)

/* Ascending keys of one region. Those with an even number are stored, and the others absent. */
struct sample {
	size_t count;
	uint8_t keys[KEYS_MAX][KEY_BYTES_MAX];
};

static int compare_keys(const void *a, const void *b)
{
	return memcmp(a, b, KEY_BYTES_MAX);
}

/* They lie evenly, or crowd at both ends of the region, where many share their first 128 bits. */
static uint64_t some_position(struct range range, bool crowds, struct rng *rng)
{
	const uint64_t offset = multiply_high(rng_next(rng), range.last - range.first) >>
				(crowds ? rng_below(rng, 64) : 0);

	return rng_one_in(rng, 2) ? range.first + offset : range.last - offset;
}

static void make_sample(struct sample *sample, const struct table *table, uint64_t region)
{
	const size_t bytes = table->shape.key_bytes;
	struct rng rng = rng_seeded(region);
	const size_t count = rng_below(&rng, rng_one_in(&rng, 4) ? 24 : KEYS_MAX);
	const bool crowds = rng_one_in(&rng, 3);

	memset(sample, 0, sizeof(*sample));
	for (size_t i = 0; i < count; i++) {
		put_le(sample->keys[i], min_size(bytes, 8),
		       __builtin_bswap64(some_position(region_range(table, region), crowds, &rng)));
		rng_fill(&rng, sample->keys[i] + 16, (size_t)excess(bytes, 16));
	}
	qsort(sample->keys, count, KEY_BYTES_MAX, compare_keys);
	for (size_t i = 0; i < count; i++)
		if (table_region_of(table, sample->keys[i]) == region &&
		    (!sample->count ||
		     compare_keys(sample->keys[i], sample->keys[sample->count - 1])))
			memmove(sample->keys[sample->count++], sample->keys[i], KEY_BYTES_MAX);
}

static bool keep(struct copy *copy, const struct table *table, uint64_t region)
{
	static struct sample sample;
	uint8_t slot[KEY_BYTES_MAX + VALUE_BYTES_MAX] = { 0 };

	make_sample(&sample, table, region);
	copy_drop(copy, table, region);
	copy_evict_if_due(copy);
	copy_begin(copy, table, region);
	for (size_t i = 0; i < sample.count; i += 2) {
		memcpy(slot, sample.keys[i] + table->implied_bytes, table->remainder_bytes);
		copy_append(copy, table, region, slot, 1);
	}
	return copy_complete(copy, table, region);
}

/* Returns whether the region is there. */
static bool verify(struct copy *copy, const struct table *table, uint64_t region)
{
	static struct sample sample;
	const struct entry *entry = copy_find(copy, table, region);

	make_sample(&sample, table, region);
	for (size_t i = 0; i < sample.count && copy_directory(copy, table)->count; i++) {
		struct probe probe = { sample.keys[i] };

		search_all(table, copy_directory(copy, table), &probe, 1);
		REQUIRE(probe.is_certain == (entry != NULL));
		REQUIRE(probe.found ==
			(entry && i % 2 == 0 ? entry->slots + i / 2 * table->slot_bytes : NULL));
	}
	return entry != NULL;
}

/* With 1 region or with 256, the first 64 bits of its remainders take every value. */
static void search_finds_every_stored_key_and_no_other(void)
{
	static const struct shape shapes[] = {
		{ 1, 4096, 4, 0 }, { 1, 4096, 9, 3 }, { 1, 4096, 20, 0 }, { 1, 4096, 64, 256 }
	};
	static const uint64_t sizes[] = { 1, 3, 256, 257, 65537 };

	for (size_t i = 0; i < COUNT_OF(shapes) * COUNT_OF(sizes); i++) {
		const struct table table =
			table_make(&shapes[i % COUNT_OF(shapes)], sizes[i / COUNT_OF(shapes)], 0);
		struct copy copy = { .limit = GIB };

		copy_aim(&copy, &table, &table);
		for (uint64_t region = 0; region < table.regions; region += 1 + region / 32)
			CU_ASSERT(keep(&copy, &table, region) && verify(&copy, &table, region));
		copy_clear(&copy);
	}
}

static void regions_come_and_go_within_the_limit(void)
{
	const struct table table = table_make(&(struct shape){ 1, 4096, 20, 0 }, 700, 0);
	struct copy copy = { .limit = MIB };
	struct rng rng = rng_seeded(1);
	size_t found = 0;

	copy_aim(&copy, &table, &table);
	for (size_t step = 0; step < 6000; step++) {
		if (rng_one_in(&rng, 500))
			copy_set_limit(&copy, 64 * KIB * rng_magnitude(&rng, 6));
		keep(&copy, &table, rng_below(&rng, table.regions));
		found += verify(&copy, &table, rng_below(&rng, table.regions));
		REQUIRE(copy_bytes(&copy) <= copy.limit + max_u64(copy.limit / 16, 128 * KIB));
		REQUIRE(copy.whole == copy_directory(&copy, &table)->count);
	}
	CU_ASSERT(found > 600 && copy.has_evicted);
	copy_set_limit(&copy, 0);
	CU_ASSERT(!copy_bytes(&copy) && !copy.whole);
	copy_clear(&copy);
}

static void chain_that_does_not_ascend_is_left_out(void)
{
	const struct table table = table_make(&(struct shape){ 1, 4096, 4, 0 }, 1, 0);
	struct copy copy = { .limit = MIB };

	copy_aim(&copy, &table, &table);
	copy_begin(&copy, &table, 0);
	copy_append(&copy, &table, 0, (const uint8_t *)"aaaapppp", 2);
	copy_append(&copy, &table, 0, (const uint8_t *)"nnnnzzzz", 2);
	CU_ASSERT(!copy_complete(&copy, &table, 0));
	copy_clear(&copy);
}

const CU_TestInfo copy_tests[] = {
	TEST(search_finds_every_stored_key_and_no_other),
	TEST(regions_come_and_go_within_the_limit),
	TEST(chain_that_does_not_ascend_is_left_out),
	CU_TEST_INFO_NULL,
};
