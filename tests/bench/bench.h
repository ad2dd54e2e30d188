/* What the benchmarks share: one series of SHA-1-sized digests, and a clock. */
#ifndef BENCH_BENCH_H
#define BENCH_BENCH_H

#include <time.h>

#include "tests/support/must.h"
#include "tests/support/rng.h"

#define DIGEST_BYTES ((size_t)20)

/* Digests from this number on are never added. */
#define ABSENT ((uint64_t)1 << 40)

static inline void digest_number(uint64_t number, uint8_t *digest)
{
	struct rng rng = rng_seeded(number);

	rng_fill(&rng, digest, DIGEST_BYTES);
}

static inline double seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

#endif
