/*
 * What an open index consists of, and the turn in which each call runs.
 *
 * A turn takes the lock unless the handle holds it, and brings the handle up to date with the
 * device. Any failure that may have left the two apart makes the handle `stale`: it then forgets
 * what it knew and recovers as a new process would, so there is one way to recover.
 */
#ifndef INDEX_HANDLE_H
#define INDEX_HANDLE_H

#include "index/fetch.h"
#include "index/merge.h"

struct fhfec {
	struct fhfec_options options;
	struct store store;
	struct log log;
	struct pending pending;
	struct pending frozen; /* older changes, which the chore is sweeping */
	struct chore *chore;
	struct fetch fetch;
	struct merge merge;

	/* Working memory for batches. */
	struct buffer order;
	struct buffer records;
	struct buffer groups;
	struct buffer queue;

	enum lock_mode lock;
	bool keep_lock;
	bool loaded; /* once: the shape is known */
	bool stale;
	bool orderly; /* no dead writer's work is left to finish, so the log may be sealed */

	bool wrote;	    /* has had a turn as a writer */
	bool added;	    /* digests, so growth may be due */
	bool journal_ready; /* its blocks are allocated */
	bool log_spread;    /* has allocated more of the log than is kept */
	bool told_outgrown;
	bool warned; /* of long chains */
	uint64_t sectors_searched;
	uint64_t sweeps;

	uint64_t capacity; /* of the table with this epoch */
	uint32_t capacity_epoch;
	uint64_t growth_tried; /* at this generation */
};

/* The shares of the budget, in bytes. */
struct budget {
	uint64_t batch;
	uint64_t pending; /* for each table */
	uint64_t memo;
};

struct budget handle_budget(const struct fhfec *index);

/* fhfec_open(), with whole options, on any device. The handle owns that, even after a failure. */
int handle_open(struct device *device, const struct fhfec_options *options, struct fhfec **index);

/* Gives any chore up, so that index->pending has every change. turn_resume() leaves it be. */
int turn_begin(struct fhfec *index, enum lock_mode mode);
int turn_resume(struct fhfec *index, enum lock_mode mode);

/* Returns `err`, or else any error of its own. Follows only a turn that began. */
int turn_end(struct fhfec *index, int err);

/* Reads everything afresh, and the log past its seal too: a lost write could have left one. */
int handle_reload(struct fhfec *index);

/* -EBADMSG if the log or the journal is damaged: then no answer is certain. */
int handle_intact(struct fhfec *index);

/* Finishes what a dead writer left. Needs the exclusive lock. */
int handle_recover(struct fhfec *index);

/* Marks the handle stale if `err` is an error, and returns it. Wraps all that writes. */
static inline int handle_wrote(struct fhfec *index, int err)
{
	index->stale |= err != 0;
	return err;
}

/* Frees the memory that is only there for speed. */
void handle_trim(struct fhfec *index);

#endif
