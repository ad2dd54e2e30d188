/*
 * The catalogue's second copy: its file as of a checkpoint, page for page, compressed with zstd. It
 * is made in steps, while changes go to the log, and replaces the last one only when it is whole.
 */
#ifndef DEDUPFS_SPARE_H
#define DEDUPFS_SPARE_H

#include "tools/dedupfs/store/store.h"

/* Zero it but for `store`. It is for one thread. */
struct copier {
	struct store *store;
	struct copying *copying; /* NULL between copies */
	int err;		 /* of the last one */
};

/* These take the mutex. The first does nothing if the copy is current. */
void spare_begin(struct copier *copier);

/* False when none is under way. */
bool spare_step(struct copier *copier);
void spare_abandon(struct copier *copier);

/* Brings the copy up to date in one go, and says so if it cannot. */
void spare_refresh(struct store *store);

/* The generation that the copy claims; -1 if there is none. */
int64_t spare_generation(const struct store *store);

/* Writes as much of it as is readable to `fd`, unless that is -1. Returns whether all was. */
bool spare_unpack(const struct store *store, int fd);

#endif
