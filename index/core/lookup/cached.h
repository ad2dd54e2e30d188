/* Lookups that the cache can answer without a read. */
#ifndef LOOKUP_CACHED_H
#define LOOKUP_CACHED_H

#include "index/core/store/store.h"

/* Settles such open records, which may be in any order. Returns how many are left open. */
size_t cached_lookup(struct store *store, uint8_t *records, size_t count);

#endif
