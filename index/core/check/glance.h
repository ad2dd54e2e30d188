/*
 * A glance is one short reading of an index that others may be changing: of its superblock, and
 * then of one stretch. This module paces glances, and repeats one until what it saw can be
 * believed.
 */
#ifndef CHECK_GLANCE_H
#define CHECK_GLANCE_H

#include "index/core/store/store.h"

/* What a glance saw, in rising order of the proof that it needs. */
enum sight {
	SIGHT_SOUND,
	SIGHT_UNREAD,	 /* blocks of the table, and nothing worse; it must not have moved */
	SIGHT_FLAW,	 /* The superblock must not have changed. */
	SIGHT_AMBIGUOUS, /* A writer at work looks the same, so only the lock can tell. */
};

struct glancer {
	struct store *store;
	struct lock_wait wait;
	uint64_t rate;	       /* bytes a second; 0 for no limit */
	bool takes_incomplete; /* an index that a restore is filling */
	const char *task;
	uint64_t done; /* of UINT32_MAX */

	bool has_superblock;
	uint64_t paid_blocks;
	uint64_t due_ns; /* the clock_ns() until which those must last */
	uint64_t locks;
};

/* Reads about so many blocks, and returns a sight or an error. It starts afresh each time. */
typedef int glance_reader(void *context, uint64_t blocks);

/*
 * Returns a sight that can be believed, which is that of the reader's latest call, or an error. The
 * lock is free again, and the store has the superblock under which the reader ran.
 */
int glance(struct glancer *glancer, glance_reader *read, void *context);

#endif
