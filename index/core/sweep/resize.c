#include "index/core/sweep/resize.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/layout.h"
#include "index/core/store/space.h"
#include "index/core/table/builder.h"
#include "index/core/table/damage.h"
#include "index/core/table/overflow.h"

int resize_reserve(const struct log *log, const struct superblock *from, uint32_t bits,
		   struct resize_plan *plan)
{
	const uint64_t limit =
		layout_limit(from->size_limit, device_fixed_blocks(log->store->device));

	resize_plan(from, limit, bits, log_slots_needed(log, &log->tally), plan);
	return space_reserve_within(log->store, from->size_limit,
				    superblock_growing(&plan->super) ? from->table.start :
								       plan->super.journal.start,
				    plan->end);
}

struct resize {
	struct walker *walker;
	struct transaction transaction;
	struct builder builder;
	struct pending *merged; /* or NULL */
	uint64_t step_blocks;
	uint8_t slot[KEY_BYTES_MAX + VALUE_BYTES_MAX]; /* with its whole key */
};

static int end_region(struct resize *resize)
{
	struct table *next = resize->transaction.table;

	next->longest_chain = max_u64(next->longest_chain, resize->builder.length);
	return builder_end(&resize->builder);
}

/* Every region is written, the empty ones too. */
static int advance_to(struct resize *resize, uint64_t region)
{
	struct builder *builder = &resize->builder;
	int err = 0;

	while (builder->region < region && !err) {
		err = end_region(resize);
		builder_begin(builder, &resize->transaction, builder->region + 1);
	}
	return err;
}

/* Leaves the slot with its whole key in resize->slot. */
static uint64_t new_region_of(struct resize *resize, const struct merge *merge, size_t slot)
{
	const struct table *old = merge->chain.table;

	copy_short(resize->slot + old->implied_bytes, merge->slots + slot * old->slot_bytes,
		   old->slot_bytes);
	return table_region_of(resize->transaction.table, resize->slot);
}

/* The first slot after `first` that lies beyond the region. */
static size_t end_of_region(struct resize *resize, const struct merge *merge, size_t first,
			    uint64_t region)
{
	size_t low = first + 1;

	for (size_t high = merge->count; low < high;) {
		const size_t middle = low + (high - low) / 2;

		if (new_region_of(resize, merge, middle) == region)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* New slots are the ends of the old ones, unless they are longer: then they go one by one. */
static int place_slots(struct resize *resize, const struct merge *merge)
{
	const struct table *old = merge->chain.table;
	const struct table *next = resize->transaction.table;
	int err = 0;

	for (size_t first = 0, end; first < merge->count && !err; first = end) {
		const uint64_t region = new_region_of(resize, merge, first);
		const uint8_t *slots = resize->slot + next->implied_bytes;

		end = first + 1;
		if (next->slot_bytes <= old->slot_bytes) {
			slots = merge->slots + end * old->slot_bytes - next->slot_bytes;
			end = end_of_region(resize, merge, first, region);
		}
		err = advance_to(resize, region);
		if (!err)
			err = builder_add(&resize->builder, slots, old->slot_bytes, end - first);
	}
	return err;
}

static int resize_region(void *context, const uint8_t *block)
{
	struct resize *resize = context;
	struct merge *merge = &resize->walker->merge;
	const struct chain *chain = &merge->chain;
	const uint32_t old_bits = chain->table->bits;
	const uint32_t bits = resize->transaction.table->bits;
	int err = advance_to(resize, region_at(region_first(chain->region, old_bits), bits));
	int step = MERGE_SECTOR;

	(void)block;
	cache_drop(&resize->walker->store->cache, chain->table, chain->region);
	table_implied(chain->table, chain->region, resize->slot);
	while (!err && step != MERGE_END) {
		step = merge_next(merge);
		if (step < 0)
			return step;
		if (chain_is_blocked(chain)) {
			damage_note_chain(chain);
			return damage_error(chain->store);
		}
		if (step == MERGE_SLOTS)
			err = place_slots(resize, merge);
	}
	return err ? err :
		     advance_to(resize, region_at(region_last(chain->region, old_bits), bits));
}

/*
 * Regions of the smaller table in one step: whole blocks of them, and no more blocks than the
 * journal holds, since no more than that many of the new blocks can lie on old ones.
 */
static uint64_t step_regions(const struct resize *resize)
{
	const struct superblock *super = &resize->transaction.draft;
	const uint32_t shift =
		super->table.bits + super->next.bits - 2 * superblock_coarse_bits(super);
	const uint64_t blocks = max_u64(1, resize->step_blocks >> shift);

	return min_u64(blocks, resize->transaction.capacity - 1) << super->table.block_shift;
}

/* Moves regions [first, end) of the smaller table. */
static int move_regions(struct resize *resize, uint64_t first, uint64_t end)
{
	struct walker *walker = resize->walker;
	const struct superblock *super = &walker->store->super;
	const uint32_t coarse = superblock_coarse_bits(super);
	const uint32_t shift = super->table.bits - coarse;
	uint8_t from[KEY_BYTES_MAX];
	int err = 0;

	key_at_position(region_first(first, coarse), from);
	walker->merge.changes = (struct changes){ 0 };
	if (resize->merged)
		err = changes_seek(&walker->merge.changes, resize->merged, from);
	builder_begin(&resize->builder, &resize->transaction, first << (super->next.bits - coarse));
	if (!err)
		err = walk_regions(walker, &super->table, first << shift, end << shift,
				   resize_region, resize);
	return err ? err : end_region(resize);
}

static int take_step(struct resize *resize)
{
	struct superblock *draft = &resize->transaction.draft;
	const bool growing = superblock_growing(draft);
	const uint64_t regions = (uint64_t)1 << superblock_coarse_bits(draft);
	const uint64_t from = draft->watermark;
	const uint64_t to = growing ? excess(from, step_regions(resize)) :
				      min_u64(from + step_regions(resize), regions);
	int err = store_progress(resize->walker->store, growing ? "growing" : "shrinking",
				 growing ? regions - from : from, regions);

	if (!err && from != to)
		err = move_regions(resize, min_u64(from, to), max_u64(from, to));
	if (err)
		return err;
	draft->watermark = to;
	if (to == (growing ? 0 : regions))
		resize_conclude(draft);
	return transaction_commit(&resize->transaction);
}

int resize_step(struct walker *walker, struct pending *merged, uint64_t blocks)
{
	struct resize *resize = calloc(1, sizeof(*resize));
	int err;

	if (!resize)
		return -ENOMEM;
	resize->walker = walker;
	resize->merged = merged;
	resize->step_blocks = blocks;
	err = transaction_begin(&resize->transaction, walker->store);
	if (!err)
		err = take_step(resize);
	transaction_end(&resize->transaction);
	/* After a reversal, the next table will have the epoch of the one that was given up. */
	cache_prepare(&walker->store->cache, &walker->store->super);
	free(resize);
	return err;
}

int resize_reverse(struct walker *walker)
{
	struct store *store = walker->store;
	const struct table *next = &store->super.next;
	struct resize_plan plan;
	uint64_t vacated;
	int err;

	if (store->super.incompat & INCOMPAT_REVERSED)
		return fail(&store->fault, -ENOSPC, "the resize is being taken back already");
	err = overflow_free_vacated(store, &vacated);
	if (err)
		return err;
	resize_plan_reverse(&store->super, vacated,
			    log_slots_needed(walker->log, &walker->log->tally), &plan);
	err = space_reserve_blocks(store, table_overflow_end(&store->super.table), plan.end);
	if (!err && plan.super.table.overflow_start != next->overflow_start)
		err = overflow_copy_all(walker->readahead, next, plan.super.table.overflow_start);
	if (err)
		return err;
	cache_forget(&store->cache);
	return store_commit(store, &plan.super);
}
