/*
 * A small Bloom filter for each region, over what its sectors hold. It can only say that a digest
 * is absent, and only of a region that it has seen whole. All bits of a digest lie in one word.
 */
#ifndef CACHE_FILTER_H
#define CACHE_FILTER_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/table.h"

/* It covers the first `regions` of its table: all of them, unless memory is very short. */
struct filter_size {
	size_t words; /* for each region; 0 for no filter */
	uint64_t regions;
};

struct filter {
	bool has_table;
	uint32_t epoch; /* of that */
	uint64_t table_regions;
	struct filter_size size;
	bool roomy; /* enough for six bits a digest, and not three */
	struct buffer bits;
	struct buffer whole; /* a bit for each region */
	uint64_t complete;   /* regions */
};

/* The memory that a filter shares with the copy, and the lookups that both are for. */
struct filter_need {
	uint64_t memory;
	uint64_t copy_bytes; /* for all regions */
	uint64_t hits;
	uint64_t misses;
};

/* About how many of those lookups need a read, and the size with which the fewest do. */
double filter_reads_left(const struct table *table, const struct filter_need *need,
			 struct filter_size size);
struct filter_size filter_best_size(const struct table *table, const struct filter_need *need);

/* Starts over for a table. Without the memory it knows nothing. */
void filter_reset(struct filter *filter, const struct table *table, struct filter_size size);
void filter_free(struct filter *filter);

static inline uint64_t filter_bytes(const struct filter *filter)
{
	return filter->bits.size + filter->whole.size;
}

/* Gives up its last regions, as far as it must to stay within `memory`. */
void filter_shrink(struct filter *filter, uint64_t memory);

static inline bool filter_reaches(const struct filter *filter, uint64_t position)
{
	return multiply_high(position, filter->table_regions) < filter->size.regions;
}

/* All that follow need this to be true. */
static inline bool filter_covers(const struct filter *filter, const struct table *table,
				 uint64_t region)
{
	return region < filter->size.regions && filter->epoch == table->epoch;
}

void filter_forget(struct filter *filter, uint64_t region);
void filter_add(struct filter *filter, const struct table *table, uint64_t region,
		const uint8_t *slots, size_t count);
void filter_complete(struct filter *filter, uint64_t region);

static inline bool filter_is_complete(const struct filter *filter, uint64_t region)
{
	return ((const uint8_t *)filter->whole.data)[region / 8] >> region % 8 & 1;
}

/* The word of a remainder, and its bits in `mask`. Digests that defeat the mix only cost reads. */
static inline uint64_t *filter_word(const struct filter *filter, uint64_t region,
				    const uint8_t *remainder, size_t bytes, uint64_t *mask)
{
	uint64_t mix = key_position(remainder, bytes) >> (bytes < 8 ? (64 - 8 * bytes) % 64 : 0);

	mix = (mix ^ (bytes > 8 ? get_le(remainder + bytes - 8, 8) : 0)) * 0x9e3779b97f4a7c15U;
	mix ^= mix >> 32;
	*mask = 1ULL << (mix & 63) | 1ULL << (mix >> 6 & 63) | 1ULL << (mix >> 12 & 63);
	if (filter->roomy)
		*mask |= 1ULL << (mix >> 18 & 63) | 1ULL << (mix >> 24 & 63) |
			 1ULL << (mix >> 30 & 63);
	return (uint64_t *)filter->bits.data + region * filter->size.words +
	       ((mix >> 40) * filter->size.words >> 24);
}

static inline bool filter_excludes(const struct filter *filter, const struct table *table,
				   uint64_t region, const uint8_t *remainder)
{
	const uint64_t *word;
	uint64_t mask;

	if (!filter_is_complete(filter, region))
		return false;
	word = filter_word(filter, region, remainder, table->remainder_bytes, &mask);
	return (*word & mask) != mask;
}

#endif
