#include "index/core/store/recovery.h"

#include <errno.h>
#include <inttypes.h>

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

int recovery_check_superblock(struct store *store, const struct superblock *super, bool has_earlier)
{
	if (has_earlier && !same_index(&super->shape, &store->super.shape))
		return fail(&store->fault, -ESTALE, "was formatted again while it was open");
	return check_length(store, super);
}

int recovery_refuse_incomplete(struct store *store, const struct superblock *super)
{
	if (!(super->incompat & INCOMPAT_INCOMPLETE))
		return 0;
	return fail(&store->fault, -EINPROGRESS,
		    "is incomplete: a restore is filling it, or was cut off; if none is "
		    "running, restore it again with -f");
}

/* Forgets everything, and starts from this superblock. */
static int restart(struct recovery *recovery, const struct superblock *super)
{
	struct store *store = recovery->store;
	int err = 0;

	store->super = *super;
	store->damage = super->damage;
	if (recovery->state == RECOVERY_UNLOADED)
		err = pending_init(recovery->pending, recovery->log, recovery->pending_memory,
				   recovery->may_pack);
	pending_clear(recovery->pending);
	cache_forget(&store->cache);
	log_rewind(recovery->log);
	return err ? err : store_load_journal(store);
}

/* Returns 1 if what the handle knows still holds under `super`, 0 if not, or an error. */
static int is_current(struct recovery *recovery, const struct superblock *super, uint64_t checksum)
{
	const struct store *store = recovery->store;

	if (recovery_must_reread(recovery) || super->generation != store->super.generation ||
	    checksum != store->copies.checksum)
		return 0;
	return log_has_last_commit(recovery->log);
}

/* Returns 1 after a restart, 0 if none was needed, or an error. */
static int load_superblock(struct recovery *recovery)
{
	struct store *store = recovery->store;
	const uint64_t checksum = store->copies.checksum;
	struct superblock super;
	int err = copies_load(store->device, &super, &store->copies);

	if (!err)
		err = recovery_check_superblock(store, &super,
						recovery->state != RECOVERY_UNLOADED);
	if (!err)
		err = is_current(recovery, &super, checksum);
	if (err)
		return err < 0 ? err : 0;
	err = restart(recovery, &super);
	return err ? err : 1;
}

/* What a killed writer left may be only in the device's cache, and a power cut could take it. */
static int examine_log(struct recovery *recovery, bool thorough)
{
	struct log *log = recovery->log;
	const bool was_sealed = log->sealed;
	const int err = log_examine(log, thorough);

	if (!err && log->broken)
		pending_stream(recovery->pending);
	return err || was_sealed ? err : device_flush(recovery->store->device, FLUSH_ADOPT);
}

static int load_log(struct recovery *recovery, bool thorough)
{
	struct log *log = recovery->log;
	int err = log_follow(log, pending_note_block, recovery->pending);

	if (!err && !log->examined && (thorough || !log->sealed))
		err = examine_log(recovery, thorough);
	if (!err && !log->sealed && copies_may_hide_newer(&recovery->store->copies))
		err = log_look_in_journal(log);
	return err;
}

static bool was_left_clean(const struct recovery *recovery)
{
	return recovery->log->sealed && !recovery->store->overlaid;
}

/*
 * A generation that reached only one site changes no answer, unless it restores a commit that a
 * failed flush dropped. A reader may have answered from that commit.
 */
static bool may_lack_superblock(const struct recovery *recovery)
{
	const struct copies *copies = &recovery->store->copies;

	return !was_left_clean(recovery) &&
	       (copies_may_hide_durable(copies) ||
		(copies_may_hide_newer(copies) && recovery->log->continued_in_journal));
}

static enum recovery_state state_found(const struct recovery *recovery)
{
	if (recovery->log->broken || store_journal_is_damaged(recovery->store) ||
	    may_lack_superblock(recovery))
		return RECOVERY_IN_DOUBT;
	return was_left_clean(recovery) ? RECOVERY_CLEAN : RECOVERY_UNCLEAN;
}

static int load(struct recovery *recovery, bool thorough)
{
	const int restarted = load_superblock(recovery);
	const int err = restarted < 0 ? restarted : load_log(recovery, thorough);

	recovery->state = err ? RECOVERY_STALE : state_found(recovery);
	recovery->store->settled = recovery->state == RECOVERY_CLEAN;
	return err ? err : restarted;
}

int recovery_catch_up(struct recovery *recovery)
{
	return load(recovery, false);
}

int recovery_reload(struct recovery *recovery)
{
	int result;

	recovery_leave_clean(recovery, false);
	recovery_distrust(recovery);
	result = load(recovery, true);
	return result < 0 ? result : 0;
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
int recovery_finish(struct recovery *recovery)
{
	struct store *store = recovery->store;
	struct log *log = recovery->log;
	int err;

	if (recovery->state == RECOVERY_CLEAN)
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
	recovery->state = err ? RECOVERY_STALE : RECOVERY_CLEAN;
	return err;
}

void recovery_distrust(struct recovery *recovery)
{
	recovery->state = RECOVERY_STALE;
}

int recovery_after_write(struct recovery *recovery, int err)
{
	if (err)
		recovery_distrust(recovery);
	return err;
}

bool recovery_lacks_superblock(const struct recovery *recovery)
{
	return recovery->state == RECOVERY_IN_DOUBT && may_lack_superblock(recovery);
}

int recovery_refuse_doubt(struct recovery *recovery)
{
	struct store *store = recovery->store;
	const struct log *log = recovery->log;
	const char *part = log->broken ? "log" : "journal";

	if (recovery->state != RECOVERY_IN_DOUBT)
		return 0;
	if (may_lack_superblock(recovery))
		part = "superblock";
	else if (!(log->broken ? log->unread : store->journal.unread))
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

bool recovery_is_in_charge(const struct recovery *recovery)
{
	return recovery->store->lock == LOCK_EXCLUSIVE && recovery->state == RECOVERY_CLEAN;
}

int recovery_record(struct recovery *recovery, const struct superblock *draft)
{
	const int err = log_unseal(recovery->log);

	return recovery_after_write(recovery, err ? err : store_settle(recovery->store, draft));
}

/* Staged writes are flushed here, since a failure of another process's flush would go unnoticed. */
static int seal(struct recovery *recovery, bool has_staged_writes)
{
	struct store *store = recovery->store;
	int err = 0;

	if (!store->settled)
		err = recovery_record(recovery, &store->super);
	else if (has_staged_writes && !recovery->log->sealed)
		err = device_flush(store->device, FLUSH_STEP);
	return err ? err : log_seal(recovery->log);
}

void recovery_leave_clean(struct recovery *recovery, bool has_staged_writes)
{
	const struct fault fault = recovery->store->fault;

	if (recovery_is_in_charge(recovery))
		recovery_after_write(recovery, seal(recovery, has_staged_writes));
	recovery->store->fault = fault;
}
