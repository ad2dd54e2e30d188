#include "index/core/sweep/resize.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/layout.h"
#include "index/core/store/space.h"
#include "index/core/table/builder.h"
#include "index/core/table/damage.h"
#include "index/core/table/overflow.h"

/* A step that could skip the journal is shortened for that, but not below this part of its length.
 */
#define DIRECT_SHARE 8U

bool resize_may_crowd(const struct log *log, uint64_t regions)
{
	const struct superblock *super = &log->store->super;
	const struct table *table = superblock_final_table(super);
	const uint64_t sources = regions_drawn_on(table->regions, regions);
	const uint64_t fullest =
		max_u64(table->longest_chain, super->table.longest_chain) * table->slots +
		log->tally.crowd;
	const uint64_t joined =
		fullest > log_digests(log) / sources ? log_digests(log) : fullest * sources;

	return sources > 1 && joined / table_make(&table->shape, regions, 0).slots >=
				      log->store->tuning->chain_limit;
}

int resize_reserve_plan(struct store *store, const struct resize_plan *plan)
{
	const struct superblock *super = &plan->super;

	return space_reserve_within(
		store, super->size_limit,
		superblock_descends(super) ? super->table.start : super->journal.start, plan->end);
}

/* The worst case can be as large as the table, and must not crowd others off a file system. */
int resize_reserve(const struct log *log, const struct superblock *from, uint64_t regions,
		   bool takes_log, struct resize_plan *plan)
{
	struct store *store = log->store;
	const struct resize_target target = { regions, takes_log,
					      layout_limit(from->size_limit,
							   device_fixed_blocks(store->device)),
					      log_slots_needed(log, &log->tally) };
	int err = -ENOSPC;

	resize_plan(from, &target, plan);
	if (!superblock_takes_any_regions(from))
		return resize_reserve_plan(store, plan);
	if (!resize_may_crowd(log, regions) &&
	    2 * excess(plan->end, superblock_end(from)) <= device_free_blocks(store->device))
		err = resize_reserve_plan(store, plan);
	if (err != -ENOSPC)
		return err;
	resize_plan_estimate(from, &target, plan);
	return resize_reserve_plan(store, plan);
}

struct resize {
	struct walker *walker;
	struct transaction transaction;
	struct builder builder;
	struct pending *merged; /* or NULL */
	uint64_t step_blocks;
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

static uint64_t new_region_of(const struct resize *resize, const struct merge *merge, size_t slot)
{
	const struct table *old = merge->chain.table;

	return region_at(
		resize->transaction.table,
		remainder_position(old, merge->chain.first, merge->slots + slot * old->slot_bytes));
}

/* The first slot after `first` that lies beyond the region. */
static size_t end_of_region(const struct resize *resize, const struct merge *merge, size_t first,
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
	uint8_t whole[KEY_BYTES_MAX + VALUE_BYTES_MAX];
	int err = 0;

	for (size_t first = 0, end; first < merge->count && !err; first = end) {
		const uint64_t region = new_region_of(resize, merge, first);
		const uint8_t *slots = merge->slots + first * old->slot_bytes;

		if (next->slot_bytes <= old->slot_bytes) {
			slots += old->slot_bytes - next->slot_bytes;
			end = end_of_region(resize, merge, first, region);
		} else {
			memcpy(whole + old->implied_bytes, slots, old->slot_bytes);
			remainder_key(old, merge->chain.first, slots, whole);
			slots = whole + next->implied_bytes;
			end = first + 1;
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
	int err = 0;
	int step = MERGE_SECTOR;

	(void)block;
	cache_drop(&resize->walker->store->cache, chain->table, chain->region);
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
	return err;
}

/*
 * The blocks of the new table in one step. As many as lie between the two tables need no journal,
 * and the journal must hold the others, beside one block of the overflow area.
 */
static uint64_t step_blocks(const struct resize *resize)
{
	const struct superblock *super = &resize->transaction.draft;
	const struct table *next = &super->next;
	const uint64_t wanted =
		resize->step_blocks / max_u64(super->table.regions / next->regions, 1);
	const uint64_t here = next->start + table_blocks_for(next, super->watermark);
	const uint64_t boundary = superblock_boundary(super);
	const uint64_t gap =
		superblock_descends(super) ? excess(here, boundary) : excess(boundary, here);

	return min_u64(wanted,
		       gap > wanted / DIRECT_SHARE ? gap : gap + resize->transaction.capacity - 1);
}

/*
 * A step covers a block of the old table at least, so no chain is read more than twice, and such a
 * step vacates only a few blocks. If old blocks end where new ones do, so does the step.
 */
static uint64_t next_watermark(const struct resize *resize)
{
	const struct superblock *super = &resize->transaction.draft;
	const struct table *next = &super->next;
	const uint64_t least = div_up(next->regions, super->table.regions) << next->block_shift;
	const uint64_t unit =
		next->regions % super->table.regions ? 1U << next->block_shift : least;
	const uint64_t length =
		max_u64(least, (step_blocks(resize) << next->block_shift) / unit * unit);

	if (superblock_descends(super))
		return excess(round_up(super->watermark, unit), length);
	return min_u64(super->watermark + length, next->regions);
}

/* Builds regions [first, end) of the new table. */
static int move_regions(struct resize *resize, uint64_t first, uint64_t end)
{
	struct walker *walker = resize->walker;
	const struct superblock *super = &walker->store->super;
	const struct range window = { region_first(&super->next, first),
				      region_last(&super->next, end - 1) };
	uint8_t from[KEY_BYTES_MAX];
	int err = 0;

	key_at_position(window.first, super->shape.key_bytes, from);
	walker->merge.changes = (struct changes){ 0 };
	if (resize->merged)
		err = changes_seek(&walker->merge.changes, resize->merged, from);
	builder_begin(&resize->builder, &resize->transaction, first);
	if (!err)
		err = walk_regions(walker, &super->table, window, resize_region, resize);
	if (!err)
		err = advance_to(resize, end - 1);
	return err ? err : end_region(resize);
}

static int take_step(struct resize *resize)
{
	struct superblock *draft = &resize->transaction.draft;
	const bool descends = superblock_descends(draft);
	const uint64_t regions = draft->next.regions;
	const uint64_t from = draft->watermark;
	const uint64_t to = next_watermark(resize);
	int err = store_progress(resize->walker->store,
				 regions > draft->table.regions ? "growing" : "shrinking",
				 descends ? regions - from : from, regions);

	if (!err && from != to)
		err = move_regions(resize, min_u64(from, to), max_u64(from, to));
	if (err)
		return err;
	draft->watermark = to;
	if (to == (descends ? 0 : regions))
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

static int probe_region(void *context, const uint8_t *block)
{
	struct chain *chain = context;
	const int err = chain_finish(chain);

	(void)block;
	if (err || !chain->gap)
		return err;
	damage_note_chain(chain);
	return damage_error(chain->store);
}

/*
 * The keys that a retreating watermark passes go back to their old regions without being moved. So
 * those must be sound, and no repair may have given up any part of them.
 */
static int probe_retreat(struct walker *walker, const struct superblock *turned)
{
	struct store *store = walker->store;
	struct range passed = { 0, UINT64_MAX };

	if (!superblock_clip(turned, &turned->next, &passed) ||
	    !superblock_clip(&store->super, &store->super.next, &passed))
		return 0;
	if (store->super.repair.flags & REPAIR_UNFINISHED)
		return fail(&store->fault, -EBADMSG, "a repair is unfinished");
	return walk_regions(walker, &store->super.table, passed, probe_region,
			    &walker->merge.chain);
}

int resize_reverse(struct walker *walker)
{
	struct store *store = walker->store;
	const struct table *next = &store->super.next;
	struct resize_plan plan = { resize_turn(&store->super) };
	uint64_t vacated;
	int err;

	if (store->super.incompat & INCOMPAT_REVERSED)
		return fail(&store->fault, -ENOSPC, "the resize is being taken back already");
	err = probe_retreat(walker, &plan.super);
	if (!err)
		err = overflow_free_vacated(store, &plan.super, &vacated);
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
