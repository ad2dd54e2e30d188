#include "index/core/plan/headroom.h"

#include <inttypes.h>

#include "diskfmt/layout.h"
#include "diskfmt/logblock.h"
#include "index/core/plan/model.h"
#include "index/core/plan/resize_plan.h"

struct bounds {
	uint64_t limit; /* by which the log and the journal are sized */
	uint64_t end;	/* the block that the index cannot pass */
};

/* The digests at which the chains have taken all the space behind the table. */
static uint64_t digests_that_fit(const struct table *table, uint64_t end)
{
	const uint64_t overflow =
		excess(excess(end, table->overflow_start) << table->block_shift, SPARE_SECTORS);
	const double regions = (double)table_regions(table);
	const double length = 1 + (double)min_u64(overflow, OVERFLOW_SECTORS_MAX) / regions;

	return (uint64_t)(regions *
			  model_load_at(length < CHAIN_LIMIT ? length : CHAIN_LIMIT, table->slots));
}

/*
 * Doubles the table in `super` if there is room. Growth comes with the first sweep after the table
 * is outgrown, so it may have to merge a log of `adds` digests.
 */
static bool double_table(struct superblock *super, struct bounds bounds, uint64_t adds)
{
	struct table *table = &super->table;
	const uint64_t outgrown = (uint64_t)((MODEL_READS_MAX - 1) * (double)table_regions(table));
	struct superblock from = *super;
	struct resize_plan plan;

	if (table->bits == shape_max_bits(&super->shape) || super->options & OPTION_NO_GROW)
		return false;
	from.table.overflow_count = max_u64(table->overflow_count, outgrown);
	resize_plan(&from, bounds.limit, table->bits + 1, adds, &plan);
	if (plan.end > bounds.end)
		return false;
	*super = plan.super;
	resize_conclude(super);
	layout_expand(super, bounds.limit);
	return true;
}

static uint64_t changes_in_full_log(const struct superblock *super)
{
	return super->log.blocks * log_block_capacity(&super->shape);
}

/* Whether the last doublings find room depends on the batches, so the least count is given. */
struct headroom headroom_of(const struct superblock *super, uint64_t device_blocks,
			    uint64_t free_blocks, uint64_t digests)
{
	const bool is_bounded = super->size_limit || device_blocks || free_blocks != UINT64_MAX;
	struct bounds bounds = { .limit = layout_limit(super->size_limit, device_blocks) };
	struct superblock grown = *super;
	struct headroom headroom;

	bounds.end = min_u64(bounds.limit, superblock_end(super) + SLACK_BLOCKS +
						   min_u64(free_blocks, bounds.limit));
	if (superblock_resizing(&grown))
		resize_conclude(&grown);
	while (double_table(&grown, bounds, changes_in_full_log(&grown)))
		;
	headroom =
		(struct headroom){ digests_that_fit(&grown.table, bounds.end), grown.table.bits };
	while (double_table(&grown, bounds, 0))
		headroom.digests =
			min_u64(headroom.digests, digests_that_fit(&grown.table, bounds.end));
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
