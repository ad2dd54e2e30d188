#include "index/core/plan/growth.h"

#include "index/core/plan/model.h"

/* A table grows by this part of itself, and never by less than the second. */
#define STEP_SHARE 5U
#define LEAST_STEP_SHARE 64U

/* With less than this part of its size free, a table is near its last step. */
#define LAST_STEP_SHARE 8U

/* The last step is found to this part of the table. */
#define PRECISION_SHARE 2048U

struct growth_bounds growth_bounds(const struct superblock *super, uint64_t device_blocks,
				   uint64_t free_blocks)
{
	const uint64_t limit = layout_limit(super->size_limit, device_blocks);

	return (struct growth_bounds){ limit, min_u64(limit, superblock_end(super) + SLACK_BLOCKS +
								     min_u64(free_blocks, limit)) };
}

uint64_t growth_regions_for(const struct superblock *super, uint64_t digests)
{
	const uint64_t regions = model_regions(&super->shape, digests);

	return superblock_takes_any_regions(super) ? regions : (uint64_t)1 << regions_bits(regions);
}

static uint64_t after_step(const struct superblock *super, uint64_t share)
{
	const uint64_t regions = super->table.regions;

	return regions + (superblock_takes_any_regions(super) ? div_up(regions, share) : regions);
}

uint64_t growth_wanted(const struct superblock *super, uint64_t digests, bool is_free)
{
	const uint64_t spare = superblock_takes_any_regions(super) ? digests / LEAST_STEP_SHARE : 0;

	if (super->options & OPTION_NO_GROW ||
	    digests <= model_capacity(&super->shape, super->table.regions))
		return super->table.regions;
	return min_u64(max_u64(growth_regions_for(super, digests + spare),
			       after_step(super, is_free ? LEAST_STEP_SHARE : STEP_SHARE)),
		       shape_max_regions(&super->shape));
}

uint64_t growth_less(const struct superblock *super, uint64_t regions)
{
	const uint64_t present = super->table.regions;
	const uint64_t fewer =
		superblock_takes_any_regions(super) ? (present + regions) / 2 : regions / 2;

	return fewer < after_step(super, LEAST_STEP_SHARE) ? present : fewer;
}

static uint64_t end_for_growth(const struct superblock *super, struct growth_bounds bounds)
{
	return excess(bounds.end, super->shortfall);
}

/* Besides the resize itself, the chains must have the space to reach the new capacity. */
static bool has_space(const struct superblock *super, struct growth_bounds bounds, uint64_t regions,
		      uint64_t adds)
{
	const struct resize_target target = { regions, .limit = bounds.limit, .adds = adds };
	const uint64_t overflow =
		(uint64_t)((MODEL_READS_MAX - 1) * (double)regions) + SPARE_SECTORS;
	struct resize_plan plan;

	if (!superblock_takes_any_regions(super)) {
		resize_plan(super, &target, &plan);
		return plan.end <= end_for_growth(super, bounds);
	}
	resize_plan_estimate(super, &target, &plan);
	return max_u64(plan.end,
		       table_end(&plan.super.next) + table_blocks_for(&super->table, overflow)) <=
	       end_for_growth(super, bounds);
}

uint64_t growth_that_fits(const struct superblock *super, struct growth_bounds bounds,
			  uint64_t wanted, uint64_t adds)
{
	uint64_t failing = wanted;
	uint64_t fitting = wanted;

	while (fitting > super->table.regions && !has_space(super, bounds, fitting, adds)) {
		failing = fitting;
		fitting = growth_less(super, fitting);
	}
	while (superblock_takes_any_regions(super) &&
	       failing - fitting > 1 + fitting / PRECISION_SHARE) {
		const uint64_t middle = (fitting + failing) / 2;

		*(has_space(super, bounds, middle, adds) ? &fitting : &failing) = middle;
	}
	return fitting == wanted || fitting >= after_step(super, LEAST_STEP_SHARE) ?
		       fitting :
		       super->table.regions;
}

bool growth_takes_log(const struct superblock *super, struct growth_bounds bounds, uint64_t wanted,
		      struct resize_target *target)
{
	const struct table *table = &super->table;
	const struct area_sizes left = resize_sizes_left(super, bounds.limit);
	const uint64_t spared = table->start - (MARGIN_BLOCKS + left.log + left.journal);
	struct resize_plan plan;

	*target = (struct resize_target){ table->regions + (spared << table->block_shift), true,
					  bounds.limit };
	if (!superblock_takes_any_regions(super) || wanted <= table->regions ||
	    table->start + table_blocks_for(table, wanted + wanted / LAST_STEP_SHARE) <=
		    bounds.limit ||
	    target->regions < after_step(super, LEAST_STEP_SHARE) ||
	    target->regions > shape_max_regions(&super->shape))
		return false;
	resize_plan_estimate(super, target, &plan);
	return plan.end <= end_for_growth(super, bounds);
}
