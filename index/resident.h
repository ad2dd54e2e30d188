/*
 * The sectors' contents in RAM: for each region its slots, ascending and packed as on the device,
 * with no empty ones. A digest costs its remainder and next to nothing else.
 */
#ifndef INDEX_RESIDENT_H
#define INDEX_RESIDENT_H

#include "diskfmt/table.h"

struct kept {
	uint8_t *slots;
	uint32_t count;
	bool whole; /* otherwise the region must be looked up on the device */
};

/* The regions of one table. A resize has two, whose epochs differ by one. */
struct shelf {
	uint32_t epoch;
	uint64_t count;
	size_t slot_bytes;
	struct kept *regions;
};

struct resident {
	struct shelf shelves[2];
	uint64_t bytes;
	uint64_t limit;
};

/* Keeps the limit. */
void resident_clear(struct resident *resident);

/* Each of these two is false if the limit, or the system's, is reached. */
bool resident_shelve(struct resident *resident, const struct table *table);
bool resident_append(struct resident *resident, const struct table *table, struct kept *kept,
		     const uint8_t *slots, size_t count);

/* Frees the other shelf than this table's. */
void resident_keep_only(struct resident *resident, const struct table *table);
void resident_drop(struct resident *resident, const struct table *table, struct kept *kept);

/* NULL unless the table has been shelved. */
static inline struct kept *resident_region(const struct resident *resident,
					   const struct table *table, uint64_t region)
{
	const struct shelf *shelf = &resident->shelves[table->epoch % 2];

	return shelf->regions && shelf->epoch == table->epoch ? &shelf->regions[region] : NULL;
}

/* How far into its region a remainder lies, in units of 2^-32. */
static inline uint64_t resident_share(const struct table *table, const uint8_t *remainder)
{
	return key_position(remainder, table->remainder_bytes) << table->bits % 8 >> 32;
}

/* Where a remainder would lie if its region, which is not empty, were evenly spread. */
static inline size_t resident_guess(const struct table *table, const struct kept *kept,
				    const uint8_t *remainder)
{
	return (size_t)(resident_share(table, remainder) * kept->count >> 32);
}

/* A better guess, from what lies at the first. */
static inline size_t resident_guess_again(const struct table *table, const struct kept *kept,
					  const uint8_t *remainder, size_t guess)
{
	const uint64_t there = resident_share(table, kept->slots + guess * table->slot_bytes);
	const uint64_t ahead = ((uint64_t)guess << 32) + ((uint64_t)1 << 31) +
			       resident_share(table, remainder) * kept->count;

	return (size_t)min_u64(excess(ahead, there * kept->count) >> 32, kept->count - 1);
}

/* The slot that holds the remainder, or NULL. Any guess gives the right answer. */
const uint8_t *resident_find(const struct table *table, const struct kept *kept,
			     const uint8_t *remainder, size_t guess);

#endif
