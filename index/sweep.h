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

/* A sweep in parts: sweep_start(), sweep_some() until `at` is the count, sweep_result(). */
struct sweep_progress {
	size_t at; /* changes */
	uint64_t longest_before;
	uint64_t longest; /* of the chains that were rewritten, */
	uint64_t sectors; /* and their overflow sectors in all */
};

struct sweep_progress sweep_start(const struct fhfec *index);

/* Sweeps the next changes of a sorted table, as far as they fall in `blocks` blocks of regions. */
int sweep_some(struct fhfec *index, struct pending *pending, struct sweep_progress *progress,
	       size_t blocks);
void sweep_result(const struct fhfec *index, const struct sweep_progress *progress,
		  struct superblock *result);

#endif
