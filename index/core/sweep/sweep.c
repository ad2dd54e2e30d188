#include "index/core/sweep/sweep.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "index/core/table/builder.h"
#include "index/core/table/damage.h"

#define PROGRESS_EVERY 1024U

/* To write a block again takes about as long as reading this many, with its share of a commit. */
#define REWRITE_COST 4U

struct sweep {
	struct walker *walker;
	struct transaction transaction;
	struct builder builder;
	struct chain ahead;
	bool can_extend;  /* see transaction_can_extend() */
	size_t announced; /* changes whose regions the fetch has been told of */
	uint64_t announced_block;
	uint64_t bridge; /* Blocks this far apart are joined by rewriting those between them. */
	struct sweep_progress *progress;
};

static void note_length(struct sweep *sweep, uint64_t length)
{
	struct table *table = sweep->transaction.table;

	table->longest_chain = max_u64(table->longest_chain, length);
}

/* A chain can be longer than the journal, so a transaction may end anywhere in a region. */
static int commit_if_full(struct sweep *sweep)
{
	const struct merge *merge = &sweep->walker->merge;
	const struct chain *chain = &merge->chain;
	int err;

	if (transaction_space_left(&sweep->transaction) >= BUILDER_MARGIN)
		return 0;
	err = builder_pause(&sweep->builder, sector_slot(chain->table, &chain->sector, merge->at),
			    chain->sector.count - merge->at, chain->upcoming);
	note_length(sweep, sweep->builder.length + 1 +
				   excess(sweep->progress->longest_before, chain->length));
	return err ? err : transaction_commit(&sweep->transaction);
}

/* The first change in memory that lies beyond the chain's region, and how many before it add. */
static size_t end_of_region(const struct merge *merge, uint64_t *adds)
{
	const struct changes *changes = &merge->changes;
	const struct table *table = merge->chain.table;
	size_t at = changes->at;

	*adds = 0;
	for (; at < changes->end &&
	       table_region_of(table, changes_at(changes, at)) == merge->chain.region;
	     at++)
		*adds += change_kind(&table->shape, changes_at(changes, at)) != CHANGE_REMOVE;
	return at;
}

/*
 * Reads the chain to its end before any of it is rewritten. 1 if the region must be held, which is
 * noted as damage, 0 if not, or an error.
 */
static int must_hold(struct sweep *sweep)
{
	const struct merge *merge = &sweep->walker->merge;
	const struct chain *chain = &merge->chain;
	const struct table *table = chain->table;
	uint64_t adds;

	if (chain->upcoming) {
		int err;

		sweep->ahead = *chain;
		chain = &sweep->ahead;
		err = chain_finish(&sweep->ahead);
		if (err)
			return err;
	}
	if (chain->gap)
		damage_note_chain(chain);
	if (chain->gap || sweep->can_extend)
		return chain->gap;
	end_of_region(merge, &adds);
	if (chain->digests + adds <= chain->length * table->slots)
		return 0;
	damage_note(chain->store, table, chain->region, SECTOR_UNREAD,
		    table_lba(table, 0, table->overflow_count + 1));
	return 1;
}

static int hold(struct sweep *sweep)
{
	struct merge *merge = &sweep->walker->merge;
	uint64_t adds;

	merge->changes.at = end_of_region(merge, &adds);
	return range_list_add(&sweep->progress->held,
			      region_range(merge->chain.table, merge->chain.region));
}

/* The merge has read the region's own sector. */
static int rewrite_region(struct sweep *sweep)
{
	struct builder *builder = &sweep->builder;
	struct merge *merge = &sweep->walker->merge;
	const struct chain *chain = &merge->chain;
	const struct table *table = chain->table;
	int err = 0;

	builder_begin(builder, &sweep->transaction, chain->region);
	for (int step = MERGE_SECTOR; !err; step = err ? step : merge_next(merge)) {
		if (step < 0)
			return step;
		if (chain_is_blocked(chain))
			return fail(&chain->store->fault, -EIO,
				    "sector %" PRIu64
				    " reads differently than a moment ago; see to "
				    "the device",
				    chain->flaw_lba);
		if (step == MERGE_END)
			break;
		if (step == MERGE_SLOTS)
			err = builder_add(builder, merge->slots, table->slot_bytes, merge->count);
		else
			err = builder_reuse(
				builder, (struct place){ chain->number, chain->sector.checksum });
		if (!err)
			err = commit_if_full(sweep);
	}
	if (!err)
		err = builder_end(builder);
	note_length(sweep, builder->length);
	sweep->progress->longest = max_u64(sweep->progress->longest, builder->length);
	sweep->progress->sectors += builder->length - 1;
	return err;
}

static int sweep_region(void *context, const uint8_t *block)
{
	struct sweep *sweep = context;
	struct merge *merge = &sweep->walker->merge;
	const struct chain *chain = &merge->chain;
	int held = merge_next(merge);

	if (held >= 0)
		held = chain->may_salvage ? 0 : must_hold(sweep);
	if (held)
		return held < 0 ? held : hold(sweep);
	transaction_base(&sweep->transaction,
			 lba_block(chain->table, table_lba(chain->table, chain->region, 0)), block);
	return rewrite_region(sweep);
}

static uint64_t region_of_change(const struct walker *walker, size_t at)
{
	return table_region_of(&walker->store->super.table, changes_at(&walker->merge.changes, at));
}

static uint64_t block_of_change(const struct walker *walker, size_t at)
{
	const struct table *table = &walker->store->super.table;

	return lba_block(table, table_lba(table, region_of_change(walker, at), 0));
}

/* The block to go to after `last`, on the way to `wanted`. No table begins at block 0. */
static uint64_t step_towards(const struct sweep *sweep, uint64_t last, uint64_t wanted)
{
	return last && wanted > last && wanted - last <= sweep->bridge ? last + 1 : wanted;
}

static uint64_t announce(void *context)
{
	struct sweep *sweep = context;
	uint64_t wanted;

	if (sweep->announced == sweep->walker->merge.changes.end)
		return READAHEAD_END;
	wanted = block_of_change(sweep->walker, sweep->announced);
	sweep->announced_block = step_towards(sweep, sweep->announced_block, wanted);
	sweep->announced += sweep->announced_block == wanted;
	return sweep->announced_block;
}

/* Where seeks are slow, one long write is quicker than two short ones with a gap between. */
static int bridge_gap(struct sweep *sweep, uint64_t last, uint64_t wanted)
{
	int err = 0;

	while (!err && (last = step_towards(sweep, last, wanted)) != wanted) {
		const uint8_t *data;

		err = readahead_block(sweep->walker->readahead, last, &data);
		if (!err && transaction_space_left(&sweep->transaction) <= BUILDER_MARGIN)
			err = transaction_commit(&sweep->transaction);
		if (!err)
			transaction_rewrite(&sweep->transaction, last, data);
	}
	return err;
}

/* Visits the regions that the changes in memory fall in. */
static int sweep_range(struct sweep *sweep)
{
	struct walker *walker = sweep->walker;
	const struct table *table = &walker->store->super.table;
	const struct changes *changes = &walker->merge.changes;
	uint64_t last = 0;
	int err;

	sweep->announced = changes->at;
	sweep->bridge = speed_seek_blocks(&walker->store->speed) / REWRITE_COST;
	err = readahead_begin(walker->readahead, announce, sweep);
	for (size_t visited = 0; !err && changes->at < changes->end; visited++) {
		const uint64_t region = region_of_change(walker, changes->at);
		const uint64_t lba = table_lba(table, region, 0);
		const uint8_t *block;

		if (visited % PROGRESS_EVERY == 0)
			err = store_progress(walker->store, "sweeping", region, table->regions);
		if (!err)
			err = bridge_gap(sweep, last, lba_block(table, lba));
		last = lba_block(table, lba);
		if (!err)
			err = readahead_block(walker->readahead, last, &block);
		if (err)
			break;
		merge_begin(&walker->merge, table, region, sector_in(table, block, lba),
			    (struct range){ 0, UINT64_MAX });
		err = sweep_region(sweep, block);
	}
	readahead_end(walker->readahead);
	return err;
}

/* No chain that was left alone can be longer than all the sectors that were left alone. */
struct superblock sweep_result(const struct store *store, const struct sweep_progress *progress)
{
	struct superblock result = store->super;
	const uint64_t others =
		excess(result.table.overflow_count - result.table.free_count, progress->sectors);

	result.table.longest_chain =
		max_u64(progress->longest, min_u64(progress->longest_before, others + 1));
	return result;
}

static int sweep_listed(struct sweep *sweep)
{
	struct walker *walker = sweep->walker;

	return walk_listed(walker, walker->merge.chain.salvage->regions, false, sweep_region,
			   sweep);
}

static int run(struct walker *walker, int (*work)(struct sweep *sweep),
	       struct sweep_progress *progress)
{
	struct sweep *sweep = calloc(1, sizeof(*sweep));
	int err;

	if (!sweep)
		return -ENOMEM;
	sweep->walker = walker;
	sweep->progress = progress;
	err = transaction_begin(&sweep->transaction, walker->store);
	if (!err)
		err = transaction_can_extend(&sweep->transaction);
	sweep->can_extend = err > 0;
	if (err >= 0)
		err = work(sweep);
	if (!err)
		err = transaction_commit(&sweep->transaction);
	transaction_end(&sweep->transaction);
	free(sweep);
	return err;
}

int sweep_salvaging(struct walker *walker)
{
	struct sweep_progress progress = { .longest_before =
						   walker->store->super.table.longest_chain };
	const int err = run(walker, sweep_listed, &progress);

	range_list_free(&progress.held);
	return err;
}

/* The first change from `at` on that lies beyond the time of that many blocks. */
static size_t end_of_blocks(const struct walker *walker, size_t at, uint64_t blocks)
{
	const uint64_t seek = max_u64(speed_seek_blocks(&walker->store->speed), 1);

	if (blocks / seek >= walker->merge.changes.end - at)
		return walker->merge.changes.end;
	for (uint64_t last = 0; at < walker->merge.changes.end; at++) {
		const uint64_t block = block_of_change(walker, at);

		if (block != last && !blocks)
			break;
		blocks = excess(blocks, min_u64(block - last, seek));
		last = block;
	}
	return at;
}

/* A streamed log's next range may begin in a region that the last one has already rewritten. */
static int begin_range(struct walker *walker, struct sweep_progress *progress, const uint8_t *from)
{
	struct changes changes;
	const int err = changes_seek(&changes, progress->pending, from);

	progress->at = err ? 0 : changes.at;
	progress->longest_before = walker->store->super.table.longest_chain;
	progress->sectors = 0;
	return err;
}

int sweep_begin(struct walker *walker, struct pending *pending, struct sweep_progress *progress)
{
	*progress = (struct sweep_progress){ .pending = pending };
	return begin_range(walker, progress, walk_start);
}

int sweep_step(struct walker *walker, struct sweep_progress *progress, uint64_t blocks)
{
	struct pending *pending = progress->pending;
	struct changes *changes = &walker->merge.changes;
	int err = 0;

	*changes = (struct changes){ pending, progress->at, pending_count(pending), true };
	changes->end = end_of_blocks(walker, progress->at, blocks);
	progress->at = changes->end;
	if (changes->at < changes->end)
		err = run(walker, sweep_range, progress);
	if (err || progress->at < pending_count(pending))
		return err;
	progress->is_over = !pending->bounded;
	return progress->is_over ? 0 : begin_range(walker, progress, pending->high);
}
