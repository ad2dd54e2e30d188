#include "index/core/plan/resize_plan.h"

#include <math.h>

#include "index/core/plan/model.h"
#include "index/core/store/log.h"
#include "index/core/store/space.h"

/*
 * The most overflow sectors that the new table can need, by the lower of two bounds.
 *
 * Every overflow sector follows a full one. And splitting a region never takes more of them than it
 * had, while joining two parts takes one more at most. Parts are joined only where a new region
 * spans a border between old ones, which none does if the number of regions is multiplied.
 */
static uint64_t overflow_bound(const struct superblock *from, const struct table *next,
			       uint64_t adds)
{
	const struct table *old = &from->table;
	const uint64_t by_count = (from->digests + adds) / next->slots;
	const uint64_t by_splitting =
		old->overflow_count - old->free_count + space_worst_case(from, adds);

	if (next->regions < old->regions)
		return by_count;
	if (next->regions % old->regions == 0)
		return by_splitting;
	return min_u64(by_count, by_splitting + old->regions - 1);
}

/* The model with a margin, and whatever the present chains have beyond the model. */
static uint64_t overflow_estimate(const struct superblock *from, const struct table *next,
				  uint64_t adds)
{
	const struct table *old = &from->table;
	const uint64_t even = model_overflow(next, from->digests + adds);
	const uint64_t skew =
		excess(old->overflow_count - old->free_count, model_overflow(old, from->digests));

	return min_u64(even + even / 16 + (uint64_t)(3 * sqrt((double)even)) + skew,
		       overflow_bound(from, next, adds));
}

static struct area_sizes no_larger(struct area_sizes sizes, const struct superblock *super)
{
	return (struct area_sizes){ min_u64(sizes.log, super->log.blocks),
				    min_u64(sizes.journal, super->journal.blocks) };
}

struct area_sizes resize_sizes_left(const struct superblock *from, uint64_t limit)
{
	return no_larger(layout_tight(limit), from);
}

/* The log and the journal follow the table's size: at once if they shrink, later if they grow. */
static uint64_t place_table(struct superblock *super, const struct resize_target *target)
{
	const struct table next = table_make(&super->shape, target->regions, 0);
	struct area_sizes sizes;

	if (next.regions > super->table.regions && !target->takes_log) {
		sizes = layout_in_proportion(&next, target->limit);
		return max_u64(super->table.start,
			       MARGIN_BLOCKS + max_u64(sizes.log, super->log.blocks) +
				       max_u64(sizes.journal, super->journal.blocks));
	}
	log_retire(super);
	return layout_place(super, target->takes_log ?
					   resize_sizes_left(super, target->limit) :
					   no_larger(layout_for_new(&next, target->limit), super));
}

void resize_plan_overflow(struct resize_plan *plan, const struct table *old, uint64_t sectors)
{
	struct superblock *super = &plan->super;
	const uint64_t blocks = table_blocks_for(old, sectors + SPARE_SECTORS);
	const uint64_t beyond = max_u64(table_overflow_end(old), table_end(&super->next) + blocks);

	if (superblock_descends(super)) {
		super->table.overflow_start = beyond;
		plan->end = table_overflow_end(&super->table);
	} else {
		super->next.overflow_start = beyond;
		plan->end = beyond + blocks;
	}
}

static void place_tables(const struct superblock *from, const struct resize_target *target,
			 struct superblock *super)
{
	*super = *from;
	journal_retire(super);
	super->next = table_make(&super->shape, target->regions, place_table(super, target));
	super->next.epoch = from->table.epoch + 1;
	super->shortfall = 0;
	super->watermark = superblock_descends(super) ? target->regions : 0;
}

void resize_plan(const struct superblock *from, const struct resize_target *target,
		 struct resize_plan *plan)
{
	place_tables(from, target, &plan->super);
	resize_plan_overflow(plan, &from->table,
			     overflow_bound(from, &plan->super.next, target->adds));
	plan->needs_census = false;
}

void resize_plan_estimate(const struct superblock *from, const struct resize_target *target,
			  struct resize_plan *plan)
{
	place_tables(from, target, &plan->super);
	resize_plan_overflow(plan, &from->table,
			     overflow_estimate(from, &plan->super.next, target->adds));
	plan->needs_census = true;
}

/* The old table's blocks are whole as far as the boundary, and the log has all their changes. */
struct superblock resize_turn(const struct superblock *from)
{
	const struct table *old = &from->table;
	struct superblock turned = *from;

	turned.table = from->next;
	turned.next = from->table;
	turned.incompat |= INCOMPAT_REVERSED;
	turned.watermark =
		min_u64((superblock_boundary(from) - old->start) << old->block_shift, old->regions);
	return turned;
}

/* If the way back descends, the other table's overflow area must make way for the original's. */
void resize_plan_reverse(const struct superblock *from, uint64_t vacated, uint64_t adds,
			 struct resize_plan *plan)
{
	struct superblock *super = &plan->super;
	const struct superblock original = { .table = from->table };
	const uint64_t sectors = vacated + space_worst_case(&original, adds) + SPARE_SECTORS;
	const uint64_t end =
		table_overflow_end(&from->table) + table_blocks_for(&from->table, sectors);

	*super = resize_turn(from);
	journal_retire(super);
	if (superblock_descends(super) && super->table.overflow_start < end)
		super->table.overflow_start = max_u64(end, table_overflow_end(&super->table));
	plan->end = max_u64(end, table_overflow_end(&super->table));
	plan->needs_census = false;
}

double resize_share_moved(const struct superblock *super)
{
	const double below = (double)super->watermark / (double)super->next.regions;

	return superblock_descends(super) ? 1 - below : below;
}

void resize_conclude(struct superblock *super)
{
	super->table = super->next;
	super->next = (struct table){ 0 };
	super->watermark = 0;
	super->incompat &= ~(uint32_t)INCOMPAT_REVERSED;
}
