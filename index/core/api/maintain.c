/* The calls that look after an index: sweeping it, tending it, and changing what it says of itself.
 */
#include <errno.h>

#include "diskfmt/base/clock.h"
#include "index/core/api/call.h"
#include "index/core/plan/blueprint.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/preload.h"

static int sweep_now(struct fhfec *index)
{
	struct store *store = &index->store;
	int err = recovery_refuse_doubt(&index->recovery);

	if (!err)
		err = schedule_sweep(&index->scheduler, 0,
				     log_blocks(&index->log) ? STALL_GOES_BACK : STALL_WAITS);
	if (!err && superblock_resizing(&store->super))
		return fail_for_stall(store);
	return !err && store->super.carried ? fail_for_carried_changes(store) : err;
}

int fhfec_sweep(struct fhfec *index)
{
	const int err = call_begin(index, LOCK_EXCLUSIVE);

	return err ? err : call_end(index, sweep_now(index));
}

/* A service seals the log only when it lends the lock, so the witness alone vouches for the end. */
static int refresh_witness(struct fhfec *index)
{
	if (index->log.sealed || index->log.witnessed == index->log.tail ||
	    !clock_is_time(&index->witness_at, index->store.tuning->witness_ms))
		return 0;
	return log_witness(&index->log);
}

/* Until a streamed log is swept, every batch reads all of it. That comes first, at any effort. */
static int take_step(struct fhfec *index, enum fhfec_effort effort)
{
	const struct job *job = &index->scheduler.job;

	if (!job->frozen.streamed && effort == FHFEC_TEND_NEEDED)
		return 0;
	if (!job->frozen.streamed && preload_is_due(&index->store))
		return preload_step(&index->walker);
	return job_is_running(job) ? schedule_step(&index->scheduler) : 0;
}

/*
 * A job that ends may leave the next one due. One that damage has just stopped must not start over.
 */
static int work_in_background(struct fhfec *index, enum fhfec_effort effort, bool may_write)
{
	struct scheduler *scheduler = &index->scheduler;
	const struct job *job = &scheduler->job;
	const bool is_idle = effort == FHFEC_TEND_IDLE;
	int err = recovery_refuse_doubt(&index->recovery);

	if (!err && may_write)
		err = refresh_witness(index);
	if (!err && may_write && !job_is_running(job))
		err = schedule_begin_if_due(scheduler, is_idle, true);
	if (!err)
		err = take_step(index, effort);
	while (!err && job_is_running(job) && job_is_behind(job))
		err = schedule_step(scheduler);
	if (!err && may_write && !job_is_running(job))
		err = schedule_begin_if_due(scheduler, is_idle, false);
	return err;
}

int fhfec_tend(struct fhfec *index, enum fhfec_effort effort, int *more)
{
	const bool may_write = !(index->options.flags & FHFEC_READ_ONLY);
	int err;

	*more = 0;
	if (!(index->options.flags & FHFEC_TENDED))
		return call_refuse(index, -EINVAL,
				   &(struct fault){ "was not opened with FHFEC_TENDED" });
	err = call_begin_beside_job(index, may_write ? LOCK_EXCLUSIVE : LOCK_SHARED);
	if (err)
		return err;
	err = work_in_background(index, effort, may_write);
	*more = !err && (job_is_running(&index->scheduler.job) || preload_is_due(&index->store));
	return call_end(index, err);
}

static int relabel(struct fhfec *index, const char *label)
{
	struct superblock draft = index->store.super;
	int err = recovery_refuse_doubt(&index->recovery);

	if (!err)
		err = blueprint_text(draft.label, sizeof(draft.label), label, "label",
				     &index->store.fault);
	return err ? err : recovery_record(&index->recovery, &draft);
}

int fhfec_set_label(struct fhfec *index, const char *label)
{
	const int err = call_begin(index, LOCK_EXCLUSIVE);

	return err ? err : call_end(index, relabel(index, label));
}

static int mark_complete(struct fhfec *index)
{
	const int err = sweep_now(index);
	struct superblock draft = index->store.super;

	draft.incompat &= ~(uint32_t)INCOMPAT_INCOMPLETE;
	return err ? err : recovery_record(&index->recovery, &draft);
}

int fhfec_mark_complete(struct fhfec *index)
{
	const int err = call_begin(index, LOCK_EXCLUSIVE);

	return err ? err : call_end(index, mark_complete(index));
}
