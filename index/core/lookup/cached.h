/* Lookups that the cache can answer without a read. */
#ifndef LOOKUP_CACHED_H
#define LOOKUP_CACHED_H

#include "index/core/store/store.h"

/* Settles such open records, which may be in any order. */
void cached_lookup(struct store *store, uint8_t *records, size_t count);

#endif
