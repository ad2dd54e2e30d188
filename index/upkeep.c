#include "index/upkeep.h"

#include <errno.h>
#include <inttypes.h>

#include "diskfmt/layout.h"
#include "index/model.h"
#include "index/rebuild.h"
#include "index/room.h"
#include "index/sweep.h"

/* A closing handle leaves a log up to this long, which the next process reads in no time. */
#define SHORT_LOG_BLOCKS 64U
#define SHORT_LOG_CHANGES 512U

#define CHAIN_WARNING 1024U

const char *upkeep_crowding_advice(const struct fhfec *index)
{
	const struct table *table = &index->store.super.table;
	const uint64_t mean = (log_digests(&index->log) >> table->bits) / table->slots;

	if (mean > table->longest_chain / 8)
		return "the index has far too few regions; raise r with fhfec resize, and if its "
		       "digests are not evenly spread, use one made with fhfec-mkfs --keyed";
	return "many digests share their first bits; unless a sorted list is being loaded, use an "
	       "index made with fhfec-mkfs --keyed";
}

void upkeep_warn(struct fhfec *index)
{
	const uint64_t longest = index->store.super.table.longest_chain;

	if (index->warned || !index->added || longest < CHAIN_WARNING)
		return;
	index->warned = true;
	store_tell(&index->store, FHFEC_EVENT_WARNING,
		   "a chain has %" PRIu64 " sectors, and at %u it takes no more: %s", longest,
		   CHAIN_LIMIT, upkeep_crowding_advice(index));
}

int upkeep_begin(struct fhfec *index)
{
	return log_unseal(&index->log);
}

int upkeep_checkpoint(struct fhfec *index, struct superblock *draft, uint64_t digests)
{
	struct store *store = &index->store;
	int err;

	draft->digests = digests;
	log_retire(&index->log, draft);
	layout_expand(draft, store_limit(store));
	err = store_settle(store, draft);
	log_rewind(&index->log);
	pending_clear(&index->pending);
	if (!err)
		err = rebuild_close_gap(index);
	return err ? err : room_trim(store);
}

int upkeep_checkpoint_at(struct fhfec *index, struct superblock *draft, const struct log_mark *mark)
{
	struct log *log = &index->log;
	uint64_t head;

	if (mark->tail == log->tail)
		return upkeep_checkpoint(index, draft, log_digests(log));
	log_retire_to(log, mark, draft);
	head = draft->log_head;
	/* A ring that has not wrapped can get longer, and its blocks stay where they are. */
	if (head + log->tail - mark->tail < draft->log.blocks)
		layout_expand(draft, store_limit(&index->store));
	draft->log_head = head;
	log_cut(log, mark);
	return store_settle(&index->store, draft);
}

int upkeep_end(struct fhfec *index)
{
	struct superblock draft = index->store.super;

	return upkeep_checkpoint(index, &draft, log_digests(&index->log));
}

uint32_t upkeep_bits_wanted(const struct fhfec *index, uint64_t incoming)
{
	const struct superblock *super = &index->store.super;
	const struct table *table = &super->table;
	/* A wrong count must not be able to fill the disk. */
	const uint64_t most = (table_regions(table) + table->overflow_count) * table->slots +
			      index->log.tally.adds;

	if (super->options & OPTION_NO_GROW)
		return table->bits;
	return model_bits(&super->shape, min_u64(log_digests(&index->log), most) + incoming,
			  table->bits);
}

/* 1 if the table has grown, 0 if there is no room for that, or an error. */
static int grow(struct fhfec *index, uint32_t bits)
{
	struct rebuild_plan plan;
	int err;

	rebuild_plan(index, bits, true, &plan);
	err = rebuild_reserve(index, &plan);
	if (err)
		return err == -ENOSPC ? 0 : err;
	index->log_spread = true;
	err = upkeep_begin(index);
	if (!err)
		err = rebuild_begin(index, &plan);
	if (!err)
		err = rebuild_finish(index, true);
	if (!err)
		err = upkeep_end(index);
	return err ? err : 1;
}

static int drain(struct fhfec *index)
{
	const bool resizing = superblock_resizing(&index->store.super);
	struct superblock draft;
	int err;

	if (!resizing && !log_blocks(&index->log))
		return 0;
	err = upkeep_begin(index);
	/* The room for this rebuild was not reserved for changes that were logged since. */
	if (!err && resizing)
		err = rebuild_finish(index, false);
	draft = index->store.super;
	if (!err && log_blocks(&index->log))
		err = sweep_pending(index, &draft);
	return err ? err : upkeep_checkpoint(index, &draft, log_digests(&index->log));
}

static int sweep_and_grow(struct fhfec *index, uint64_t incoming)
{
	const struct superblock *super = &index->store.super;
	uint32_t bits = upkeep_bits_wanted(index, incoming);
	int grown = 0;

	/* Merging into the growing table saves a pass. Afterwards, growth needs less room. */
	if (bits > super->table.bits && !superblock_resizing(super) && !index->pending.streamed)
		grown = grow(index, bits);
	if (!grown)
		grown = drain(index);
	for (; !grown && bits > super->table.bits; bits--)
		grown = grow(index, bits);
	return grown < 0 ? grown : 0;
}

/* A copy of an image may have holes where the journal is. A full file system leaves them. */
void upkeep_prepare_journal(struct fhfec *index)
{
	const struct area *journal = &index->store.super.journal;

	if (!index->journal_ready)
		device_reserve(index->store.device, journal->start, journal->blocks);
	index->journal_ready = true;
}

int upkeep_sweep(struct fhfec *index, uint64_t incoming)
{
	const uint64_t generation = index->store.super.generation;
	int err;

	upkeep_prepare_journal(index);
	err = handle_wrote(index, sweep_and_grow(index, incoming));
	index->sweeps += generation != index->store.super.generation;
	if (!err)
		upkeep_warn(index);
	return err;
}

int upkeep_drain(struct fhfec *index)
{
	return handle_wrote(index, drain(index));
}

static bool growth_is_due(const struct fhfec *index)
{
	const uint32_t bits = index->store.super.table.bits;
	struct rebuild_plan plan;

	if (!index->added || upkeep_bits_wanted(index, 0) == bits)
		return false;
	rebuild_plan(index, bits + 1, false, &plan);
	return plan.end <= store_limit(&index->store);
}

bool upkeep_log_is_long(const struct fhfec *index)
{
	return log_blocks(&index->log) > SHORT_LOG_BLOCKS ||
	       index->log.tally.changes > SHORT_LOG_CHANGES;
}

static bool sweep_is_due(const struct fhfec *index)
{
	return upkeep_log_is_long(index) || superblock_resizing(&index->store.super) ||
	       growth_is_due(index);
}

bool upkeep_due_at_close(const struct fhfec *index)
{
	return index->log_spread || sweep_is_due(index);
}

int upkeep_at_close(struct fhfec *index)
{
	const struct area *log = &index->store.super.log;
	const uint64_t generation = index->store.super.generation;
	int err = 0;

	if (sweep_is_due(index))
		err = index->added ? upkeep_sweep(index, 0) : upkeep_drain(index);
	if (!err && (index->log_spread || generation != index->store.super.generation) &&
	    index->store.super.log_head + log_blocks(&index->log) < LOG_KEPT_BLOCKS)
		device_release(index->store.device, log->start + LOG_KEPT_BLOCKS,
			       excess(log->blocks, LOG_KEPT_BLOCKS));
	return err;
}

int fhfec_sweep(struct fhfec *index)
{
	int err = turn_begin(index, LOCK_EXCLUSIVE);

	if (err)
		return err;
	err = handle_intact(index);
	return turn_end(index, err ? err : upkeep_sweep(index, 0));
}
