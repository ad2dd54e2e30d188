/*
 * Finds the overflow sectors of a region without its chain. Each one names its region, and one
 * that is freed is rewritten to say so: whatever is intact and names a region belongs to it.
 */
#ifndef TABLE_ORPHANS_H
#define TABLE_ORPHANS_H

#include "index/core/base/bitmap.h"
#include "index/core/store/store.h"

struct orphans {
	uint64_t memory; /* bytes for `owners` */

	/*
	 * This is NULL, or has a bitmap for each table, by its epoch mod 2, of the sectors that are
	 * known to be no orphans.
	 */
	const struct bitmap *linked;

	/* One pass over the overflow area serves as many regions as fit in `owners`. */
	struct buffer owners;
	size_t owner_count;
	uint32_t epoch;
	uint64_t first_region;
	uint64_t end_region;

	struct buffer found; /* first keys and sector numbers */
	struct buffer order;
};

/* Follows any change to the table other than by the caller's own pass over it. */
void orphans_forget(struct orphans *orphans);
void orphans_free(struct orphans *orphans);

/*
 * The numbers of the region's sectors whose first remainder is above `after` (NULL for all), in the
 * order of their remainders. Valid until the next call.
 */
int orphans_find(struct orphans *orphans, struct store *store, const struct table *table,
		 uint64_t region, const uint8_t *after, const uint64_t **numbers, size_t *count);

#endif
