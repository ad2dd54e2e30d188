/*
 * A sweep moves the pending changes into their sectors, in region order and in place. The log keeps
 * them until it is over, and applying a change twice does no harm, so a sweep that was cut off is
 * simply run again.
 *
 * A region with a sector that is damaged or unread is held: its sectors are left alone, and its
 * changes must be carried forward in the log.
 */
#ifndef SWEEP_SWEEP_H
#define SWEEP_SWEEP_H

#include "index/core/api/handle.h"

/* No resize may be under way during any of these. range_list_free() of `held` ends a sweep. */
struct sweep_progress {
	size_t at; /* changes */
	uint64_t longest_before;
	uint64_t longest; /* of the chains that were rewritten, */
	uint64_t sectors; /* and their overflow sectors in all */
	struct range_list held;
};

struct sweep_progress sweep_start(const struct fhfec *index);

/* Sweeps all pending changes. */
int sweep_all(struct fhfec *index, struct sweep_progress *progress);

/* Sweeps the next changes of a sorted table, as far as they fall in `blocks` blocks of regions. */
int sweep_some(struct fhfec *index, struct pending *pending, struct sweep_progress *progress,
	       size_t blocks);

/* The superblock to settle on. */
void sweep_result(const struct fhfec *index, const struct sweep_progress *progress,
		  struct superblock *result);

/* Rewrites the regions that index->merge may salvage from what is readable of them. */
int sweep_salvaging(struct fhfec *index);

#endif
