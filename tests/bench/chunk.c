/* chunk: prints the MB a second of each chunker's boundaries and of MD5, on 256 MiB of noise. */
#include <openssl/evp.h>

#include "index/scan/chunker.h"
#include "tests/bench/bench.h"

#define DATA_BYTES ((size_t)(256 * MIB))
#define PART_BYTES ((size_t)(256 * KIB))

static int add_up(void *context, const uint8_t *chunk, size_t bytes)
{
	(void)chunk;
	*(size_t *)context += bytes;
	return 0;
}

int main(void)
{
	uint8_t *data = must_allocate(DATA_BYTES, 1);
	uint8_t digest[EVP_MAX_MD_SIZE];
	struct rng rng = rng_seeded(1);
	double start;

	rng_fill(&rng, data, DATA_BYTES);
	start = seconds();
	must(EVP_Digest(data, DATA_BYTES, digest, NULL, EVP_md5(), NULL));
	printf("md5 %.0f\n", DATA_BYTES / (seconds() - start) / 1e6);
	for (enum chunk_method method = CHUNK_RABIN; method < CHUNK_METHODS; method++) {
		struct chunker chunker;
		size_t total = 0;

		must(!chunker_init(&chunker, (struct chunking){ method, CHUNK_SIZE_DEFAULT }));
		start = seconds();
		for (size_t at = 0; at < DATA_BYTES; at += PART_BYTES)
			must(!chunker_push(&chunker, data + at, PART_BYTES, add_up, &total));
		must(!chunker_finish(&chunker, add_up, &total) && total == DATA_BYTES);
		printf("%s %.0f\n", chunk_method_names[method],
		       DATA_BYTES / (seconds() - start) / 1e6);
		chunker_free(&chunker);
	}
	free(data);
	return 0;
}
