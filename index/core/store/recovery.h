/*
 * Keeps a handle and its device in step: catches up with other processes, finishes what a dead
 * writer left, and leaves the index in order for the next.
 *
 * What a dead writer left may be readable and yet not durable. Its flush may have failed and
 * dropped the data, and since that is reported only once, a later flush proves nothing. So a writer
 * that finds no seal writes the superblock, the journal's run and the last commit again before it
 * builds on them.
 */
#ifndef STORE_RECOVERY_H
#define STORE_RECOVERY_H

#include "index/core/api/handle.h"

/* Follows every taking of the lock, and precedes a call on a handle that is stale or in doubt. */
int recovery_catch_up(struct fhfec *index);

/* Reads everything afresh, and the log past its seal too: a lost write could have left one. */
int recovery_reload(struct fhfec *index);

/* Whether the only copies of a newer superblock may be among those that cannot be read. */
bool recovery_lacks_superblock(const struct fhfec *index);

/* Whether the superblock, the log or the journal cannot be relied on: then no answer is certain. */
bool recovery_is_in_doubt(const struct fhfec *index);

/* -EBADMSG and the reason if it is in doubt, or else 0. */
int recovery_refuse_doubt(struct fhfec *index);

/* Finishes what a dead writer left, if anything. Needs the exclusive lock. */
int recovery_finish(struct fhfec *index);

/* Whether this handle has the exclusive lock, and the index is as this handle knows it. */
bool recovery_is_in_charge(const struct fhfec *index);

/* Cancels a job, if one is running, and returns its changes to the pending table. */
int recovery_cancel_chore(struct fhfec *index);

/* Seals the log if the handle is in charge. A failure only costs the next process a recovery. */
void recovery_leave_in_order(struct fhfec *index);

#endif
