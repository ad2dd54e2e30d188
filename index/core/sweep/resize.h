/*
 * A resize writes the table anew with another number of regions, in place. Regions keep key order,
 * so growth works from the top down and shrinking from the bottom up, and neither overtakes what it
 * has yet to read. Each step moves the watermark; between steps, and after a crash, both tables
 * answer. Where a step can, it writes only on blocks that earlier ones have vacated, and skips the
 * journal.
 *
 * The new table gets a new overflow area without holes. To grow, the old area is first copied out
 * of the way; to shrink, the new one is built beyond it and copied down afterwards.
 *
 * A step that meets a damaged or unread sector is dropped, and the resize stalls at its watermark:
 * the functions here return -EBADMSG, the damage is noted, and the index is whole. The resize can
 * go on once the sector is readable or repaired, or it can be reversed.
 */
#ifndef SWEEP_RESIZE_H
#define SWEEP_RESIZE_H

#include "index/core/plan/resize_plan.h"
#include "index/core/table/walk.h"

/* Whether a chain could pass its limit in a table with so many regions. */
bool resize_may_crowd(const struct log *log, uint64_t regions);

/*
 * Plans a resize of the table that `from` describes, with space to merge the log's changes, and
 * reserves that space. Unless the worst case fits with ease, the plan needs a census. -ENOSPC has
 * changed nothing.
 */
int resize_reserve(const struct log *log, const struct superblock *from, uint64_t regions,
		   bool takes_log, struct resize_plan *plan);

/* Reserves the space of a plan that has changed. */
int resize_reserve_plan(struct store *store, const struct resize_plan *plan);

/*
 * Takes one step of the resize that the superblock describes, over about `blocks` of the larger
 * table. The changes in `merged`, which may be NULL, go into the new table on the way.
 */
int resize_step(struct walker *walker, struct pending *merged, uint64_t blocks);

/*
 * Turns an unfinished resize round, so that its remaining steps restore the old table. That costs
 * about what the resize has done so far. -ENOSPC if there is no room, or it is going back already.
 */
int resize_reverse(struct walker *walker);

#endif
