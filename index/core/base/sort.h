/* Radix sorts, in place, in time linear in the input whatever its distribution. */
#ifndef BASE_SORT_H
#define BASE_SORT_H

#include "diskfmt/base/key.h"

void sort_numbers(uint64_t *numbers, size_t count);

/*
 * Orders up to 2^32 keys that lie `stride` bytes apart, without moving them. Afterwards key number
 * order_index(order[i]) is the i-th smallest; equal keys keep their order.
 */
void sort_keys(const uint8_t *keys, size_t stride, size_t key_bytes, size_t count, uint64_t *order);

/* The first pass over many keys goes straight from the keys into this many buckets. */
#define SCATTER_BITS 11U
#define SORTER_PASSES 3U

/* sort_keys() in steps: it counts the buckets, fills them, and sorts each. */
struct sorter {
	struct keys keys;
	size_t count;
	uint64_t *order;
	size_t done; /* keys, in all passes */
	size_t bucket;
	uint32_t next[1U << SCATTER_BITS];
};

void sorter_begin(struct sorter *sorter, struct keys keys, size_t count, uint64_t *order);

/* Handles about that many keys. True when it is over. */
bool sorter_step(struct sorter *sorter, size_t keys);

static inline size_t order_index(uint64_t item)
{
	return (uint32_t)item;
}

#endif
