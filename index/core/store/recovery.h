/*
 * Keeps what a handle knows in agreement with its device: catches up with other processes, finishes
 * what a dead writer left, and leaves the index clean for the next process.
 *
 * What a dead writer left may be readable and yet not durable. Its flush may have failed and
 * dropped the data, and since that is reported only once, a later flush proves nothing. So a writer
 * that finds no seal writes the superblock, the journal's run and the last commit again before it
 * builds on them.
 *
 * The state changes only in recovery.c, and only in these ways:
 *
 *   from               by                                    to
 *   any                recovery_catch_up(), _reload()        CLEAN, UNCLEAN or IN_DOUBT, as found
 *   UNCLEAN            recovery_finish(), for any writer     CLEAN
 *   IN_DOUBT           recovery_finish(), for a repair only  CLEAN
 *   any                a failure of those or of any write    STALE
 *
 * A stale handle forgets everything and recovers as a new process would, so there is only one way
 * to recover.
 */
#ifndef STORE_RECOVERY_H
#define STORE_RECOVERY_H

#include "index/core/store/pending.h"

enum recovery_state {
	RECOVERY_UNLOADED, /* Nothing has been read yet. */
	RECOVERY_STALE,	   /* What the handle knows may differ from what the device holds. */
	RECOVERY_IN_DOUBT, /* The superblock, the log or the journal is damaged or out of reach. */
	RECOVERY_UNCLEAN,  /* A writer has died. Answers are right, but nothing may be built yet. */
	RECOVERY_CLEAN,	   /* The last writer sealed the log, or this handle has taken it over. */
};

struct recovery {
	enum recovery_state state;
	struct store *store;
	struct log *log;
	struct pending *pending;
	uint64_t pending_memory; /* in bytes */
	bool may_pack;		 /* its pending changes */
};

/* Whether the handle must catch up even though it has kept the lock: the device may be back. */
static inline bool recovery_must_reread(const struct recovery *recovery)
{
	return recovery->state != RECOVERY_CLEAN && recovery->state != RECOVERY_UNCLEAN;
}

/*
 * Follows every taking of the lock. Returns 1 if it had to forget what the handle knew and read the
 * whole log into `pending` again, 0 if it only read what was new, or an error.
 */
int recovery_catch_up(struct recovery *recovery);

/* Refuses a superblock if the device is too short for it, or was formatted since an earlier one. */
int recovery_check_superblock(struct store *store, const struct superblock *super,
			      bool has_earlier);

/* -EINPROGRESS if a restore has not ended. */
int recovery_refuse_incomplete(struct store *store, const struct superblock *super);

/* Reads everything afresh, and the log past its seal too: a lost write could have left one. */
int recovery_reload(struct recovery *recovery);

/* Finishes what a dead writer left, if anything. The caller holds the exclusive lock. */
int recovery_finish(struct recovery *recovery);

/* Makes the handle stale. */
void recovery_distrust(struct recovery *recovery);

/* Takes the result of any work that writes, and returns it. An error makes the handle stale. */
int recovery_after_write(struct recovery *recovery, int err);

/* Whether the doubt is about a newer superblock, whose only copies may be the unreadable ones. */
bool recovery_lacks_superblock(const struct recovery *recovery);

/* Returns -EBADMSG, with the reason, while the index is in doubt: no answer is then certain. */
int recovery_refuse_doubt(struct recovery *recovery);

/* Whether this handle has the exclusive lock on a clean index, and so may write a superblock. */
bool recovery_is_in_charge(const struct recovery *recovery);

/* Makes `draft`, with the damage that is known, the superblock in every copy. */
int recovery_record(struct recovery *recovery, const struct superblock *draft);

/*
 * Seals the log if the handle is in charge. `has_staged_writes` says that a job may have written
 * blocks which no flush has covered. A failure only costs the next process a recovery.
 */
void recovery_leave_clean(struct recovery *recovery, bool has_staged_writes);

#endif
