/* Lookups in the cache, and the pass that fills a resident one. */
#ifndef LOOKUP_CACHED_H
#define LOOKUP_CACHED_H

#include "index/core/lookup/lookup.h"

/*
 * Settles the open records that need no read. They may be in any order.
 * Returns how many are left.
 */
size_t cached_lookup(struct fhfec *index, uint8_t *records, size_t count);

static inline bool cache_is_filling(const struct fhfec *index)
{
	return index->store.cache.is_resident && !index->store.cache.filled;
}

/* Reads up to `blocks` more of the table into RAM. */
int cache_fill_some(struct fhfec *index, uint64_t blocks);
int cache_fill(struct fhfec *index);

#endif
