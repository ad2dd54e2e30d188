/*
 * memory BYTES
 *
 * The machine's limit for lookups in RAM: independent reads of one word each, at random places in
 * an array of that size, which has huge pages if the cache would. Prints one line of JSON.
 */
#include "diskfmt/base/buffer.h"
#include "tests/bench/bench.h"

#define READS ((size_t)1 << 24)
#define ROUNDS 4U

int main(int argc, char **argv)
{
	const size_t words = argc == 2 ? strtoull(argv[1], NULL, 10) / sizeof(uint64_t) : 0;
	uint32_t *places = must_allocate(READS, sizeof(*places));
	struct buffer buffer = { 0 };
	struct rng rng = rng_seeded(1);
	uint64_t *array;
	uint64_t sum = 0;
	double took;

	must(words && words <= UINT32_MAX && !buffer_allocate(&buffer, words * sizeof(uint64_t)));
	array = buffer.data;
	for (size_t i = 0; i < words; i++)
		array[i] = 1;
	for (size_t i = 0; i < READS; i++)
		places[i] = (uint32_t)rng_below(&rng, words);
	took = -seconds();
	for (size_t round = 0; round < ROUNDS; round++)
		for (size_t i = 0; i < READS; i++)
			sum += array[places[i]];
	took += seconds();
	must(sum == ROUNDS * READS);
	printf("{\"rate\":%.0f}\n", (double)sum / took);
	buffer_free(&buffer);
	free(places);
	return 0;
}
