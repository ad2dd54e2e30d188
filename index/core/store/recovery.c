#include "index/core/store/recovery.h"

#include <errno.h>
#include <inttypes.h>

#include "index/core/sweep/job.h"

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

static bool same_index(const struct shape *a, const struct shape *b)
{
	return a->salt == b->salt && a->sector_bytes == b->sector_bytes &&
	       a->key_bytes == b->key_bytes && a->value_bytes == b->value_bytes;
}

static int learn_shape(struct fhfec *index)
{
	const int err = pending_init(&index->pending, &index->log, handle_budget(index).pending);

	index->frozen = index->pending;
	index->shape = index->store.super.shape;
	memcpy(index->hash, index->store.super.hash, sizeof(index->hash));
	index->loaded = !err;
	return err;
}

/* Forgets everything, and starts from this superblock. */
static int restart(struct fhfec *index, const struct superblock *super)
{
	struct store *store = &index->store;
	int err;

	store->super = *super;
	store->damage = super->damage;
	store->settled = false;
	err = index->loaded ? 0 : learn_shape(index);
	job_forget(index);
	index->growth_tried = 0;
	pending_clear(&index->pending);
	cache_forget(&store->cache);
	log_rewind(&index->log);
	return err ? err : store_load_journal(store);
}

/*
 * A generation that reached only one site changes no answer, unless it restores a commit that a
 * failed flush dropped. A reader may have answered from that commit.
 */
bool recovery_lacks_superblock(const struct fhfec *index)
{
	const struct copies *copies = &index->store.copies;

	return !index->orderly &&
	       (copies_may_hide_durable(copies) ||
		(copies_may_hide_newer(copies) && index->log.continued_in_journal));
}

bool recovery_is_in_doubt(const struct fhfec *index)
{
	return index->log.broken || index->store.journal_damaged ||
	       recovery_lacks_superblock(index);
}

int recovery_refuse_doubt(struct fhfec *index)
{
	struct store *store = &index->store;
	const char *part = index->log.broken ? "log" : "journal";

	if (!recovery_is_in_doubt(index))
		return 0;
	if (recovery_lacks_superblock(index))
		part = "superblock";
	else if (!(index->log.broken ? index->log.unread : store->journal.unread))
		return fail(&store->fault, -EBADMSG,
			    "the %s is damaged, so no answer is certain; run fhfec check --repair",
			    part);
	return fail(
		&store->fault, -EBADMSG,
		"the %s is damaged or out of reach: a part of it cannot be read, so no answer is "
		"certain; see to the device, and if that part is gone for good, run fhfec check "
		"--repair",
		part);
}

/* 1 if what the handle knows still holds under `super`, 0 if not, or an error. */
static int is_current(struct fhfec *index, const struct superblock *super, uint64_t checksum)
{
	const struct store *store = &index->store;

	if (index->stale || index->log.broken || store->journal_damaged ||
	    super->generation != store->super.generation || checksum != store->copies.checksum)
		return 0;
	return log_has_last_commit(&index->log);
}

static int load_superblock(struct fhfec *index)
{
	struct store *store = &index->store;
	const uint64_t checksum = store->copies.checksum;
	struct superblock super;
	int err = copies_load(store->device, &super, &store->copies);

	if (!err && index->loaded && !same_index(&super.shape, &index->shape))
		err = fail(&store->fault, -ESTALE, "was formatted again while it was open");
	if (!err)
		err = check_length(store, &super);
	if (err)
		return err;
	err = is_current(index, &super, checksum);
	if (err)
		return err < 0 ? err : 0;
	return restart(index, &super);
}

static int examine_log(struct fhfec *index)
{
	const int err = log_examine(&index->log);

	if (!err && index->log.broken) {
		pending_stream(&index->pending);
		index->orderly = false;
	}
	return err;
}

/* What a killed writer left may be only in the device's cache, and a power cut could take it. */
static int adopt_unsealed(struct fhfec *index)
{
	const int err = examine_log(index);

	return err ? err : device_flush(index->store.device, FLUSH_ADOPT);
}

int recovery_cancel_chore(struct fhfec *index)
{
	if (!index->job)
		return 0;
	job_forget(index);
	index->growth_tried = 0;
	return handle_wrote(index, pending_reload(&index->pending));
}

/* A writer that died, or a second service of release 1.0, may have used the job's free space. */
static bool may_have_lost_staged_work(struct fhfec *index)
{
	return index->job &&
	       (!index->log.sealed || device_has_company(index->store.device, COMPANY_TENDING));
}

int recovery_catch_up(struct fhfec *index)
{
	struct log *log = &index->log;
	int err = load_superblock(index);

	if (!err)
		err = log_follow(log, pending_note_block, &index->pending);
	if (!err && !log->sealed && !log->examined)
		err = adopt_unsealed(index);
	if (!err && !log->sealed && copies_may_hide_newer(&index->store.copies))
		err = log_look_in_journal(log);
	if (!err && may_have_lost_staged_work(index))
		err = recovery_cancel_chore(index);
	index->stale = err != 0;
	index->orderly = !err && log->sealed && !index->store.overlaid;
	index->store.settled = index->orderly;
	return err;
}

int recovery_reload(struct fhfec *index)
{
	int err;

	recovery_leave_in_order(index);
	index->stale = true;
	index->log.thorough = true;
	err = recovery_catch_up(index);
	if (!err && !index->log.examined)
		err = handle_wrote(index, examine_log(index));
	index->log.thorough = false;
	return err;
}

/* The journal is free again afterwards. A damaged run leaves a mark that only a repair removes. */
static int apply_run(struct store *store)
{
	struct superblock draft = store->super;
	int err = journal_apply(&store->journal, store->device);

	if (store->journal.count < draft.run.blocks) {
		draft.options |= OPTION_MENDING;
		if (draft.incompat & INCOMPAT_LOG_RUN)
			draft.repair.flags |= REPAIR_UNFINISHED | REPAIR_LOST_LOG;
	}
	journal_retire(&draft);
	if (!err)
		err = store_commit(store, &draft);
	if (!err)
		store->overlaid = false;
	return err;
}

/*
 * The superblock comes first, since it says where all else may be written. A damaged log is left
 * as it is: its tail may be the only sign of the damage.
 */
int recovery_finish(struct fhfec *index)
{
	struct store *store = &index->store;
	struct log *log = &index->log;
	int err;

	if (index->orderly)
		return 0;
	err = copies_secure(store->device, &store->super, &store->copies);
	if (!err && !log->broken)
		err = log_erase_tail(log);
	if (!err && store->overlaid)
		err = apply_run(store);
	if (!err && !log->broken)
		err = log_secure(log);
	if (!err)
		err = store_settle(store, &store->super);
	index->orderly = !err;
	return handle_wrote(index, err);
}

bool recovery_is_in_charge(const struct fhfec *index)
{
	return index->lock == LOCK_EXCLUSIVE && index->orderly && !index->stale &&
	       !index->log.broken;
}

/* A job's staged writes are flushed here: a failure of another's flush would go unnoticed. */
static int seal(struct fhfec *index)
{
	struct store *store = &index->store;
	int err = 0;

	if (!store->settled) {
		err = log_unseal(&index->log);
		if (!err)
			err = store_settle(store, &store->super);
	} else if (index->job && !index->log.sealed) {
		err = device_flush(store->device, FLUSH_STEP);
	}
	return err ? err : log_seal(&index->log);
}

void recovery_leave_in_order(struct fhfec *index)
{
	const struct fault fault = index->store.fault;

	if (recovery_is_in_charge(index))
		handle_wrote(index, seal(index));
	index->store.fault = fault;
}
