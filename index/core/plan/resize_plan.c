#include "index/core/plan/resize_plan.h"

#include "diskfmt/layout.h"
#include "index/core/store/log.h"
#include "index/core/store/space.h"

/* The most overflow sectors that the new table can need. */
static uint64_t overflow_bound(const struct superblock *from, const struct table *next,
			       uint64_t adds)
{
	const struct table *old = &from->table;

	/* Splitting a region never takes more overflow sectors than it had. */
	if (next->bits > old->bits)
		return old->overflow_count - old->free_count + space_worst_case(from, adds) +
		       SPARE_SECTORS;
	/* Every overflow sector follows a full one. */
	return (from->digests + adds) / next->slots + SPARE_SECTORS;
}

/* The log and the journal follow the table's size: at once when it shrinks, later if it grows. */
static uint64_t place_table(struct superblock *super, const struct table *next, uint64_t limit)
{
	struct area_sizes sizes;

	if (next->bits > super->table.bits) {
		sizes = layout_in_proportion(next, limit);
		return max_u64(super->table.start,
			       MARGIN_BLOCKS + max_u64(sizes.log, super->log.blocks) +
				       max_u64(sizes.journal, super->journal.blocks));
	}
	sizes = layout_for_new(next, limit);
	sizes.log = min_u64(sizes.log, super->log.blocks);
	sizes.journal = min_u64(sizes.journal, super->journal.blocks);
	return layout_place(super, sizes);
}

void resize_plan(const struct superblock *from, uint64_t limit, uint32_t bits, uint64_t adds,
		 struct resize_plan *plan)
{
	struct superblock *super = &plan->super;
	struct table *old = &super->table;
	struct table *next = &super->next;
	uint64_t blocks;
	uint64_t beyond;

	*super = *from;
	journal_retire(super);
	if (bits < old->bits)
		log_retire(super);
	*next = table_make(&super->shape, bits, 0);
	*next = table_make(&super->shape, bits, place_table(super, next, limit));
	next->epoch = old->epoch + 1;
	blocks = table_blocks_for(next, overflow_bound(from, next, adds));
	beyond = max_u64(table_overflow_end(old), table_end(next) + blocks);
	if (superblock_growing(super)) {
		super->watermark = table_regions(old);
		old->overflow_start = beyond;
		plan->end = table_overflow_end(old);
	} else {
		super->watermark = 0;
		next->overflow_start = beyond;
		plan->end = beyond + blocks;
	}
}

/*
 * The tables change roles, and the watermark stays: growth that has come down to it is a shrink
 * that has come up to it. If the original table is the larger, the other's overflow area must make
 * way for its own.
 */
void resize_plan_reverse(const struct superblock *from, uint64_t vacated, uint64_t adds,
			 struct resize_plan *plan)
{
	struct superblock *super = &plan->super;
	const struct superblock original = { .table = from->table };
	const uint64_t sectors = vacated + space_worst_case(&original, adds) + SPARE_SECTORS;
	const uint64_t end =
		table_overflow_end(&from->table) + table_blocks_for(&from->table, sectors);

	*super = *from;
	journal_retire(super);
	super->table = from->next;
	super->next = from->table;
	super->incompat |= INCOMPAT_REVERSED;
	if (superblock_growing(super) && super->table.overflow_start < end)
		super->table.overflow_start = max_u64(end, table_overflow_end(&super->table));
	plan->end = max_u64(end, table_overflow_end(&super->table));
}

double resize_share_moved(const struct superblock *super)
{
	const double below =
		(double)super->watermark / (double)((uint64_t)1 << superblock_coarse_bits(super));

	return superblock_growing(super) ? 1 - below : below;
}

void resize_conclude(struct superblock *super)
{
	super->table = super->next;
	super->next = (struct table){ 0 };
	super->watermark = 0;
	super->incompat &= ~(uint32_t)INCOMPAT_REVERSED;
}
