/*
 * A rebuild writes the table anew with another r, in place. Regions keep key order, so growth works
 * from the top down and shrinking from the bottom up, and neither overtakes what it has yet to
 * read. Each step moves the watermark; between steps, and after a crash, both tables answer.
 *
 * The new table gets a new overflow area without holes. To grow, the old area is first copied out
 * of the way; to shrink, the new one is built beyond it and copied down afterwards.
 */
#ifndef INDEX_REBUILD_H
#define INDEX_REBUILD_H

#include "index/handle.h"

struct rebuild_plan {
	struct superblock super; /* at the first step */
	uint64_t end;		 /* the block that the rebuild will not pass */
};

/*
 * Plans for an index that is not being resized. `merging` leaves room to merge the pending changes
 * on the way. Shrinking needs an empty log.
 */
void rebuild_plan(const struct fhfec *index, uint32_t bits, bool merging,
		  struct rebuild_plan *plan);

/* -ENOSPC has changed nothing. */
int rebuild_reserve(struct fhfec *index, const struct rebuild_plan *plan);
int rebuild_begin(struct fhfec *index, const struct rebuild_plan *plan);

/* The slow part of beginning: copies blocks [first, end) of the overflow area to one at `to`. */
int rebuild_copy_overflow(struct fhfec *index, uint64_t to, uint64_t first, uint64_t end);

/* Takes one step, over about `blocks` of the larger table. `merged` may be NULL. */
int rebuild_step(struct fhfec *index, struct pending *merged, uint64_t blocks);

/* Takes the remaining steps of the rebuild that the superblock describes. */
int rebuild_finish(struct fhfec *index, bool merging);

/* Closes any gap between the table and its overflow area. */
int rebuild_close_gap(struct fhfec *index);

#endif
