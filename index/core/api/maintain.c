/* fhfec_tend(): decides which job is due, and how much of it to do now. */
#include <errno.h>

#include "diskfmt/base/clock.h"
#include "index/core/lookup/cached.h"
#include "index/core/plan/model.h"
#include "index/core/store/recovery.h"
#include "index/core/sweep/job.h"
#include "index/core/sweep/schedule.h"
#include "index/core/table/damage.h"

/* A job that begins now leaves as much room again for the changes that come meanwhile. */
static bool log_is_filling(const struct fhfec *index)
{
	const struct ram *ram = &index->pending.ram;
	const uint64_t carried = index->store.super.carried;

	return log_fresh_blocks(&index->log) > log_space_left(&index->log) ||
	       excess(ram->count, carried) > excess(ram->limit, carried) / 4 * 3;
}

/* The model is too slow to ask on every call. */
static bool is_outgrown(struct fhfec *index)
{
	const struct superblock *super = &index->store.super;

	if (!index->capacity || index->capacity_epoch != super->table.epoch) {
		index->capacity_epoch = super->table.epoch;
		index->capacity = model_capacity(&super->shape, super->table.bits);
	}
	return (index->added || index->log.tally.adds) && !superblock_resizing(super) &&
	       log_digests(&index->log) > index->capacity;
}

/* Whether the time in `*at` has come. If so, sets it `interval` milliseconds ahead. */
static bool is_time(uint64_t *at, uint64_t interval)
{
	const uint64_t now = clock_ms();

	if (now < *at)
		return false;
	*at = now + interval;
	return true;
}

static bool fits_in_chore(const struct fhfec *index)
{
	const struct superblock *super = &index->store.super;

	return !index->pending.streamed &&
	       (!superblock_resizing(super) ||
		(superblock_growing(super) && !damage_is_known(&index->store)));
}

/*
 * Growth that found no room is tried again after the next sweep, and work that damage has stopped
 * after a while.
 */
static int begin_if_due(struct fhfec *index, enum fhfec_effort effort)
{
	struct store *store = &index->store;
	const struct superblock *super = &store->super;
	const bool is_waiting =
		damage_is_known(store) && !is_time(&index->retry_at, store->tuning->retry_ms);
	const int err = is_waiting ? 0 : damage_recheck(store);
	bool growing;
	bool sweeping;

	if (err || (is_waiting && !fits_in_chore(index)))
		return err;
	if (!fits_in_chore(index))
		return upkeep_drain(index,
				    upkeep_log_is_long(index) ? STALL_GOES_BACK : STALL_WAITS);
	growing = is_outgrown(index) && index->growth_tried != super->generation &&
		  upkeep_may_grow(index);
	sweeping = log_is_filling(index) || superblock_resizing(super) ||
		   upkeep_can_place_carried(index) ||
		   (effort == FHFEC_TEND_IDLE && upkeep_log_is_long(index));
	if (growing)
		index->growth_tried = super->generation;
	return growing || sweeping ? job_begin(index, growing, sweeping) : 0;
}

/* A service seals the log only when it lends the lock, so the witness alone vouches for the end. */
static int refresh_witness(struct fhfec *index)
{
	if (index->log.sealed || index->log.witnessed == index->log.tail ||
	    !is_time(&index->witness_at, index->store.tuning->witness_ms))
		return 0;
	return log_witness(&index->log);
}

static int tend(struct fhfec *index, enum fhfec_effort effort, bool writing)
{
	int err = recovery_refuse_doubt(index);

	if (!err && writing)
		err = refresh_witness(index);
	if (!err && writing && !index->job)
		err = begin_if_due(index, effort);
	if (!err && effort != FHFEC_TEND_NEEDED && cache_is_filling(index))
		err = cache_fill_some(index, index->store.tuning->fill_blocks);
	else if (!err && effort != FHFEC_TEND_NEEDED && index->job)
		err = job_step(index);
	while (!err && index->job && job_is_behind(index))
		err = job_step(index);
	return err || !writing || index->job ? err : begin_if_due(index, effort);
}

int fhfec_tend(struct fhfec *index, enum fhfec_effort effort, int *more)
{
	const bool writing = !(index->options.flags & FHFEC_READ_ONLY);
	int err;

	*more = 0;
	if (!(index->options.flags & FHFEC_TENDED))
		return call_refuse(index, -EINVAL,
				   &(struct fault){ "was not opened with FHFEC_TENDED" });
	err = call_begin_beside_job(index, writing ? LOCK_EXCLUSIVE : LOCK_SHARED);
	if (err)
		return err;
	err = tend(index, effort, writing);
	*more = !err && (index->job || cache_is_filling(index));
	return call_end(index, err);
}
