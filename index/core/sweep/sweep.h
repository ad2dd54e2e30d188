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

#include "index/core/table/walk.h"

/* No resize may be under way during any of these. range_list_free() of `held` ends a sweep. */
struct sweep_progress {
	struct pending *pending;
	size_t at; /* the next of its sorted changes */
	bool is_over;
	uint64_t longest_before;
	uint64_t longest; /* of the chains that were rewritten */
	uint64_t sectors; /* the overflow sectors of those chains */
	struct range_list held;
};

/* Sorts the changes unless that has been done. */
int sweep_begin(struct walker *walker, struct pending *pending, struct sweep_progress *progress);

/* Sweeps the next changes, as far as their regions take the time of `blocks` blocks in a row. */
int sweep_step(struct walker *walker, struct sweep_progress *progress, uint64_t blocks);

/* The superblock to settle on when the sweep is over. */
struct superblock sweep_result(const struct store *store, const struct sweep_progress *progress);

/* Rewrites the regions that the walker may salvage from what is readable of them. */
int sweep_salvaging(struct walker *walker);

#endif
