#include "index/resident.h"

#include <malloc.h>
#include <stdlib.h>

/* What the allocator adds to a block, at most. */
#define BLOCK_OVERHEAD 24U

/* Slots around a guess that are tried one by one. */
#define NEAR 6U

static uint64_t cost_of(size_t slot_bytes, uint64_t count)
{
	return count ? count * slot_bytes + BLOCK_OVERHEAD : 0;
}

static void free_shelf(struct resident *resident, struct shelf *shelf)
{
	for (uint64_t region = 0; region < shelf->count; region++) {
		resident->bytes -= cost_of(shelf->slot_bytes, shelf->regions[region].count);
		free(shelf->regions[region].slots);
	}
	resident->bytes -= shelf->count * sizeof(struct kept);
	free(shelf->regions);
	*shelf = (struct shelf){ 0 };
}

void resident_clear(struct resident *resident)
{
	if (!resident->bytes)
		return;
	free_shelf(resident, &resident->shelves[0]);
	free_shelf(resident, &resident->shelves[1]);
#ifdef __GLIBC__
	/* The blocks lie between others, and the budget may now go to the filter. */
	malloc_trim(0);
#endif
}

void resident_keep_only(struct resident *resident, const struct table *table)
{
	free_shelf(resident, &resident->shelves[1 - table->epoch % 2]);
}

bool resident_shelve(struct resident *resident, const struct table *table)
{
	struct shelf *shelf = &resident->shelves[table->epoch % 2];
	const uint64_t count = table_regions(table);

	if (resident_region(resident, table, 0))
		return true;
	free_shelf(resident, shelf);
	if (resident->bytes + count * sizeof(struct kept) > resident->limit)
		return false;
	shelf->regions = calloc((size_t)count, sizeof(struct kept));
	if (!shelf->regions)
		return false;
	*shelf = (struct shelf){ table->epoch, count, table->slot_bytes, shelf->regions };
	resident->bytes += count * sizeof(struct kept);
	return true;
}

void resident_drop(struct resident *resident, const struct table *table, struct kept *kept)
{
	resident->bytes -= cost_of(table->slot_bytes, kept->count);
	free(kept->slots);
	*kept = (struct kept){ 0 };
}

bool resident_append(struct resident *resident, const struct table *table, struct kept *kept,
		     const uint8_t *slots, size_t count)
{
	const size_t bytes = table->slot_bytes;
	const uint64_t total =
		resident->bytes - cost_of(bytes, kept->count) + cost_of(bytes, kept->count + count);
	uint8_t *longer;

	if (!count)
		return true;
	if (total > resident->limit || kept->count + count > INT32_MAX)
		return false;
	longer = realloc(kept->slots, (kept->count + count) * bytes);
	if (!longer)
		return false;
	memcpy(longer + kept->count * bytes, slots, count * bytes);
	kept->slots = longer;
	kept->count += (uint32_t)count;
	resident->bytes = total;
	return true;
}

const uint8_t *resident_find(const struct table *table, const struct kept *kept,
			     const uint8_t *remainder, size_t guess)
{
	const size_t stride = table->slot_bytes;
	const size_t bytes = table->remainder_bytes;
	size_t low = 0;
	size_t high = kept->count;

	for (size_t tries = 0; low < high; tries++) {
		const size_t at = tries < NEAR ? guess : low + (high - low) / 2;
		const int order = key_compare(kept->slots + at * stride, remainder, bytes);

		if (!order)
			return kept->slots + at * stride;
		if (order < 0) {
			low = at + 1;
			guess = low;
		} else {
			high = at;
			guess = at - 1;
		}
	}
	return NULL;
}
