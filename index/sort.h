/* Radix sorts, in place, in time linear in the input whatever its distribution. */
#ifndef INDEX_SORT_H
#define INDEX_SORT_H

#include "diskfmt/bytes.h"

void sort_numbers(uint64_t *numbers, size_t count);

/*
 * Orders up to 2^32 keys that lie `stride` bytes apart, without moving them. Afterwards key number
 * order_index(order[i]) is the i-th smallest; equal keys keep their order.
 */
void sort_keys(const uint8_t *keys, size_t stride, size_t key_bytes, size_t count, uint64_t *order);

static inline size_t order_index(uint64_t item)
{
	return (uint32_t)item;
}

#endif
