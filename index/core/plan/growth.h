/*
 * How far a table grows unasked. Nothing here touches a device.
 *
 * It grows by a fifth, which keeps it well filled at every size. As the space runs out, it first
 * takes what the log and the journal can spare, and then, in a last step, all that is left. A table
 * whose r must stay whole can only double.
 */
#ifndef PLAN_GROWTH_H
#define PLAN_GROWTH_H

#include "index/core/plan/resize_plan.h"

struct growth_bounds {
	uint64_t limit; /* by which the log and the journal are sized */
	uint64_t end;	/* the block that the index cannot pass */
};

/* `device_blocks` is 0 for an image, whose file system has `free_blocks`, or UINT64_MAX. */
struct growth_bounds growth_bounds(const struct superblock *super, uint64_t device_blocks,
				   uint64_t free_blocks);

/* The fewest regions that hold `digests`, among the numbers that this index may have. */
uint64_t growth_regions_for(const struct superblock *super, uint64_t digests);

/*
 * The regions that `digests` call for; the present number unless they outgrow it. If the table is
 * about to be written anyway, growth `is_free`, and takes no longer a step than it must.
 */
uint64_t growth_wanted(const struct superblock *super, uint64_t digests, bool is_free);

/*
 * The most regions, up to `wanted`, that probably have space, with `adds` pending digests merged.
 * The present number if no step that is worth taking has.
 */
uint64_t growth_that_fits(const struct superblock *super, struct growth_bounds bounds,
			  uint64_t wanted, uint64_t adds);

/* A shorter step to try if that to `regions` has failed, or the present number. */
uint64_t growth_less(const struct superblock *super, uint64_t regions);

/*
 * Whether the table should take space from the log and the journal before it grows to `wanted`, and
 * probably can. If so, `target` gets that step.
 */
bool growth_takes_log(const struct superblock *super, struct growth_bounds bounds, uint64_t wanted,
		      struct resize_target *target);

#endif
