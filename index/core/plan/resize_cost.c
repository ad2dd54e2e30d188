#include "index/core/plan/resize_cost.h"

#include "diskfmt/layout.h"
#include "index/core/plan/model.h"
#include "index/core/plan/resize_plan.h"
#include "index/core/store/space.h"

static uint64_t overflow_blocks(const struct table *table)
{
	return table_blocks_for(table, table->overflow_count);
}

static uint64_t share_of(const struct table *table, double share)
{
	return (uint64_t)(share * (double)(table_blocks(table) + overflow_blocks(table)));
}

/* Adds the cost of a new table, if `rest`, which is not being resized, needs one. */
static void add_resize(struct resize_cost *cost, const struct superblock *rest,
		       const struct resize_goal *goal)
{
	const struct table *old = &rest->table;
	const struct resize_target target = { goal->regions, .limit = goal->limit,
					      .adds = goal->adds };
	struct resize_plan plan;
	struct table *next = &plan.super.next;

	cost->builds_table = goal->regions != old->regions;
	if (!cost->builds_table) {
		const uint64_t sectors = space_worst_case(rest, goal->adds) + SPARE_SECTORS;

		cost->end = superblock_end(rest) +
			    table_blocks_for(old, excess(sectors, old->free_count));
		cost->final_blocks = layout_image_blocks(rest, goal->limit);
		return;
	}
	(superblock_takes_any_regions(rest) ? resize_plan_estimate : resize_plan)(rest, &target,
										  &plan);
	next->overflow_count = model_overflow(next, goal->digests);
	cost->end = plan.end;
	cost->final_blocks = table_end(next) + overflow_blocks(next) + SLACK_BLOCKS + MARGIN_BLOCKS;
	cost->blocks_read += share_of(old, 1) + overflow_blocks(old);
	cost->blocks_written += share_of(next, 1) + overflow_blocks(old);
}

/* The cost if the unfinished resize in `super` ends with one of its two tables. */
static struct resize_cost by_way_of(const struct superblock *super, const struct resize_goal *goal,
				    bool goes_back)
{
	const double moved = resize_share_moved(super);
	const double share = goes_back ? moved : 1 - moved;
	struct resize_cost cost = { .goes_back = goes_back };
	struct superblock rest = *super;

	if (goes_back)
		rest.next = super->table;
	resize_conclude(&rest);
	rest.table.overflow_start = table_end(&rest.table);
	rest.table.overflow_count =
		max_u64(rest.table.overflow_count, model_overflow(&rest.table, goal->digests));
	cost.blocks_read = share_of(goes_back ? &super->next : &super->table, share);
	cost.blocks_written = share_of(&rest.table, share);
	if (goes_back) {
		cost.blocks_read += overflow_blocks(&super->table);
		cost.blocks_written += (uint64_t)(moved * (double)overflow_blocks(&super->table));
	}
	add_resize(&cost, &rest, goal);
	return cost;
}

static uint64_t total(const struct resize_cost *cost)
{
	return cost->blocks_read + cost->blocks_written;
}

static struct resize_cost cheaper_way(const struct superblock *super,
				      const struct resize_goal *goal)
{
	const struct resize_cost forward = by_way_of(super, goal, false);
	const struct resize_cost back = by_way_of(super, goal, true);

	if (!forward.builds_table || super->incompat & INCOMPAT_REVERSED)
		return forward;
	return !back.builds_table || total(&back) < total(&forward) ? back : forward;
}

struct resize_cost resize_cost(const struct superblock *super, const struct resize_goal *goal)
{
	struct resize_cost cost = { 0 };

	if (superblock_resizing(super))
		cost = cheaper_way(super, goal);
	else
		add_resize(&cost, super, goal);
	cost.end = max_u64(cost.end, superblock_end(super));
	cost.capacity = model_capacity(&super->shape, goal->regions);
	return cost;
}
