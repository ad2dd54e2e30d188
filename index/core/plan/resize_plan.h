/* Where a resize puts things, and how much room it needs. Nothing here touches a device. */
#ifndef PLAN_RESIZE_PLAN_H
#define PLAN_RESIZE_PLAN_H

#include "diskfmt/layout.h"

struct resize_target {
	uint64_t regions;
	bool takes_log; /* The table grows into space that the log and the journal give up. */
	uint64_t limit; /* the block that no area may pass */
	uint64_t adds;	/* pending digests that may be merged on the way */
};

struct resize_plan {
	struct superblock super; /* at the first step */
	uint64_t end;		 /* the block that the resize will not pass */
	bool needs_census; /* `end` is an estimate, until the overflow sectors have been counted. */
};

/*
 * Both plan for an index that is not being resized. The first has space for the overflow sectors
 * that any digests could need, and the second for what these probably do. A resize that does not
 * descend needs an empty log.
 */
void resize_plan(const struct superblock *from, const struct resize_target *target,
		 struct resize_plan *plan);
void resize_plan_estimate(const struct superblock *from, const struct resize_target *target,
			  struct resize_plan *plan);

/* Gives a plan the space for this many overflow sectors. `old` is the table as it is now. */
void resize_plan_overflow(struct resize_plan *plan, const struct table *old, uint64_t sectors);

/* The sizes that the log and the journal keep when the table takes the rest of theirs. */
struct area_sizes resize_sizes_left(const struct superblock *from, uint64_t limit);

/*
 * An unfinished resize with its tables exchanged. The watermark must begin a block of the original
 * table, so it retreats to the next place where it does.
 */
struct superblock resize_turn(const struct superblock *from);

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
