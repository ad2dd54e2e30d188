/* Locking, catching up with other processes, and recovery. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "index/error.h"
#include "index/handle.h"

/* A service lends its lock within this time, so that is no reason to give up. */
#define SERVICE_PATIENCE_MS 1000U

static bool has_waited_enough(struct fhfec *index, uint64_t waited_ms)
{
	const struct fhfec_options *options = &index->options;

	if (!(options->flags & FHFEC_NO_WAIT) &&
	    (!options->wait_ms || waited_ms < options->wait_ms))
		return false;
	return waited_ms >= SERVICE_PATIENCE_MS || options->flags & FHFEC_TENDED ||
	       !device_is_served(index->store.device);
}

static int on_waiting(void *context, long pid, uint64_t waited_ms)
{
	struct fhfec *index = context;
	const struct fhfec_options *options = &index->options;
	const struct fhfec_event event = { FHFEC_EVENT_WAITING, "waiting", waited_ms, 0, pid };
	struct fault *fault = &index->store.fault;

	if (has_waited_enough(index, waited_ms))
		return pid ? fail(fault, -ETIMEDOUT, "is locked by process %ld", pid) :
			     fail(fault, -ETIMEDOUT, "is locked by another process");
	if (options->observer && options->observer(options->context, &event))
		return fail(fault, -ECANCELED, "interrupted while waiting for the lock");
	return 0;
}

static int note_block(void *context, const struct log_block *block)
{
	pending_note(context, block->changes, block->count);
	return 0;
}

static int check_length(struct store *store, const struct superblock *super)
{
	const uint64_t needed = superblock_end(super) + MARGIN_BLOCKS;

	if (store->device->blocks >= needed)
		return 0;
	return fail(&store->fault, -ENODATA,
		    "is truncated: the index takes %" PRIu64 " bytes and only %" PRIu64
		    " are there; restore a whole copy, or extend this one and run "
		    "fhfec check --repair",
		    needed * BLOCK_BYTES, store->device->blocks * BLOCK_BYTES);
}

static void forget_pending(struct fhfec *index)
{
	free(index->chore);
	index->chore = NULL;
	index->growth_tried = 0;
	pending_clear(&index->pending);
	pending_clear(&index->frozen);
}

/* Forgets everything, and starts from this superblock. */
static int restart(struct fhfec *index, const struct superblock *super)
{
	const uint64_t memory = handle_budget(index).pending;
	struct store *store = &index->store;
	int err = 0;

	store->super = *super;
	if (!index->loaded) {
		err = pending_init(&index->pending, &index->log, memory);
		index->frozen = index->pending;
	}
	index->loaded = !err;
	forget_pending(index);
	memo_forget(&store->memo);
	log_rewind(&index->log);
	return err ? err : store_load_journal(store);
}

/* Between a chore's steps the superblock names a run. Whoever found that would start a recovery. */
static int settle_run(struct fhfec *index)
{
	struct store *store = &index->store;
	int err;

	if (!index->chore || !store->super.run.blocks)
		return 0;
	err = log_unseal(&index->log);
	return handle_wrote(index, err ? err : store_settle(store, &store->super));
}

static int give_up_chore(struct fhfec *index)
{
	int err = settle_run(index);

	if (err || !index->chore)
		return err;
	forget_pending(index);
	if (index->log.broken)
		pending_stream(&index->pending);
	err = log_replay(&index->log, note_block, &index->pending);
	index->stale |= err != 0;
	return err;
}

static bool same_index(const struct shape *a, const struct shape *b)
{
	return a->salt == b->salt && a->sector_bytes == b->sector_bytes &&
	       a->key_bytes == b->key_bytes && a->value_bytes == b->value_bytes;
}

static int examine_log(struct fhfec *index)
{
	const int err = log_examine(&index->log);

	if (!err && index->log.broken)
		pending_stream(&index->pending);
	return err;
}

/* What a killed writer left may be only in the device's cache, and a power cut could take it. */
static int adopt_unsealed(struct fhfec *index)
{
	const int err = examine_log(index);

	return err ? err : device_flush(index->store.device, FLUSH_ADOPT);
}

static int catch_up(struct fhfec *index)
{
	struct store *store = &index->store;
	struct log *log = &index->log;
	struct superblock super;
	int err = copies_load(store->device, &super, &store->copies);

	if (!err && index->loaded && !same_index(&super.shape, &store->super.shape))
		err = fail(&store->fault, -ESTALE, "was formatted again while it was open");
	if (!err)
		err = check_length(store, &super);
	if (!err && (index->stale || log->broken || super.generation != store->super.generation))
		err = restart(index, &super);
	if (!err)
		err = log_follow(log, note_block, &index->pending);
	if (!err && !log->sealed && !log->examined)
		err = adopt_unsealed(index);
	/* A writer that died may have written over what the chore had prepared. */
	if (!err && !log->sealed)
		err = give_up_chore(index);
	index->stale = err != 0;
	index->orderly = !err && log->sealed && !store->overlaid;
	return err;
}

int handle_reload(struct fhfec *index)
{
	/* An unsealed log may be this very writer's. */
	const bool orderly = index->orderly && index->lock == LOCK_EXCLUSIVE;
	int err;

	index->stale = true;
	err = catch_up(index);
	index->orderly |= !err && orderly;
	return err || index->log.examined ? err : examine_log(index);
}

int handle_intact(struct fhfec *index)
{
	if (!index->log.broken && !index->store.journal_damaged)
		return 0;
	return fail(&index->store.fault, -EBADMSG,
		    "the %s is damaged, so no answer is certain; run fhfec check --repair",
		    index->log.broken ? "log" : "journal");
}

int handle_recover(struct fhfec *index)
{
	struct store *store = &index->store;
	/* Our own flush, even after one at catching up: another writer may have died since. */
	int err = device_flush(store->device, FLUSH_ADOPT);

	/* The tail of a damaged log may be the only witness of the damage. */
	if (!err && !index->log.broken)
		err = log_erase_tail(&index->log);
	if (!err)
		err = copies_complete(store->device, &store->super, &store->copies);
	if (!err && store->overlaid)
		err = journal_apply(&store->journal, store->device);
	if (store->journal_damaged)
		store->super.options |= OPTION_MENDING;
	if (!err)
		err = store_settle(store, &store->super);
	if (!err) {
		store->overlaid = false;
		index->orderly = true;
	}
	return handle_wrote(index, err);
}

static int may_write(struct fhfec *index)
{
	if (index->options.flags & FHFEC_READ_ONLY)
		return fail(&index->store.fault, -EROFS, "is open read-only");
	if (index->store.device->flush_failed)
		return fail(&index->store.fault, -EIO,
			    "a flush has failed, so no further change can be trusted to last; "
			    "check the device and open the index again");
	return 0;
}

static void drop_lock(struct fhfec *index)
{
	/* A seal only spares the next process some work, so failing to write one is no error. */
	if (index->lock == LOCK_EXCLUSIVE && index->orderly && !index->stale &&
	    !index->log.broken) {
		const struct fault fault = index->store.fault;

		if (!settle_run(index))
			handle_wrote(index, log_seal(&index->log));
		index->store.fault = fault;
	}
	if (index->lock != LOCK_NONE)
		device_lock(index->store.device, LOCK_NONE, NULL);
	index->lock = LOCK_NONE;
}

int turn_resume(struct fhfec *index, enum lock_mode mode)
{
	const bool had_lock = index->lock != LOCK_NONE;
	int err;

	index->store.fault.text[0] = '\0';
	store_forget(&index->store);
	orphans_forget(&index->merge.chain.orphans);
	err = mode == LOCK_EXCLUSIVE ? may_write(index) : 0;
	if (!err && !had_lock) {
		err = device_lock(index->store.device, mode,
				  &(struct lock_wait){ on_waiting, index,
						       index->options.flags & FHFEC_TENDED });
		index->lock = err ? LOCK_NONE : mode;
	}
	if (!err && (!had_lock || index->stale))
		err = catch_up(index);
	if (!err && mode == LOCK_EXCLUSIVE && !index->orderly && !index->log.broken &&
	    !index->store.journal_damaged)
		err = handle_recover(index);
	index->wrote |= !err && mode == LOCK_EXCLUSIVE;
	return err ? turn_end(index, err) : 0;
}

int turn_begin(struct fhfec *index, enum lock_mode mode)
{
	int err = turn_resume(index, mode);

	if (err)
		return err;
	err = give_up_chore(index);
	return err ? turn_end(index, err) : 0;
}

int turn_end(struct fhfec *index, int err)
{
	if (index->store.memo.outgrown && !index->told_outgrown) {
		index->told_outgrown = true;
		store_tell(&index->store, FHFEC_EVENT_WARNING,
			   "the digests have outgrown the %" PRIu64
			   " bytes of memory that are theirs, "
			   "and are no longer resident; lookups go on from the disk",
			   index->store.memo.memory);
	}
	if (!index->keep_lock)
		drop_lock(index);
	return error_export(&index->store.fault, err, NULL);
}

int fhfec_lock(struct fhfec *index)
{
	const bool read_only = index->options.flags & FHFEC_READ_ONLY;
	const int err = turn_resume(index, read_only ? LOCK_SHARED : LOCK_EXCLUSIVE);

	index->keep_lock |= !err;
	return err;
}

int fhfec_unlock(struct fhfec *index)
{
	index->keep_lock = false;
	return turn_end(index, 0);
}

int fhfec_is_awaited(struct fhfec *index)
{
	return device_has_company(index->store.device, COMPANY_WAITING);
}
