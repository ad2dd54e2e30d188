/* Where a resize puts things, and how much room it needs. Nothing here touches a device. */
#ifndef PLAN_RESIZE_PLAN_H
#define PLAN_RESIZE_PLAN_H

#include "diskfmt/superblock.h"

struct resize_plan {
	struct superblock super; /* at the first step */
	uint64_t end;		 /* the block that the resize will not pass */
};

/*
 * Plans for an index that is not being resized, with room to merge `adds` pending digests on the
 * way. `limit` is the block that no area may pass. Shrinking needs an empty log.
 */
void resize_plan(const struct superblock *from, uint64_t limit, uint32_t bits, uint64_t adds,
		 struct resize_plan *plan);

/*
 * Plans to take an unfinished resize back. The regions that have moved had `vacated` overflow
 * sectors in the old table, and may have gained `adds` digests.
 */
void resize_plan_reverse(const struct superblock *from, uint64_t vacated, uint64_t adds,
			 struct resize_plan *plan);

/* The share of the keys that an unfinished resize has moved, from 0 to 1. */
double resize_share_moved(const struct superblock *super);

/* Makes the table that was being built the only one. */
void resize_conclude(struct superblock *super);

#endif
