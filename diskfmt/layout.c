#include "diskfmt/layout.h"

#define BLOCKS(bytes) ((bytes) / BLOCK_BYTES)
#define JOURNAL_BLOCKS_MAX (2 * ((uint64_t)RUN_BLOCKS_MAX + 4))
#define UNLIMITED_BLOCKS ((uint64_t)1 << 43)

struct area_sizes layout_tight(uint64_t limit)
{
	return (struct area_sizes){
		.log = min_u64(max_u64(limit / 64, LOG_BLOCKS_MIN), LOG_BLOCKS_MAX),
		.journal = min_u64(max_u64(limit / 128, JOURNAL_BLOCKS_MIN), JOURNAL_BLOCKS_MAX),
	};
}

/* The two share only what the table would leave after growing by another quarter. */
static struct area_sizes within(uint64_t log, uint64_t journal, const struct table *table,
				uint64_t limit)
{
	const struct area_sizes tight = layout_tight(limit);
	const uint64_t spare =
		excess(limit, MARGIN_BLOCKS + table_blocks(table) + table_blocks(table) / 4);

	log = min_u64(log, max_u64(tight.log, spare / 2));
	journal = min_u64(journal, max_u64(tight.journal, spare / 4));
	return (struct area_sizes){
		.log = min_u64(min_u64(log, LOG_BLOCKS_MAX), limit / 16),
		.journal = min_u64(min_u64(journal, JOURNAL_BLOCKS_MAX), limit / 32),
	};
}

struct area_sizes layout_in_proportion(const struct table *table, uint64_t limit)
{
	const uint64_t blocks = table_blocks(table);

	return within(max_u64(min_u64(4 * blocks, BLOCKS(128 * MIB)), blocks / 4), blocks / 8,
		      table, limit);
}

struct area_sizes layout_for_new(const struct table *table, uint64_t limit)
{
	const struct area_sizes least = within(BLOCKS(4 * MIB), BLOCKS(MIB), table, limit);
	struct area_sizes sizes = layout_in_proportion(table, limit);

	sizes.log = max_u64(max_u64(sizes.log, least.log), LOG_BLOCKS_MIN);
	sizes.journal = max_u64(max_u64(sizes.journal, least.journal), JOURNAL_BLOCKS_MIN);
	return sizes;
}

uint64_t layout_place(struct superblock *super, struct area_sizes sizes)
{
	super->log = (struct area){ MARGIN_BLOCKS, sizes.log };
	super->log_head = 0;
	super->journal = (struct area){ MARGIN_BLOCKS + sizes.log, sizes.journal };
	return super->journal.start + sizes.journal;
}

void layout_expand(struct superblock *super, uint64_t limit)
{
	const uint64_t space = super->table.start - MARGIN_BLOCKS;
	uint64_t journal = layout_in_proportion(&super->table, limit).journal;

	journal = max_u64(super->journal.blocks, min_u64(journal, space - super->log.blocks));
	layout_place(super,
		     (struct area_sizes){ min_u64(space - journal, LOG_BLOCKS_MAX), journal });
}

uint64_t layout_limit(uint64_t size_limit, uint64_t blocks)
{
	uint64_t limit = UNLIMITED_BLOCKS;

	if (size_limit)
		limit = min_u64(limit, BLOCKS(size_limit));
	if (blocks)
		limit = min_u64(limit, blocks);
	return excess(limit, MARGIN_BLOCKS);
}

uint64_t layout_image_blocks(const struct superblock *super, uint64_t limit)
{
	const uint64_t end = superblock_end(super);

	return max_u64(end, min_u64(end + SLACK_BLOCKS, limit)) + MARGIN_BLOCKS;
}
