#include "index/core/cache/cache.h"

void memo_forget(struct memo *memo)
{
	filter_free(&memo->filter);
	resident_clear(&memo->resident);
	memo->filled = false;
	memo->position = 0;
}

static void outgrow(struct memo *memo)
{
	memo_forget(memo);
	memo->is_resident = false;
	memo->outgrown = true;
}

static void aim_resident(struct memo *memo, const struct superblock *super)
{
	struct resident *resident = &memo->resident;

	resident->limit = memo->memory;
	if (!superblock_resizing(super))
		resident_keep_only(resident, &super->table);
	if (!resident_shelve(resident, &super->table) ||
	    (superblock_resizing(super) && !resident_shelve(resident, &super->next)))
		outgrow(memo);
}

void memo_aim(struct memo *memo, const struct superblock *super)
{
	const struct table *last = superblock_final_table(super);

	if (memo->is_resident)
		aim_resident(memo, super);
	else if (memo->may_filter && memo->misses >= memo->misses_needed &&
		 (!memo->filter.has_table || memo->filter.epoch != last->epoch))
		filter_reset(&memo->filter, last, memo->memory);
}

void memo_drop(struct memo *memo, const struct table *table, uint64_t region)
{
	struct kept *kept = resident_region(&memo->resident, table, region);

	if (kept)
		resident_drop(&memo->resident, table, kept);
	if (filter_covers(&memo->filter, table))
		filter_forget(&memo->filter, region);
}

void memo_add(struct memo *memo, const struct table *table, uint64_t region, const uint8_t *slots,
	      size_t count)
{
	struct kept *kept = resident_region(&memo->resident, table, region);

	if (kept && !resident_append(&memo->resident, table, kept, slots, count))
		outgrow(memo);
	if (filter_covers(&memo->filter, table))
		filter_add(&memo->filter, table, region, slots, count);
}

void memo_complete(struct memo *memo, const struct table *table, uint64_t region)
{
	struct kept *kept = resident_region(&memo->resident, table, region);

	if (kept)
		kept->whole = true;
	if (filter_covers(&memo->filter, table))
		filter_complete(&memo->filter, region);
}
