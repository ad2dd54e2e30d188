#include "index/core/sweep/schedule.h"

#include <errno.h>

#include "diskfmt/layout.h"
#include "index/core/plan/model.h"
#include "index/core/store/carry.h"
#include "index/core/store/recovery.h"
#include "index/core/store/space.h"
#include "index/core/sweep/resize.h"
#include "index/core/sweep/sweep.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/damage.h"
#include "index/core/table/overflow.h"

int upkeep_begin(struct fhfec *index)
{
	return log_unseal(&index->log);
}

int upkeep_record(struct fhfec *index, const struct superblock *draft)
{
	const int err = upkeep_begin(index);

	return handle_wrote(index, err ? err : store_settle(&index->store, draft));
}

static int tidy_space(struct fhfec *index)
{
	const uint64_t adds = log_slots_needed(&index->log, &index->log.tally);
	const int err = overflow_close_gap(&index->readahead);

	return err ? err : space_trim(&index->store, space_worst_case(&index->store.super, adds));
}

int upkeep_checkpoint(struct fhfec *index, struct superblock *draft, uint64_t digests)
{
	struct store *store = &index->store;
	int err;

	draft->digests = digests;
	log_retire(draft);
	layout_expand(draft, store_limit(store));
	err = store_settle(store, draft);
	log_rewind(&index->log);
	pending_clear(&index->pending);
	return err ? err : tidy_space(index);
}

static int checkpoint_carrying(struct fhfec *index, struct superblock *draft, uint64_t end,
			       const struct range_list *held)
{
	int err = carry_forward(&index->log, draft, end, held);

	if (!err)
		err = store_settle(&index->store, draft);
	if (!err)
		err = pending_reload(&index->pending);
	if (err)
		return err;
	warn_of_carried_changes(index);
	return tidy_space(index);
}

int upkeep_checkpoint_at(struct fhfec *index, struct superblock *draft, const struct log_mark *mark,
			 const struct range_list *held)
{
	struct log *log = &index->log;
	uint64_t head;

	if (held->count)
		return checkpoint_carrying(index, draft, mark->tail, held);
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

bool upkeep_may_grow(struct fhfec *index)
{
	if (damage_is_known(&index->store))
		warn_that_growth_waits(index);
	return !damage_is_known(&index->store);
}

/* 1 if the table has grown, 0 if there is no room for that or damage is in the way, or an error. */
static int grow(struct fhfec *index, uint32_t bits)
{
	struct resize_plan plan;
	int err;

	if (superblock_resizing(&index->store.super) || !upkeep_may_grow(index))
		return 0;
	resize_plan_for(index, bits, &plan);
	err = resize_reserve(index, &plan);
	if (err)
		return err == -ENOSPC ? 0 : err;
	index->log_spread = true;
	err = upkeep_begin(index);
	if (!err)
		err = resize_begin(index, &plan);
	if (!err)
		err = resize_finish(index, true);
	if (err == -EBADMSG) {
		warn_that_growth_waits(index);
		return 0;
	}
	if (!err)
		err = upkeep_end(index);
	return err ? err : 1;
}

static int go_back(struct fhfec *index)
{
	const int err = resize_reverse(index);

	if (err)
		return err == -ENOSPC ? -EBADMSG : err;
	warn_of_reversal(index);
	return resize_finish(index, false);
}

/* It merges no changes: its room was not reserved for those that were logged since it began. */
static int end_resize(struct fhfec *index, enum on_stall on_stall)
{
	int err = resize_finish(index, false);

	if (err == -EBADMSG && on_stall == STALL_GOES_BACK)
		err = go_back(index);
	if (err == -EBADMSG)
		warn_of_stall(index);
	return err == -EBADMSG ? 0 : err;
}

static int sweep_log(struct fhfec *index)
{
	const struct log_mark mark = log_mark(&index->log);
	struct sweep_progress progress = sweep_start(index);
	struct superblock draft;
	int err = log_blocks(&index->log) ? sweep_all(index, &progress) : 0;

	sweep_result(index, &progress, &draft);
	if (!err)
		err = upkeep_checkpoint_at(index, &draft, &mark, &progress.held);
	range_list_free(&progress.held);
	return err;
}

static int drain(struct fhfec *index, enum on_stall on_stall)
{
	const struct superblock *super = &index->store.super;
	int err;

	if (!superblock_resizing(super) && !log_blocks(&index->log))
		return 0;
	err = upkeep_begin(index);
	if (!err && superblock_resizing(super))
		err = end_resize(index, on_stall);
	return err || superblock_resizing(super) ? err : sweep_log(index);
}

static int sweep_and_grow(struct fhfec *index, uint64_t incoming, enum on_stall on_stall)
{
	const struct superblock *super = &index->store.super;
	uint32_t bits = upkeep_bits_wanted(index, incoming);
	int grown = bits > super->table.bits ? damage_recheck(&index->store) : 0;

	/* Merging into the growing table saves a pass. Afterwards, growth needs less room. */
	if (!grown && bits > super->table.bits && !index->pending.streamed)
		grown = grow(index, bits);
	if (!grown)
		grown = drain(index, on_stall);
	if (grown || superblock_resizing(super))
		return grown < 0 ? grown : 0;
	for (; !grown && bits > super->table.bits; bits--)
		grown = grow(index, bits);
	if (grown)
		return grown < 0 ? grown : 0;
	return superblock_resizing(super) ? drain(index, on_stall) : 0;
}

/* A copy of an image may have holes where the journal is. A full file system leaves them. */
void upkeep_prepare_journal(struct fhfec *index)
{
	const struct area *journal = &index->store.super.journal;

	if (!index->journal_ready)
		device_reserve(index->store.device, journal->start, journal->blocks);
	index->journal_ready = true;
}

int upkeep_sweep(struct fhfec *index, uint64_t incoming, enum on_stall on_stall)
{
	const uint64_t generation = index->store.super.generation;
	int err;

	warn_of_resuming(index);
	upkeep_prepare_journal(index);
	err = handle_wrote(index, sweep_and_grow(index, incoming, on_stall));
	index->sweeps += generation != index->store.super.generation;
	if (!err)
		warn_if_chains_are_long(index);
	return err;
}

int upkeep_drain(struct fhfec *index, enum on_stall on_stall)
{
	return handle_wrote(index, drain(index, on_stall));
}

static bool growth_is_due(const struct fhfec *index)
{
	const uint32_t bits = index->store.super.table.bits;
	struct resize_plan plan;

	if (!index->added || upkeep_bits_wanted(index, 0) == bits)
		return false;
	resize_plan(&index->store.super, store_limit(&index->store), bits + 1, 0, &plan);
	return plan.end <= store_limit(&index->store);
}

bool upkeep_log_is_long(const struct fhfec *index)
{
	const struct tuning *tuning = index->store.tuning;

	return log_fresh_blocks(&index->log) > tuning->short_log_blocks ||
	       log_fresh_changes(&index->log) > tuning->short_log_changes;
}

bool upkeep_can_place_carried(const struct fhfec *index)
{
	return index->store.super.carried && !damage_is_known(&index->store);
}

static bool sweep_is_due(const struct fhfec *index)
{
	return upkeep_log_is_long(index) || superblock_resizing(&index->store.super) ||
	       upkeep_can_place_carried(index);
}

bool upkeep_due_at_close(const struct fhfec *index)
{
	return index->log_spread || sweep_is_due(index) || damage_is_known(&index->store) ||
	       damage_is_unrecorded(&index->store) || growth_is_due(index);
}

static int sweep_at_close(struct fhfec *index)
{
	const enum on_stall on_stall = upkeep_log_is_long(index) ? STALL_GOES_BACK : STALL_WAITS;

	if (!sweep_is_due(index) && !(growth_is_due(index) && upkeep_may_grow(index)))
		return 0;
	warn_of_resuming(index);
	return index->added ? upkeep_sweep(index, 0, on_stall) : upkeep_drain(index, on_stall);
}

int upkeep_at_close(struct fhfec *index)
{
	struct store *store = &index->store;
	const struct area *log = &store->super.log;
	const uint64_t kept = store->tuning->log_kept_blocks;
	const uint64_t generation = store->super.generation;
	int err = damage_recheck(store);

	if (!err)
		err = sweep_at_close(index);
	if (!err && damage_is_unrecorded(store))
		err = upkeep_record(index, &store->super);
	if (!err && (index->log_spread || generation != store->super.generation) &&
	    store->super.log_head + log_blocks(&index->log) < kept)
		device_release(store->device, log->start + kept, excess(log->blocks, kept));
	return err;
}

static int sweep_on_request(struct fhfec *index)
{
	const struct superblock *super = &index->store.super;
	int err = recovery_refuse_doubt(index);

	if (!err)
		err = upkeep_sweep(index, 0,
				   log_blocks(&index->log) ? STALL_GOES_BACK : STALL_WAITS);
	if (!err && superblock_resizing(super))
		return fail_for_stall(index);
	return !err && super->carried ? fail_for_carried_changes(index) : err;
}

int fhfec_sweep(struct fhfec *index)
{
	const int err = call_begin(index, LOCK_EXCLUSIVE);

	return err ? err : call_end(index, sweep_on_request(index));
}
