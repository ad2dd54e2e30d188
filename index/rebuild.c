#include "index/rebuild.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/layout.h"
#include "index/builder.h"
#include "index/room.h"
#include "index/walk.h"

/* A step covers about this many blocks of the larger table. */
#define STEP_BLOCKS 8192U

/* The most overflow sectors that the new table can need. */
static uint64_t overflow_bound(const struct fhfec *index, const struct table *next, bool merging)
{
	const struct superblock *super = &index->store.super;
	const struct table *old = &super->table;
	const uint64_t adds = index->log.tally.adds;

	/* Splitting a region never takes more overflow sectors than it had. */
	if (next->bits > old->bits)
		return old->overflow_count - old->free_count +
		       room_worst_case(super, merging ? adds : 0) + SPARE_SECTORS;
	/* Every overflow sector follows a full one. */
	return (super->digests + adds) / next->slots + SPARE_SECTORS;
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

void rebuild_plan(const struct fhfec *index, uint32_t bits, bool merging, struct rebuild_plan *plan)
{
	struct superblock *super = &plan->super;
	struct table *old = &super->table;
	struct table *next = &super->next;
	uint64_t blocks;
	uint64_t beyond;

	*super = index->store.super;
	super->run = (struct run){ 0 };
	*next = table_make(&super->shape, bits, 0);
	*next = table_make(&super->shape, bits,
			   place_table(super, next, store_limit(&index->store)));
	next->epoch = old->epoch + 1;
	blocks = table_blocks_for(next, overflow_bound(index, next, merging));
	beyond = max_u64(table_overflow_end(old), table_end(next) + blocks);
	if (superblock_growing(super)) {
		super->watermark = table_regions(old);
		old->overflow_start = beyond;
		plan->end = table_overflow_end(old);
	} else {
		log_retire(&index->log, super);
		super->watermark = 0;
		next->overflow_start = beyond;
		plan->end = beyond + blocks;
	}
}

int rebuild_reserve(struct fhfec *index, const struct rebuild_plan *plan)
{
	const uint64_t first = superblock_growing(&plan->super) ? index->store.super.table.start :
								  plan->super.journal.start;

	return room_for_blocks(&index->store, first, plan->end);
}

int rebuild_copy_overflow(struct fhfec *index, uint64_t to, uint64_t first, uint64_t end)
{
	const struct table *table = &index->store.super.table;
	const uint64_t from = table->overflow_start;
	struct spool spool;
	int err = spool_begin(&spool, index->store.device, &index->store.spools[0]);

	if (!err)
		err = fetch_begin_range(&index->fetch, from + first, from + end);
	for (uint64_t i = first; i < end && !err; i++) {
		const uint8_t *block;
		uint8_t *copy;

		err = fetch_block(&index->fetch, from + i, &block);
		if (err)
			break;
		copy = memcpy(spool_at(&spool, (to + i) * BLOCK_BYTES, BLOCK_BYTES), block,
			      BLOCK_BYTES);
		for (size_t sector = 0; sector < 1U << table->block_shift; sector++)
			sector_move(table, ((from + i) << table->block_shift) + sector,
				    ((to + i) << table->block_shift) + sector,
				    copy + sector * table->shape.sector_bytes);
		if (i % STEP_BLOCKS == 0)
			err = store_progress(&index->store, "moving chains", i, end);
	}
	fetch_end(&index->fetch);
	if (!err)
		err = spool_drain(&spool);
	spool_end(&spool);
	return err;
}

static int copy_overflow(struct fhfec *index, uint64_t to)
{
	const struct table *table = &index->store.super.table;

	return rebuild_copy_overflow(index, to, 0,
				     table_overflow_end(table) - table->overflow_start);
}

int rebuild_begin(struct fhfec *index, const struct rebuild_plan *plan)
{
	const bool growing = superblock_growing(&plan->super);
	int err = growing ? copy_overflow(index, plan->super.table.overflow_start) : 0;

	if (!err)
		err = store_commit(&index->store, &plan->super);
	if (!err && !growing)
		log_rewind(&index->log);
	return err;
}

int rebuild_close_gap(struct fhfec *index)
{
	struct superblock draft = index->store.super;
	const uint64_t from = draft.table.overflow_start;
	int err;

	draft.table.overflow_start = table_end(&draft.table);
	if (from == draft.table.overflow_start || table_overflow_end(&draft.table) > from)
		return 0;
	err = copy_overflow(index, draft.table.overflow_start);
	return err ? err : store_settle(&index->store, &draft);
}

struct rebuild {
	struct fhfec *index;
	struct step step;
	struct builder builder;
	struct pending *merged; /* or NULL */
	uint64_t step_blocks;
	uint8_t slot[KEY_BYTES_MAX + VALUE_BYTES_MAX]; /* with its whole key */
};

static int end_region(struct rebuild *rebuild)
{
	struct table *next = rebuild->step.table;

	next->longest_chain = max_u64(next->longest_chain, rebuild->builder.length);
	return builder_end(&rebuild->builder);
}

/* Every region is written, the empty ones too. A gap lasts to the end of its old region. */
static int advance_to(struct rebuild *rebuild, uint64_t region, bool gap)
{
	struct builder *builder = &rebuild->builder;
	int err = 0;

	while (builder->region < region && !err) {
		err = end_region(rebuild);
		builder_begin(builder, &rebuild->step, builder->region + 1);
		builder->gap = gap;
	}
	return err;
}

/* Leaves the slot with its whole key in rebuild->slot. */
static uint64_t new_region_of(struct rebuild *rebuild, const struct merge *merge, size_t slot)
{
	const struct table *old = merge->chain.table;

	copy_short(rebuild->slot + old->implied_bytes, merge->slots + slot * old->slot_bytes,
		   old->slot_bytes);
	return table_region_of(rebuild->step.table, rebuild->slot);
}

/* The first slot after `first` that lies beyond the region. */
static size_t end_of_region(struct rebuild *rebuild, const struct merge *merge, size_t first,
			    uint64_t region)
{
	size_t low = first + 1;

	for (size_t high = merge->count; low < high;) {
		const size_t middle = low + (high - low) / 2;

		if (new_region_of(rebuild, merge, middle) == region)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* New slots are the ends of the old ones, unless they are longer: then they go one by one. */
static int place_slots(struct rebuild *rebuild, const struct merge *merge)
{
	const struct table *old = merge->chain.table;
	const struct table *next = rebuild->step.table;
	int err = 0;

	for (size_t first = 0, end; first < merge->count && !err; first = end) {
		const uint64_t region = new_region_of(rebuild, merge, first);
		const uint8_t *slots = rebuild->slot + next->implied_bytes;

		end = first + 1;
		if (next->slot_bytes <= old->slot_bytes) {
			slots = merge->slots + end * old->slot_bytes - next->slot_bytes;
			end = end_of_region(rebuild, merge, first, region);
		}
		err = advance_to(rebuild, region, merge->chain.gap);
		if (!err)
			err = builder_add(&rebuild->builder, slots, old->slot_bytes, end - first);
	}
	return err;
}

static int rebuild_region(void *context, const uint8_t *block)
{
	struct rebuild *rebuild = context;
	struct merge *merge = &rebuild->index->merge;
	const struct chain *chain = &merge->chain;
	const uint32_t old_bits = chain->table->bits;
	const uint32_t bits = rebuild->step.table->bits;
	int err =
		advance_to(rebuild, region_at(region_first(chain->region, old_bits), bits), false);
	int step = MERGE_SECTOR;

	(void)block;
	memo_drop(&rebuild->index->store.memo, chain->table, chain->region);
	table_implied(chain->table, chain->region, rebuild->slot);
	while (!err && step != MERGE_END) {
		step = merge_next(merge);
		if (step < 0)
			return step;
		rebuild->builder.gap |= chain->gap;
		if (step == MERGE_SLOTS)
			err = place_slots(rebuild, merge);
	}
	return err ? err :
		     advance_to(rebuild, region_at(region_last(chain->region, old_bits), bits),
				chain->gap);
}

/*
 * Regions of the smaller table in one step: whole blocks of them, and no more blocks than the
 * journal holds, since no more than that many of the new blocks can lie on old ones.
 */
static uint64_t step_regions(const struct rebuild *rebuild)
{
	const struct superblock *super = &rebuild->step.draft;
	const uint32_t shift =
		super->table.bits + super->next.bits - 2 * superblock_coarse_bits(super);
	const uint64_t blocks = max_u64(1, rebuild->step_blocks >> shift);

	return min_u64(blocks, rebuild->step.capacity - 1) << super->table.block_shift;
}

/* Moves regions [first, end) of the smaller table. */
static int move_regions(struct rebuild *rebuild, uint64_t first, uint64_t end)
{
	struct fhfec *index = rebuild->index;
	const struct superblock *super = &index->store.super;
	const uint32_t coarse = superblock_coarse_bits(super);
	const uint32_t shift = super->table.bits - coarse;
	const uint64_t position = htobe64(region_first(first, coarse));
	uint8_t from[KEY_BYTES_MAX] = { 0 };
	int err = 0;

	memcpy(from, &position, sizeof(position));
	index->merge.changes = (struct changes){ 0 };
	if (rebuild->merged)
		err = changes_seek(&index->merge.changes, rebuild->merged, from);
	builder_begin(&rebuild->builder, &rebuild->step, first << (super->next.bits - coarse));
	if (!err)
		err = walk_regions(index, &super->table, first << shift, end << shift,
				   rebuild_region, rebuild);
	return err ? err : end_region(rebuild);
}

static int take_step(struct rebuild *rebuild)
{
	struct superblock *draft = &rebuild->step.draft;
	const bool growing = superblock_growing(draft);
	const uint64_t regions = (uint64_t)1 << superblock_coarse_bits(draft);
	const uint64_t from = draft->watermark;
	const uint64_t to = growing ? excess(from, step_regions(rebuild)) :
				      min_u64(from + step_regions(rebuild), regions);
	int err = store_progress(&rebuild->index->store, growing ? "growing" : "shrinking",
				 growing ? regions - from : from, regions);

	if (!err && from != to)
		err = move_regions(rebuild, min_u64(from, to), max_u64(from, to));
	if (err)
		return err;
	draft->watermark = to;
	if (to == (growing ? 0 : regions)) {
		draft->table = draft->next;
		draft->next = (struct table){ 0 };
		draft->watermark = 0;
	}
	return step_commit(&rebuild->step);
}

static int take_steps(struct fhfec *index, struct pending *merged, uint64_t blocks, uint64_t steps)
{
	struct rebuild *rebuild = calloc(1, sizeof(*rebuild));
	int err;

	if (!rebuild)
		return -ENOMEM;
	rebuild->index = index;
	rebuild->merged = merged;
	rebuild->step_blocks = blocks;
	orphans_forget(&index->merge.chain.orphans);
	err = step_begin(&rebuild->step, &index->store);
	for (; !err && steps && superblock_resizing(&index->store.super); steps--)
		err = take_step(rebuild);
	step_end(&rebuild->step);
	free(rebuild);
	return err;
}

int rebuild_step(struct fhfec *index, struct pending *merged, uint64_t blocks)
{
	return take_steps(index, merged, blocks, 1);
}

int rebuild_finish(struct fhfec *index, bool merging)
{
	return take_steps(index, merging ? &index->pending : NULL, STEP_BLOCKS, UINT64_MAX);
}
