/* The pass that reads the whole table into a resident cache. */
#ifndef TABLE_PRELOAD_H
#define TABLE_PRELOAD_H

#include "index/core/table/walk.h"

static inline bool preload_is_due(const struct store *store)
{
	return store->cache.is_resident && !store->cache.filled;
}

/* Reads up to `blocks` more of the table. */
int preload_some(struct walker *walker, uint64_t blocks);
int preload_all(struct walker *walker);

#endif
