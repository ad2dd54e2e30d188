#include "index/core/table/walk.h"

/* A walk that is stopped soon should not have read far ahead, so its stretches start short. */
#define STRETCH_FIRST 8U
#define STRETCH_LAST 32768U

const uint8_t walk_start[KEY_BYTES_MAX];

int walk_regions(struct walker *walker, const struct table *table, struct range window,
		 region_visitor *visit, void *context)
{
	const uint64_t first = region_at(table, window.first);
	const uint64_t end = region_at(table, window.last) + 1;
	int err = readahead_begin_range(walker->readahead,
					lba_block(table, table_lba(table, first, 0)),
					table->start + table_blocks_for(table, end));

	for (uint64_t region = first; region < end && !err; region++) {
		const uint64_t lba = table_lba(table, region, 0);
		const uint8_t *block;

		err = readahead_block(walker->readahead, lba_block(table, lba), &block);
		if (err)
			break;
		merge_begin(&walker->merge, table, region, sector_in(table, block, lba), window);
		err = visit(context, block);
	}
	readahead_end(walker->readahead);
	return err;
}

/* Up to `blocks` from `*position`, and no further than the region at `last`. */
static int walk_up_to(struct walker *walker, uint64_t *position, uint64_t last, uint64_t blocks,
		      region_visitor *visit, void *context)
{
	const struct superblock *super = &walker->store->super;
	const struct table *table = superblock_table_at(super, *position);
	const uint64_t first = region_at(table, *position);
	const uint64_t end =
		min_u64(first + (blocks << table->block_shift), region_at(table, last) + 1);
	struct range window = { region_first(table, first), region_last(table, end - 1) };
	int err;

	superblock_clip(super, table, &window);
	err = walk_regions(walker, table, window, visit, context);
	if (!err)
		*position = window.last + 1;
	return err;
}

int walk_stretch(struct walker *walker, uint64_t *position, uint64_t blocks, region_visitor *visit,
		 void *context)
{
	return walk_up_to(walker, position, UINT64_MAX, blocks, visit, context);
}

int walk_from(struct walker *walker, const uint8_t *from, const char *task, region_visitor *visit,
	      void *context)
{
	uint64_t position = key_position(from, walker->store->super.shape.key_bytes);
	int err;

	walker->merge.changes.one_range = false;
	err = changes_seek(&walker->merge.changes, walker->pending, from);
	for (uint64_t blocks = STRETCH_FIRST; !err; blocks = min_u64(4 * blocks, STRETCH_LAST)) {
		if (task)
			err = store_progress(walker->store, task, position >> 32, UINT32_MAX);
		if (!err)
			err = walk_stretch(walker, &position, blocks, visit, context);
		if (!position)
			break;
	}
	return err;
}

static int walk_range(struct walker *walker, struct range range, bool with_changes,
		      region_visitor *visit, void *context)
{
	const struct superblock *super = &walker->store->super;
	const struct table *table = superblock_table_at(super, range.first);
	uint64_t position =
		superblock_region_range(super, table, region_at(table, range.first)).first;
	uint8_t from[KEY_BYTES_MAX];
	int err = 0;

	key_at_position(position, super->shape.key_bytes, from);
	walker->merge.changes = (struct changes){ 0 };
	if (with_changes)
		err = changes_seek(&walker->merge.changes, walker->pending, from);
	while (!err) {
		err = store_progress(walker->store, "salvaging", position >> 32, UINT32_MAX);
		if (!err)
			err = walk_up_to(walker, &position, range.last, STRETCH_LAST, visit,
					 context);
		if (position - 1 >= range.last)
			break;
	}
	return err;
}

int walk_listed(struct walker *walker, const struct range_list *list, bool with_changes,
		region_visitor *visit, void *context)
{
	int err = 0;

	for (size_t i = 0; i < list->count && !err; i++)
		err = walk_range(walker, range_list_at(list, i), with_changes, visit, context);
	return err;
}
