/* A checkpoint retires the part of the log whose changes have reached their sectors. */
#ifndef SWEEP_CHECKPOINT_H
#define SWEEP_CHECKPOINT_H

#include "index/core/table/walk.h"

/* Retires the whole log. `draft` becomes the superblock, with this count of digests. */
int checkpoint_all(struct walker *walker, struct superblock *draft, uint64_t digests);

/* Retires the log up to the mark. The changes to the regions in `held` are carried forward. */
int checkpoint_to(struct walker *walker, struct superblock *draft, const struct log_mark *mark,
		  const struct range_list *held);

/*
 * Closes any gap before the overflow area, and gives back what an image no longer needs. Every
 * checkpoint does this, except one that leaves later changes in the log: a busy service would need
 * the space again at once.
 */
int checkpoint_trim(struct walker *walker);

#endif
