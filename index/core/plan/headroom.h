/* How far an index can still grow, by the sizing model. Nothing here touches a device. */
#ifndef PLAN_HEADROOM_H
#define PLAN_HEADROOM_H

#include "diskfmt/superblock.h"

struct headroom {
	uint64_t digests; /* about as many as fit, if evenly spread; 0 if there is no limit */
	uint64_t regions; /* The table has the room to grow this far by itself. */
};

/*
 * For an index that holds `digests`. `device_blocks` is 0 for an image, whose file system has
 * `free_blocks`, or UINT64_MAX if that is unknown.
 */
struct headroom headroom_of(const struct superblock *super, uint64_t device_blocks,
			    uint64_t free_blocks, uint64_t digests);

/* The count from which an index that takes `most` digests is nearly full. */
static inline uint64_t headroom_low_at(uint64_t most)
{
	return most - most / 10;
}

static inline bool headroom_is_low(uint64_t digests, uint64_t most)
{
	return most && digests >= headroom_low_at(most);
}

/* The words of a warning that it is. */
struct fault headroom_describe(uint64_t digests, uint64_t most);

#endif
