#include "index/core/api/call.h"

#include <errno.h>

#include "index/core/base/error.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/damage.h"
#include "index/core/table/preload.h"

/* A service lends its lock within this time, so that is no reason to give up. */
#define SERVICE_PATIENCE_MS 1000U

/* Buffers are kept for the next batch while they leave less than this part of the memory idle. */
#define IDLE_SHARE 32U

static bool has_waited_enough(struct fhfec *index, uint64_t waited_ms)
{
	const struct fhfec_options *options = &index->options;

	if (!(options->flags & FHFEC_NO_WAIT) &&
	    (!options->wait_ms || waited_ms < options->wait_ms))
		return false;
	return waited_ms >= SERVICE_PATIENCE_MS || options->flags & FHFEC_TENDED ||
	       !device_is_served(index->store.device);
}

static int on_waiting(void *context, long pid, uint64_t waited_ms)
{
	struct fhfec *index = context;
	const struct fhfec_options *options = &index->options;
	const struct fhfec_event event = { FHFEC_EVENT_WAITING, "waiting", waited_ms, 0, pid };
	struct fault *fault = &index->store.fault;

	if (has_waited_enough(index, waited_ms))
		return pid ? fail(fault, -ETIMEDOUT, "is locked by process %ld", pid) :
			     fail(fault, -ETIMEDOUT, "is locked by another process");
	if (options->observer && options->observer(options->context, &event))
		return fail(fault, -ECANCELED, "interrupted while waiting for the lock");
	return 0;
}

struct lock_wait call_lock_wait(struct fhfec *index)
{
	return (struct lock_wait){ on_waiting, index, index->options.flags & FHFEC_TENDED };
}

static int may_write(struct fhfec *index)
{
	if (index->options.flags & FHFEC_READ_ONLY)
		return fail(&index->store.fault, -EROFS, "is open read-only");
	if (index->store.lock == LOCK_SHARED)
		return fail(&index->store.fault, -EDEADLK, "is locked for reading only");
	if (index->store.device->flush_failed)
		return fail(&index->store.fault, -EIO,
			    "a flush has failed, so no further change can be trusted to last; "
			    "check the device and open the index again");
	return 0;
}

static void drop_lock(struct fhfec *index)
{
	recovery_leave_clean(&index->recovery, job_is_running(&index->scheduler.job));
	if (index->store.lock != LOCK_NONE)
		device_lock(index->store.device, LOCK_NONE, NULL);
	index->store.lock = LOCK_NONE;
}

/* A writer that died, or a second service of release 1.0, may have used the job's free space. */
static bool may_have_lost_staged_work(struct fhfec *index)
{
	return job_is_running(&index->scheduler.job) &&
	       (!index->log.sealed || device_has_company(index->store.device, COMPANY_TENDING));
}

static int catch_up(struct fhfec *index)
{
	const int restarted = recovery_catch_up(&index->recovery);

	if (!restarted)
		return may_have_lost_staged_work(index) ? schedule_cancel(&index->scheduler) : 0;
	schedule_forget(&index->scheduler);
	return restarted < 0 ? restarted : 0;
}

static int take_lock(struct fhfec *index, enum lock_mode mode)
{
	const bool had_lock = index->store.lock != LOCK_NONE;
	int err = mode == LOCK_EXCLUSIVE ? may_write(index) : 0;

	store_forget(&index->store);
	if (!err && !had_lock) {
		const struct lock_wait wait = call_lock_wait(index);

		err = device_lock(index->store.device, mode, &wait);
		index->store.lock = err ? LOCK_NONE : mode;
	}
	if (!err && (!had_lock || recovery_must_reread(&index->recovery)))
		err = catch_up(index);
	if (!err && !(index->options.flags & FHFEC_INCOMPLETE))
		err = recovery_refuse_incomplete(&index->store, &index->store.super);
	if (!err && mode == LOCK_EXCLUSIVE && index->recovery.state != RECOVERY_IN_DOUBT)
		err = recovery_finish(&index->recovery);
	index->has_written |= !err && mode == LOCK_EXCLUSIVE;
	return err;
}

int call_begin_unlocked(struct fhfec *index)
{
	const int err = guard_enter(&index->guard);

	if (!err)
		index->store.fault.text[0] = '\0';
	return err;
}

int call_end_unlocked(struct fhfec *index, int err)
{
	error_export(&index->store.fault, err, NULL);
	guard_leave(&index->guard, err ? &index->store.fault : NULL);
	return err;
}

int call_begin_beside_job(struct fhfec *index, enum lock_mode mode)
{
	int err = call_begin_unlocked(index);

	if (err)
		return err;
	err = take_lock(index, mode);
	return err ? call_end(index, err) : 0;
}

/* Memory that earlier work has left idle goes to the cache, if that is short of much of it. */
static void reclaim_idle_memory(struct fhfec *index, bool are_queries, uint64_t count)
{
	const struct cache *cache = &index->store.cache;
	const uint64_t shortfall = cache_shortfall(cache, &index->store.super);
	const uint64_t much = cache->memory / IDLE_SHARE;
	struct workspace *workspace = &index->workspace;
	struct job *job = &index->scheduler.job;

	if (!shortfall)
		return;
	if (excess(workspace->claim, count * batch_cost(&index->shape)) > much ||
	    (are_queries && workspace->claim > max_u64(shortfall, much)))
		workspace_trim(workspace);
	if (pending_idle_bytes(&index->pending) > much)
		pending_trim(&index->pending);
	if (!job_is_running(job) && pending_idle_bytes(&job->frozen) > much)
		pending_trim(&job->frozen);
}

/* A service fills its cache between batches instead. */
static int warm_cache(struct fhfec *index, bool are_queries, uint64_t count)
{
	cache_expect(&index->store.cache, &index->store.super, count, are_queries);
	reclaim_idle_memory(index, are_queries, count);
	return index->options.flags & FHFEC_TENDED ? 0 : preload_all(&index->walker);
}

int call_begin_lookups(struct fhfec *index, uint8_t action, uint64_t count)
{
	int err =
		call_begin_beside_job(index, action == FHFEC_QUERY ? LOCK_SHARED : LOCK_EXCLUSIVE);

	if (err)
		return err;
	err = recovery_refuse_doubt(&index->recovery);
	if (!err)
		err = warm_cache(index, action == FHFEC_QUERY, count);
	return err ? call_end(index, err) : 0;
}

/* Whoever waits has a place at the gate, and taking the lock again stands back for that. */
int call_lend_lock(struct fhfec *index)
{
	const enum lock_mode mode = index->store.lock;
	int err;

	if (index->keeps_lock || !device_has_company(index->store.device, COMPANY_WAITING))
		return 0;
	drop_lock(index);
	err = take_lock(index, mode);
	return err ? err : recovery_refuse_doubt(&index->recovery);
}

int call_begin(struct fhfec *index, enum lock_mode mode)
{
	int err = call_begin_beside_job(index, mode);

	if (err)
		return err;
	err = schedule_cancel(&index->scheduler);
	return err ? call_end(index, err) : 0;
}

/* A record costs three flushes, so it waits until the damage has doubled, or is gone. */
static void record_damage_if_due(struct fhfec *index)
{
	struct store *store = &index->store;
	struct fault fault;

	if (!damage_is_unrecorded(store) || !recovery_is_in_charge(&index->recovery) ||
	    (damage_is_known(store) && store->damage.regions < 2 * store->super.damage.regions))
		return;
	fault = store->fault;
	recovery_record(&index->recovery, &store->super);
	store->fault = fault;
}

int call_end(struct fhfec *index, int err)
{
	warn_if_no_longer_resident(&index->store);
	if (repair_is_unfinished(&index->repairer))
		warn_of_unfinished_repair(&index->store);
	record_damage_if_due(index);
	if (!index->keeps_lock)
		drop_lock(index);
	return call_end_unlocked(index, err);
}

int call_end_lookups(struct fhfec *index, int err, size_t damaged)
{
	if (!err && damaged)
		err = fail(&index->store.fault, -EBADMSG, "%.200s; run fhfec check --repair",
			   index->store.latest_damage.text);
	return call_end(index, err);
}

int call_refuse(struct fhfec *index, int err, const struct fault *why)
{
	const int barred = guard_enter(&index->guard);

	if (barred)
		return barred;
	guard_leave(&index->guard, why);
	return err;
}

int fhfec_lock(struct fhfec *index)
{
	const bool read_only = index->options.flags & FHFEC_READ_ONLY;
	const int err = call_begin_beside_job(index, read_only ? LOCK_SHARED : LOCK_EXCLUSIVE);

	if (err)
		return err;
	index->keeps_lock = true;
	return call_end(index, 0);
}

int fhfec_unlock(struct fhfec *index)
{
	const int err = guard_enter(&index->guard);

	if (err)
		return err;
	index->keeps_lock = false;
	drop_lock(index);
	guard_leave(&index->guard, NULL);
	return 0;
}

int fhfec_is_awaited(struct fhfec *index)
{
	return !guard_is_inherited(&index->guard) &&
	       device_has_company(index->store.device, COMPANY_WAITING);
}
