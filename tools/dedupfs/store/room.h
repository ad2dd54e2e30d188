/*
 * Keeps room to commit, so that a full disk always has a way out. New data must leave a *reserve*
 * free, in which removals and the pass go on. *Ballast* and spare inodes are files that are given
 * up when another program has taken the reserve. All but room_shrink() need the mutex.
 */
#ifndef DEDUPFS_ROOM_H
#define DEDUPFS_ROOM_H

#include "tools/dedupfs/store/store.h"

#define RESERVE_BYTES ((int64_t)4 << 20)

/* The free bytes, not counting the ballast. It also gives the ballast up, or takes it again. */
int64_t room_left(struct store *store);

/* Whether less than a tenth of the disk is free. */
bool room_is_scarce(struct store *store);

/* For work that ends with more room than it began with. False if it is gone already. */
bool room_drop_ballast(struct store *store);

/* The reserve grows with what is staged, which has to be counted when the store is opened. */
void room_count_staged(struct store *store);

/* Whether so many more bytes would leave the reserve. */
bool room_has(struct store *store, int64_t bytes);

/*
 * -ENOSPC unless there is that room, even after the worker has done all that it can. It gives the
 * mutex up while it waits for that.
 */
int room_reserve(struct store *store, size_t wanted);

/* store_make_durable(), within the room that there is. */
int store_sync(struct store *store);

/* Whether the changes so far are many, or would soon outgrow the disk when they are committed. */
bool room_wants_commit(struct store *store);
void room_commit_if_due(struct store *store);

/* Gives back what the catalogue and the chunk table no longer use, in steps. */
void room_shrink(struct store *store);

#endif
