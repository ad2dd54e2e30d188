/*
 * The job moves the log's changes into the table, and resizes the table on the way if it is asked
 * to or if a resize is unfinished. It runs a step at a time. A service takes short steps between
 * its clients' batches, and any other caller takes long ones until the job is over.
 *
 * It begins by marking the log's tail and freezing the pending changes; later ones go to a second
 * table. When the frozen ones are in their sectors, the log's head moves to the mark. Every step
 * leaves the index as a crash there would, so the job can be cancelled at any time.
 *
 *   SORTING -> RELOCATING -> RESIZING -------------> checkpoint   a plan, which merges the changes
 *   SORTING ---------------> RESIZING -> SWEEPING -> checkpoint   an unfinished resize
 *   SORTING ---------------------------> SWEEPING -> checkpoint   neither
 *
 * A plan that needs a census goes through COUNTING before it is RELOCATING.
 *
 * Damage is no error here. Afterwards, the log may still hold carried changes, and the superblock
 * may still describe a resize, which is then stalled.
 */
#ifndef SWEEP_JOB_H
#define SWEEP_JOB_H

#include "index/core/plan/resize_plan.h"
#include "index/core/sweep/census.h"
#include "index/core/sweep/sweep.h"

enum job_phase {
	JOB_IDLE,
	JOB_SORTING,	/* the frozen changes */
	JOB_COUNTING,	/* the overflow sectors that a plan needs */
	JOB_RELOCATING, /* the overflow area, out of the way of a growing table */
	JOB_RESIZING,
	JOB_SWEEPING,
};

/* What becomes of a resize that meets damage. No sweep is possible while it lasts. */
enum on_stall {
	STALL_WAITS,
	STALL_GOES_BACK,
	STALL_FAILS, /* It waits too, but the caller gets -EBADMSG instead of a warning. */
};

struct job {
	struct walker *walker;
	struct pending frozen;

	enum job_phase phase;
	enum on_stall on_stall;
	double done; /* the share of the work, from 0 to 1 */
	struct log_mark mark;
	struct sorter sorter;

	bool is_planned; /* The resize follows `plan`, and has space to merge the frozen changes. */
	struct resize_plan plan;
	struct census census;
	uint64_t relocated; /* blocks */
	bool has_ascended;  /* and so left a gap before its overflow area */

	struct sweep_progress sweep;
};

static inline bool job_is_running(const struct job *job)
{
	return job->phase != JOB_IDLE;
}

/*
 * `plan` is NULL, or comes from resize_reserve(). A plan that descends needs a log that is not
 * streamed, and any other needs one that stays empty.
 */
int job_begin(struct job *job, const struct resize_plan *plan, enum on_stall on_stall);

/* Does a few milliseconds of a running job's work. An error ends the job. */
int job_step(struct job *job);

/* Does all that is left. */
int job_finish(struct job *job);

/* Begins a job and finishes it. */
int job_run(struct job *job, const struct resize_plan *plan, enum on_stall on_stall);

/* Stops the job, if one is running, and makes its changes pending again. */
int job_cancel(struct job *job);

/* Drops the job and its changes, for a caller that reads the whole log again or is closing. */
void job_forget(struct job *job);

/* Whether, at this pace, changes would run out of space before the job is over. */
bool job_is_behind(const struct job *job);

#endif
