#include "tests/unit/unit.h"

/* With few distinct bytes, keys share long prefixes and many are equal. */
static void keys_sort_stably_however_they_are_spread(void)
{
	struct rng rng = rng_seeded(1);

	for (int round = 0; round < 300; round++) {
		const size_t bytes = KEY_BYTES_MIN + rng_below(&rng, 61);
		const size_t count = rng_magnitude(&rng, 16);
		const size_t shared = rng_one_in(&rng, 2) ? 0 : rng_below(&rng, bytes);
		const size_t alphabet = rng_magnitude(&rng, 8);
		uint8_t *keys = must_allocate(count, bytes);
		uint64_t *order = must_allocate(count, sizeof(*order));
		bool sorted = true;

		for (size_t i = 0; i < count * bytes; i++)
			keys[i] = i % bytes < shared ? 7 : (uint8_t)rng_below(&rng, alphabet);
		sort_keys(keys, bytes, bytes, count, order);
		for (size_t i = 1; i < count; i++) {
			const size_t a = order_index(order[i - 1]);
			const size_t b = order_index(order[i]);
			const int sign = memcmp(keys + a * bytes, keys + b * bytes, bytes);

			sorted &= sign < 0 || (sign == 0 && a < b);
		}
		CU_ASSERT(sorted);
		free(order);
		free(keys);
	}
}

static int compare_numbers(const void *a, const void *b)
{
	return (*(const uint64_t *)a > *(const uint64_t *)b) -
	       (*(const uint64_t *)a < *(const uint64_t *)b);
}

static void numbers_sort_as_qsort_sorts_them(void)
{
	struct rng rng = rng_seeded(2);

	for (int round = 0; round < 200; round++) {
		const size_t count = rng_magnitude(&rng, 15);
		const uint64_t mask = rng_next(&rng) >> rng_below(&rng, 64);
		uint64_t *numbers = must_allocate(2 * count, sizeof(*numbers));

		for (size_t i = 0; i < count; i++)
			numbers[i] = numbers[count + i] = rng_next(&rng) & mask;
		sort_numbers(numbers, count);
		qsort(numbers + count, count, sizeof(*numbers), compare_numbers);
		CU_ASSERT(!memcmp(numbers, numbers + count, count * sizeof(*numbers)));
		free(numbers);
	}
}

const CU_TestInfo sort_tests[] = {
	TEST(keys_sort_stably_however_they_are_spread),
	TEST(numbers_sort_as_qsort_sorts_them),
	CU_TEST_INFO_NULL,
};
