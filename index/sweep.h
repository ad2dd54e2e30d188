/*
 * A sweep moves the pending changes into their sectors, in region order and in place. The log keeps
 * them until it is over, and applying a change twice does no harm, so a sweep that was cut off is
 * simply run again.
 *
 * A damaged region is rewritten with all that is readable of it, and marked as damaged.
 */
#ifndef INDEX_SWEEP_H
#define INDEX_SWEEP_H

#include "index/handle.h"

/* Both leave in `result` the superblock to settle on. No resize may be under way. */
int sweep_pending(struct fhfec *index, struct superblock *result);

/* Sweeps every region, and turns damage into lost ranges: in the superblock, and in `found`. */
int sweep_mending(struct fhfec *index, struct superblock *result, struct losses *found);

#endif
