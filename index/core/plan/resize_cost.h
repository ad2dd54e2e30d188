/* What it takes to get an index to a number of regions. Nothing here touches a device or its
 * superblock. */
#ifndef PLAN_RESIZE_COST_H
#define PLAN_RESIZE_COST_H

#include "diskfmt/superblock.h"

struct resize_goal {
	uint64_t regions;
	uint64_t limit; /* the block that no area may pass */
	uint64_t digests;
	uint64_t adds; /* among them, those that are only in the log */
};

struct resize_cost {
	bool goes_back;	   /* an unfinished resize is better taken back than finished */
	bool builds_table; /* after that, a new table must still be built */
	uint64_t blocks_read;
	uint64_t blocks_written;
	uint64_t end; /* the block that the work will not pass */
	uint64_t final_blocks;
	uint64_t capacity;
};

struct resize_cost resize_cost(const struct superblock *super, const struct resize_goal *goal);

#endif
