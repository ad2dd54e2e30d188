/* Space on the device: how much is needed at worst, and making sure of it beforehand. */
#ifndef STORE_SPACE_H
#define STORE_SPACE_H

#include "index/core/store/store.h"

/* The most overflow sectors that `adds` new digests can need, wherever they fall. */
uint64_t space_worst_case(const struct superblock *super, uint64_t adds);

/* Makes sure that a sweep can take `sectors` more overflow sectors, or says why not: -ENOSPC. */
int space_reserve_sectors(struct store *store, uint64_t sectors);

/* The same for all blocks from `first` to `end`. */
int space_reserve_blocks(struct store *store, uint64_t first, uint64_t end);

/* The same under another size limit, in bytes, than the superblock has. */
int space_reserve_within(struct store *store, uint64_t size_limit, uint64_t first, uint64_t end);

/* Gives back what an image has beyond its needs, which include `sectors` for pending changes. */
int space_trim(struct store *store, uint64_t sectors);

#endif
