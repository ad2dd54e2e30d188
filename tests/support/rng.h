/* A seeded generator (SplitMix64), so that every failure can be replayed. */
#ifndef SUPPORT_RNG_H
#define SUPPORT_RNG_H

#include "diskfmt/base/bytes.h"

struct rng {
	uint64_t state;
};

static inline uint64_t rng_next(struct rng *rng)
{
	uint64_t z = rng->state += 0x9e3779b97f4a7c15U;

	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9U;
	z = (z ^ z >> 27) * 0x94d049bb133111ebU;
	return z ^ z >> 31;
}

/* Unrelated streams for neighbouring seeds. */
static inline struct rng rng_seeded(uint64_t seed)
{
	struct rng rng = { seed };

	return (struct rng){ rng_next(&rng) };
}

static inline size_t rng_below(struct rng *rng, uint64_t bound)
{
	return (size_t)(rng_next(rng) % bound);
}

static inline bool rng_one_in(struct rng *rng, uint64_t odds)
{
	return rng_below(rng, odds) == 0;
}

/* 1 to 2^bits, with every order of magnitude equally likely. */
static inline size_t rng_magnitude(struct rng *rng, unsigned int bits)
{
	return 1 + rng_below(rng, (uint64_t)1 << rng_below(rng, bits + 1));
}

static inline void rng_fill(struct rng *rng, void *data, size_t bytes)
{
	for (size_t i = 0; i < bytes; i += 8)
		put_le((uint8_t *)data + i, min_size(8, bytes - i), rng_next(rng));
}

#endif
