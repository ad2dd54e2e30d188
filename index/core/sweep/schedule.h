/*
 * The scheduler decides when the job runs, and whether it grows the table: when a batch does not
 * fit, when a writer closes, and between the batches of a service. All that may write needs the
 * exclusive lock, and makes the handle stale if it fails.
 */
#ifndef SWEEP_SCHEDULE_H
#define SWEEP_SCHEDULE_H

#include "index/core/store/recovery.h"
#include "index/core/sweep/account.h"
#include "index/core/sweep/job.h"

struct scheduler {
	struct store *store;
	struct log *log;
	struct recovery *recovery;
	struct job job;
	struct account account;
	struct full_chains full_chains;

	bool is_tended; /* Its caller takes jobs in steps, between batches. */
	bool has_added; /* Only a handle that has added digests grows the table unasked. */
	uint64_t sweeps;
	uint64_t fill_check_at; /* the count of digests at which to look how full the index is */

	uint64_t capacity; /* of the table with the next field's epoch */
	uint32_t capacity_epoch;
	uint64_t growth_tried; /* the generation at which growth last found no space */
	uint64_t retry_at;     /* the clock_ms() of the next look at known damage */
};

/* Follows a commit that has added digests. */
void schedule_note_adds(struct scheduler *scheduler);

/*
 * Empties the log now, as far as damage allows, and ends an unfinished resize. If the table is
 * outgrown, counting `incoming` digests that are about to be added, and there is space, it grows in
 * the same pass. No job may be running.
 */
int schedule_sweep(struct scheduler *scheduler, uint64_t incoming, enum on_stall on_stall);

/* The same because a batch does not fit in the log, so that further sweeps will probably follow. */
int schedule_sweep_for_batch(struct scheduler *scheduler, uint64_t incoming);

/* The regions that the digests call for, with `incoming` more. */
uint64_t schedule_regions_wanted(const struct scheduler *scheduler, uint64_t incoming);

/* Whether they call for more regions, and there seems to be space for some. It reads nothing. */
bool schedule_could_grow(const struct scheduler *scheduler, uint64_t incoming);

/*
 * Follows a sweep. Grows the table to so many regions, whatever the count of digests calls for.
 * Returns 1 if it has, 0 if there is no space or damage is in the way, or an error.
 */
int schedule_grow_to(struct scheduler *scheduler, uint64_t regions);

/* schedule_sweep() without growth. */
int schedule_drain(struct scheduler *scheduler, enum on_stall on_stall);

/*
 * Begins a job if one is due, for the caller to take in steps. A caller that `is_idle` also gets
 * one for a log that is merely long. Work that damage has stopped is taken up only if `may_retry`.
 */
int schedule_begin_if_due(struct scheduler *scheduler, bool is_idle, bool may_retry);

/* These need a running job. */
int schedule_step(struct scheduler *scheduler);
int schedule_finish(struct scheduler *scheduler);

/* Stops any running job, so that the pending table has every change. */
int schedule_cancel(struct scheduler *scheduler);

/* Drops any running job, after recovery has read the whole log again. */
void schedule_forget(struct scheduler *scheduler);

/* A closing writer leaves a short log, so that the next process opens the index quickly. */
bool schedule_is_due_at_close(const struct scheduler *scheduler);
int schedule_at_close(struct scheduler *scheduler);

#endif
