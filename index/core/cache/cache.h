/*
 * What a handle remembers of the sectors, to spare reads: all that they hold if it is resident, or
 * else a filter. It knows nothing of pending changes, which lookups consult first.
 *
 * It stays true because every chain is written through the builder, which tells it, and because a
 * handle that finds another's superblock, or fails in a write, forgets it all. A damaged region is
 * never complete, so it is always looked up on the device.
 */
#ifndef CACHE_CACHE_H
#define CACHE_CACHE_H

#include "diskfmt/superblock.h"
#include "index/core/cache/filter.h"
#include "index/core/cache/resident.h"

struct cache {
	uint64_t memory;
	bool is_resident;
	bool outgrown; /* It was resident until the memory ran out. */
	bool may_filter;
	uint64_t misses;	/* absent digests that have cost a read */
	uint64_t misses_needed; /* so many that a filter pays */

	struct filter filter;
	struct resident resident;
	bool filled;	   /* One pass has read all regions into `resident`. */
	uint64_t position; /* Until then, the pass has come this far. */
};

void cache_forget(struct cache *cache);

/* Gets ready for the superblock's tables. Precedes lookups and writes. */
void cache_prepare(struct cache *cache, const struct superblock *super);

/* A region is dropped, then given sector by sector, and completed unless it is damaged. */
void cache_drop(struct cache *cache, const struct table *table, uint64_t region);
void cache_add(struct cache *cache, const struct table *table, uint64_t region,
	       const uint8_t *slots, size_t count);
void cache_complete(struct cache *cache, const struct table *table, uint64_t region);

#endif
