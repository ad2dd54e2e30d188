/*
 * digests random|sorted|counters COUNT [FIRST]
 *
 * Prints 20-byte digests in hex, for tests and benchmarks. Sorted ones are evenly spread too.
 */
#include <math.h>

#include "index/common/hex.h"
#include "tests/bench/bench.h"

/* The least of `left` uniform numbers above `position`. */
static double next_ascending(double position, uint64_t left, struct rng *rng)
{
	const double uniform = (double)((rng_next(rng) >> 11) + 1) / 0x1p53;

	return position - (1 - position) * expm1(log(uniform) / (double)left);
}

int main(int argc, char **argv)
{
	const uint64_t count = argc > 2 ? strtoull(argv[2], NULL, 10) : 0;
	const uint64_t first = argc > 3 ? strtoull(argv[3], NULL, 10) : 0;
	struct rng rng = rng_seeded(first);
	double position = 0;

	if (argc < 3 || !strchr("rsc", *argv[1])) {
		fputs("usage: digests random|sorted|counters COUNT [FIRST]\n", stderr);
		return 2;
	}
	for (uint64_t i = 0; i < count; i++) {
		uint8_t digest[DIGEST_BYTES] = { 0 };
		char line[2 * DIGEST_BYTES + 1];

		if (*argv[1] == 'c')
			put_le(digest + 12, 8, __builtin_bswap64(first + i));
		else
			digest_number(first + i, digest);
		if (*argv[1] == 's') {
			position = next_ascending(position, count - i, &rng);
			put_le(digest, 8, __builtin_bswap64((uint64_t)(position * 0x1.fffffffp63)));
			put_le(digest + 8, 8, __builtin_bswap64(i));
		}
		*hex_encode(digest, DIGEST_BYTES, line) = '\n';
		if (fwrite_unlocked(line, sizeof(line), 1, stdout) != 1)
			return 1;
	}
	return fflush(stdout) != 0;
}
