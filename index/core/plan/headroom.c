#include "index/core/plan/headroom.h"

#include <inttypes.h>

#include "diskfmt/logblock.h"
#include "index/core/plan/growth.h"
#include "index/core/plan/model.h"

/* The digests at which the chains have taken all the space behind the table. */
static uint64_t digests_that_fit(const struct table *table, uint64_t end)
{
	const uint64_t overflow =
		excess(excess(end, table->overflow_start) << table->block_shift, SPARE_SECTORS);
	const double regions = (double)table->regions;
	const double length = 1 + (double)min_u64(overflow, OVERFLOW_SECTORS_MAX) / regions;

	return (uint64_t)(regions *
			  model_load_at(length < CHAIN_LIMIT ? length : CHAIN_LIMIT, table->slots));
}

/* Gives the table the digests and the chains that it has when it is outgrown, unless it has more.
 */
static void outgrow(struct superblock *super)
{
	struct table *table = &super->table;

	super->digests = max_u64(super->digests, model_capacity(&super->shape, table->regions) + 1);
	table->overflow_count = max_u64(table->overflow_count,
					(uint64_t)((MODEL_READS_MAX - 1) * (double)table->regions));
}

static void carry_out(struct superblock *super, const struct resize_target *target)
{
	struct resize_plan plan;

	resize_plan(super, target, &plan);
	*super = plan.super;
	resize_conclude(super);
	super->table.overflow_start = table_end(&super->table);
	layout_expand(super, target->limit);
}

/* Takes the longest step, up to `wanted` regions, that has room. */
static bool grow(struct superblock *super, struct growth_bounds bounds, uint64_t wanted,
		 uint64_t adds)
{
	struct resize_target target = { .limit = bounds.limit, .adds = adds };

	target.regions = growth_that_fits(super, bounds,
					  min_u64(wanted, shape_max_regions(&super->shape)), adds);
	if (target.regions <= super->table.regions)
		return false;
	carry_out(super, &target);
	return true;
}

/* Growth comes with the first sweep after the table is outgrown, and may merge a log of `adds`. */
static bool double_table(struct superblock *super, struct growth_bounds bounds, uint64_t adds)
{
	struct superblock grown = *super;

	grown.table.overflow_count =
		max_u64(grown.table.overflow_count,
			(uint64_t)((MODEL_READS_MAX - 1) * (double)grown.table.regions));
	if (!grow(&grown, bounds, 2 * grown.table.regions, adds))
		return false;
	*super = grown;
	return true;
}

static uint64_t changes_in_full_log(const struct superblock *super)
{
	return super->log.blocks * log_block_capacity(&super->shape);
}

/* Whether the last doublings find room depends on the batches, so the least count is given. */
static struct headroom by_doubling(struct superblock *super, struct growth_bounds bounds)
{
	struct headroom headroom;

	while (double_table(super, bounds, changes_in_full_log(super)))
		;
	headroom = (struct headroom){ digests_that_fit(&super->table, bounds.end),
				      super->table.regions };
	while (double_table(super, bounds, 0))
		headroom.digests =
			min_u64(headroom.digests, digests_that_fit(&super->table, bounds.end));
	return headroom;
}

/* Only the last steps decide where growth ends, so the way to half the space is taken as one. */
static struct headroom by_steps(struct superblock *super, struct growth_bounds bounds)
{
	bool has_grown = true;

	grow(super, bounds, excess(bounds.end, super->table.start) / 2 << super->table.block_shift,
	     0);
	while (has_grown) {
		struct resize_target target;
		uint64_t wanted;

		outgrow(super);
		wanted = growth_wanted(super, super->digests, false);
		if (growth_takes_log(super, bounds, wanted, &target))
			carry_out(super, &target);
		else
			has_grown = grow(super, bounds, wanted, 0);
	}
	return (struct headroom){ digests_that_fit(&super->table, bounds.end),
				  super->table.regions };
}

struct headroom headroom_of(const struct superblock *super, uint64_t device_blocks,
			    uint64_t free_blocks, uint64_t digests)
{
	const bool is_bounded = super->size_limit || device_blocks || free_blocks != UINT64_MAX;
	const struct growth_bounds bounds = growth_bounds(super, device_blocks, free_blocks);
	struct superblock grown = *super;
	struct headroom headroom;

	if (superblock_resizing(&grown))
		resize_conclude(&grown);
	if (super->options & OPTION_NO_GROW)
		headroom = (struct headroom){ digests_that_fit(&grown.table, bounds.end),
					      grown.table.regions };
	else
		headroom = (superblock_takes_any_regions(super) ? by_steps : by_doubling)(&grown,
											  bounds);
	headroom.digests = is_bounded ? max_u64(headroom.digests, max_u64(digests, 1)) : 0;
	return headroom;
}

struct fault headroom_describe(uint64_t digests, uint64_t most)
{
	struct fault words;

	fault_set(&words,
		  "it is %.0f%% full, with room for about %" PRIu64
		  " more digests; remove some, or give it more space",
		  100 * (double)digests / (double)most, excess(most, digests));
	return words;
}
