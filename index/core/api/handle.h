/*
 * What an open index consists of, and the turn in which each call runs.
 *
 * A turn waits for other threads, takes the lock unless the handle holds it, and brings the handle
 * up to date with the device. Any failure that may have left the two apart makes the handle
 * `stale`: it then forgets what it knew and recovers as a new process would, so there is one way to
 * recover.
 */
#ifndef API_HANDLE_H
#define API_HANDLE_H

#include "index/core/base/guard.h"
#include "index/core/store/readahead.h"
#include "index/core/table/merge.h"

struct fhfec {
	/* These three never change once the index is open, so they are read without the guard. */
	struct fhfec_options options;
	struct shape shape;
	char hash[HASH_NAME_BYTES];

	struct guard guard;
	struct store store;
	struct log log;
	struct pending pending;
	struct pending frozen; /* older changes, which the job is sweeping */
	struct job *job;
	struct readahead readahead;
	struct merge merge;
	struct salvage salvage;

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

	bool wrote;		/* has had a turn as a writer */
	bool added;		/* digests, so growth may be due */
	bool journal_ready;	/* its blocks are allocated */
	bool log_spread;	/* has allocated more of the log than is kept */
	uint64_t told_report;	/* identifies a repair's report that closing may erase, or is 0 */
	unsigned int warned;	/* a bit for each `enum warning` */
	uint64_t fill_check_at; /* the count of digests at which to look how full the index is */
	uint64_t sectors_searched;
	uint64_t sweeps;

	uint64_t capacity; /* of the table with this epoch */
	uint32_t capacity_epoch;
	uint64_t growth_tried; /* at this generation */
	uint64_t retry_at;     /* clock_ms() for the next look at known damage, */
	uint64_t witness_at;   /* and for the next witness */
};

/* The shares of the budget, in bytes. */
struct budget {
	uint64_t batch;
	uint64_t pending; /* for each table */
	uint64_t cache;
};

struct budget handle_budget(const struct fhfec *index);

/* fhfec_open(), with whole options, on any device. The handle owns that, even after a failure. */
int handle_open(struct device *device, const struct fhfec_options *options,
		const struct tuning *tuning, struct fhfec **index);

/* Gives any job up, so that index->pending has every change. call_begin_beside_job() leaves it be.
 */
int call_begin(struct fhfec *index, enum lock_mode mode);
int call_begin_beside_job(struct fhfec *index, enum lock_mode mode);

/* Returns `err`, or else any error of its own. Follows only a turn that began. */
int call_end(struct fhfec *index, int err);

/* Fails a call that needs no turn, for the reason given. */
int call_refuse(struct fhfec *index, int err, const struct fault *why);

/* Marks the handle stale if `err` is an error, and returns it. Wraps all that writes. */
static inline int handle_wrote(struct fhfec *index, int err)
{
	index->stale |= err != 0;
	return err;
}

/* Frees the memory that is only there for speed. */
void handle_trim(struct fhfec *index);

#endif
