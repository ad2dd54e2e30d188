#include "tests/unit/unit.h"

#define UNIVERSE 5000U
#define BATCH 300U

/* Digest n is n as a big-endian counter; its value is 0 in the model while it is absent. */
static void play_batch(struct fhfec_ram *table, size_t bytes, uint32_t *model, struct rng *rng)
{
	enum { QUERY, ADD, REPLACE, REMOVE } operation = rng_below(rng, 4);
	const size_t count = rng_below(rng, BATCH);
	uint8_t digests[BATCH * KEY_BYTES_MAX] = { 0 };
	uint32_t values[BATCH];
	size_t numbers[BATCH];
	uint8_t known[BATCH];
	bool agrees = true;

	for (size_t i = 0; i < count; i++) {
		numbers[i] = rng_below(rng, UNIVERSE);
		values[i] = (uint32_t)rng_next(rng) | 1;
		put_le(digests + (i + 1) * bytes - 2, 2, __builtin_bswap16((uint16_t)numbers[i]));
	}
	if (operation == QUERY)
		REQUIRE(!fhfec_ram_query(table, digests, count, known, values));
	else if (operation == REMOVE)
		REQUIRE(!fhfec_ram_remove(table, digests, count, known));
	else
		REQUIRE(!fhfec_ram_add(table, digests, values, count,
				       operation == REPLACE ? FHFEC_REPLACE : 0, known));
	for (size_t i = 0; i < count; i++) {
		uint32_t *value = &model[numbers[i]];

		agrees &= known[i] == (*value != 0) && (operation != QUERY || values[i] == *value);
		if (operation == REPLACE || (operation == ADD && !*value))
			*value = values[i];
		else if (operation == REMOVE)
			*value = 0;
	}
	CU_ASSERT(agrees);
}

static void table_agrees_with_a_plain_array(void)
{
	static const size_t sizes[] = { 4, 16, 20, 32, 64 };

	for (size_t i = 0; i < COUNT_OF(sizes); i++) {
		uint32_t model[UNIVERSE] = { 0 };
		struct rng rng = rng_seeded(i);
		struct fhfec_ram *table;
		const uint8_t *record;
		size_t at = 0;

		REQUIRE(!fhfec_ram_create(sizes[i], sizeof(uint32_t), 0, &table));
		for (int round = 0; round < 400; round++)
			play_batch(table, sizes[i], model, &rng);
		while ((record = fhfec_ram_at(table, at)) != NULL) {
			uint32_t *value = &model[record[sizes[i] - 2] << 8 | record[sizes[i] - 1]];

			CU_ASSERT(*value && !memcmp(value, record + sizes[i], sizeof(*value)));
			*value = 0;
			at++;
		}
		CU_ASSERT(at > 1000 && at == fhfec_ram_count(table));
		CU_ASSERT(!memcmp(model, (uint32_t[UNIVERSE]){ 0 }, sizeof(model)));
		fhfec_ram_destroy(table);
	}
}

static void counters_use_the_whole_pointer_array(void)
{
	struct ram ram;
	size_t used = 0;

	REQUIRE(!ram_init(&ram, 20, 20, 1U << 16) && !ram_reserve(&ram, 1U << 16));
	for (uint64_t counter = 0; counter < 1U << 16; counter++) {
		uint8_t key[20] = { 0 };
		uint8_t *record;

		put_le(key + 12, 8, __builtin_bswap64(counter));
		ram_enter(&ram, (struct keys){ key, 20, 20 }, 1, &record, &(uint8_t){ 0 });
	}
	for (size_t i = 0; i < 1U << ram.bits; i++)
		used += ((const uint32_t *)ram.regions.data)[i] != 0;
	CU_ASSERT(used > 40000);
	CU_ASSERT_EQUAL(ram_reserve(&ram, 1), -EOVERFLOW);
	ram_free(&ram);
}

static void impossible_sizes_are_refused(void)
{
	struct fhfec_ram *table;

	CU_ASSERT_EQUAL(fhfec_ram_create(3, 0, 0, &table), -EINVAL);
	CU_ASSERT_EQUAL(fhfec_ram_create(65, 0, 0, &table), -EINVAL);
	CU_ASSERT_EQUAL(fhfec_ram_create(20, 257, 0, &table), -EINVAL);
	CU_ASSERT_EQUAL(fhfec_ram_create(20, 0, SIZE_MAX, &table), -EOVERFLOW);
	CU_ASSERT_PTR_NULL(table);
}

const CU_TestInfo ram_tests[] = {
	TEST(table_agrees_with_a_plain_array),
	TEST(counters_use_the_whole_pointer_array),
	TEST(impossible_sizes_are_refused),
	CU_TEST_INFO_NULL,
};
