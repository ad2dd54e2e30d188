#include "index/core/sweep/schedule.h"

#include <errno.h>

#include "diskfmt/base/clock.h"
#include "index/core/plan/model.h"
#include "index/core/sweep/resize.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/damage.h"

static void warn_of_crowding(const struct scheduler *scheduler)
{
	if (scheduler->has_added)
		warn_if_chains_are_long(scheduler->log);
}

void schedule_note_adds(struct scheduler *scheduler)
{
	scheduler->has_added = true;
	warn_of_crowding(scheduler);
	warn_if_nearly_full(scheduler->log, &scheduler->fill_check_at);
}

uint32_t schedule_bits_wanted(const struct scheduler *scheduler, uint64_t incoming)
{
	const struct superblock *super = &scheduler->store->super;
	const struct table *table = &super->table;
	/* A wrong count must not be able to fill the disk. */
	const uint64_t most = (table_regions(table) + table->overflow_count) * table->slots +
			      scheduler->log->tally.adds;

	if (super->options & OPTION_NO_GROW)
		return table->bits;
	return model_bits(&super->shape, min_u64(log_digests(scheduler->log), most) + incoming,
			  table->bits);
}

/* Growth would stall at known damage, so it does not begin, and a warning says why. */
static bool may_grow(struct store *store)
{
	if (damage_is_known(store))
		warn_that_growth_waits(store);
	return !damage_is_known(store);
}

/*
 * Plans growth to the greatest r from `least` to `most` that has space. Returns 1 with a plan, 0
 * without one, or an error.
 */
static int plan_growth(struct scheduler *scheduler, uint32_t least, uint32_t most,
		       struct resize_plan *plan)
{
	const struct superblock *super = &scheduler->store->super;

	if (most <= super->table.bits || superblock_resizing(super) ||
	    !may_grow(scheduler->store) || scheduler->job.walker->pending->streamed)
		return 0;
	for (uint32_t bits = most; bits >= least && bits > super->table.bits; bits--) {
		const int err = resize_reserve(scheduler->log, super, bits, plan);

		if (err != -ENOSPC)
			return err ? err : 1;
	}
	return 0;
}

static int drain(struct scheduler *scheduler, enum on_stall on_stall)
{
	if (!superblock_resizing(&scheduler->store->super) && !log_blocks(scheduler->log))
		return 0;
	return job_run(&scheduler->job, NULL, on_stall);
}

/* Merging the log into the growing table saves a pass. After a sweep, growth needs less space. */
static int sweep_and_grow(struct scheduler *scheduler, uint64_t incoming, enum on_stall on_stall)
{
	struct store *store = scheduler->store;
	const uint32_t bits = schedule_bits_wanted(scheduler, incoming);
	struct resize_plan plan;
	int planned = bits > store->super.table.bits ? damage_recheck(store) : 0;

	if (!planned)
		planned = plan_growth(scheduler, bits, bits, &plan);
	if (!planned)
		planned = drain(scheduler, on_stall);
	/* The drain may have ended a resize, so what is wanted is worked out again. */
	if (!planned)
		planned =
			plan_growth(scheduler, 0, schedule_bits_wanted(scheduler, incoming), &plan);
	return planned > 0 ? job_run(&scheduler->job, &plan, on_stall) : planned;
}

int schedule_sweep(struct scheduler *scheduler, uint64_t incoming, enum on_stall on_stall)
{
	struct store *store = scheduler->store;
	const uint64_t generation = store->super.generation;
	int err;

	warn_of_resuming(store);
	store_allocate_journal(store);
	err = sweep_and_grow(scheduler, incoming, on_stall);
	scheduler->sweeps += generation != store->super.generation;
	if (!err)
		warn_of_crowding(scheduler);
	return recovery_after_write(scheduler->recovery, err);
}

int schedule_grow_to(struct scheduler *scheduler, uint32_t bits)
{
	struct resize_plan plan;
	int err = plan_growth(scheduler, bits, bits, &plan);

	if (err > 0)
		err = job_run(&scheduler->job, &plan, STALL_GOES_BACK);
	err = recovery_after_write(scheduler->recovery, err);
	return err ? err : scheduler->store->super.table.bits == bits;
}

int schedule_drain(struct scheduler *scheduler, enum on_stall on_stall)
{
	return recovery_after_write(scheduler->recovery, drain(scheduler, on_stall));
}

/* Whether a new process should not have to read so much. What no sweep can remove is left out. */
static bool log_is_long(const struct log *log)
{
	const struct tuning *tuning = log->store->tuning;

	return log_fresh_blocks(log) > tuning->short_log_blocks ||
	       log_fresh_changes(log) > tuning->short_log_changes;
}

/* A job that begins now leaves as much space again for the changes that come meanwhile. */
static bool log_is_filling(const struct pending *pending)
{
	const uint64_t carried = pending->log->store->super.carried;

	return pending->streamed || log_fresh_blocks(pending->log) > log_space_left(pending->log) ||
	       excess(pending->ram.count, carried) > excess(pending->ram.limit, carried) / 4 * 3;
}

/* Whether a resize is unfinished, or the log has carried changes whose regions may be back. */
static bool has_unfinished_work(const struct store *store)
{
	return superblock_resizing(&store->super) ||
	       (store->super.carried && !damage_is_known(store));
}

/* The capacity is remembered, since the model is too slow to ask between all batches. */
static bool is_outgrown(struct scheduler *scheduler)
{
	const struct superblock *super = &scheduler->store->super;

	if (!scheduler->capacity || scheduler->capacity_epoch != super->table.epoch) {
		scheduler->capacity_epoch = super->table.epoch;
		scheduler->capacity = model_capacity(&super->shape, super->table.bits);
	}
	return (scheduler->has_added || scheduler->log->tally.adds) &&
	       !superblock_resizing(super) && log_digests(scheduler->log) > scheduler->capacity;
}

/* Growth that found no space is tried again only after the next sweep. */
static int plan_growth_if_due(struct scheduler *scheduler, struct resize_plan *plan)
{
	const uint64_t generation = scheduler->store->super.generation;

	if (!is_outgrown(scheduler) || scheduler->growth_tried == generation ||
	    !may_grow(scheduler->store))
		return 0;
	scheduler->growth_tried = generation;
	return plan_growth(scheduler, 0, schedule_bits_wanted(scheduler, 0), plan);
}

/* Growth that has met no damage yet is worth waiting for once, since it takes adds meanwhile. */
static enum on_stall background_on_stall(const struct scheduler *scheduler)
{
	const struct store *store = scheduler->store;

	if (!superblock_resizing(&store->super) || !log_is_long(scheduler->log))
		return STALL_WAITS;
	return superblock_growing(&store->super) && !damage_is_known(store) ? STALL_WAITS :
									      STALL_GOES_BACK;
}

int schedule_begin_if_due(struct scheduler *scheduler, bool is_idle, bool may_retry)
{
	struct store *store = scheduler->store;
	const struct pending *pending = scheduler->job.walker->pending;
	const bool is_resizing = superblock_resizing(&store->super);
	const bool is_waiting =
		damage_is_known(store) &&
		!(may_retry && clock_is_time(&scheduler->retry_at, store->tuning->retry_ms));
	struct resize_plan plan;
	int planned = is_waiting ? 0 : damage_recheck(store);

	if (planned || (is_waiting && (is_resizing || pending->streamed)))
		return planned;
	planned = plan_growth_if_due(scheduler, &plan);
	if (planned < 0)
		return planned;
	if (!planned && !log_is_filling(pending) && !has_unfinished_work(store) &&
	    !(is_idle && log_is_long(scheduler->log)))
		return 0;
	store_allocate_journal(store);
	return job_begin(&scheduler->job, planned ? &plan : NULL, background_on_stall(scheduler));
}

static int after_steps(struct scheduler *scheduler, int err)
{
	if (!err && !job_is_running(&scheduler->job)) {
		scheduler->sweeps += !superblock_resizing(&scheduler->store->super);
		warn_of_crowding(scheduler);
	}
	return recovery_after_write(scheduler->recovery, err);
}

int schedule_step(struct scheduler *scheduler)
{
	return after_steps(scheduler, job_step(&scheduler->job));
}

int schedule_finish(struct scheduler *scheduler)
{
	return after_steps(scheduler, job_finish(&scheduler->job));
}

int schedule_cancel(struct scheduler *scheduler)
{
	if (job_is_running(&scheduler->job))
		scheduler->growth_tried = 0;
	return recovery_after_write(scheduler->recovery, job_cancel(&scheduler->job));
}

void schedule_forget(struct scheduler *scheduler)
{
	scheduler->growth_tried = 0;
	job_forget(&scheduler->job);
}

static bool growth_is_due_at_close(const struct scheduler *scheduler)
{
	const struct store *store = scheduler->store;
	const uint32_t bits = store->super.table.bits;
	struct resize_plan plan;

	if (!scheduler->has_added || schedule_bits_wanted(scheduler, 0) == bits)
		return false;
	resize_plan(&store->super, store_limit(store), bits + 1, 0, &plan);
	return plan.end <= store_limit(store);
}

bool schedule_is_due_at_close(const struct scheduler *scheduler)
{
	const struct store *store = scheduler->store;

	return scheduler->log->spread || log_is_long(scheduler->log) ||
	       has_unfinished_work(store) || damage_is_known(store) ||
	       damage_is_unrecorded(store) || growth_is_due_at_close(scheduler);
}

static int sweep_at_close(struct scheduler *scheduler)
{
	const bool is_long = log_is_long(scheduler->log);
	const enum on_stall on_stall = is_long ? STALL_GOES_BACK : STALL_WAITS;

	if (!is_long && !has_unfinished_work(scheduler->store) &&
	    !(growth_is_due_at_close(scheduler) && may_grow(scheduler->store)))
		return 0;
	warn_of_resuming(scheduler->store);
	return scheduler->has_added ? schedule_sweep(scheduler, 0, on_stall) :
				      schedule_drain(scheduler, on_stall);
}

int schedule_at_close(struct scheduler *scheduler)
{
	struct store *store = scheduler->store;
	const struct area *log = &store->super.log;
	const uint64_t kept = store->tuning->log_kept_blocks;
	const uint64_t generation = store->super.generation;
	int err = damage_recheck(store);

	if (!err)
		err = sweep_at_close(scheduler);
	if (!err && damage_is_unrecorded(store))
		err = recovery_record(scheduler->recovery, &store->super);
	if (!err && (scheduler->log->spread || generation != store->super.generation) &&
	    store->super.log_head + log_blocks(scheduler->log) < kept)
		device_release(store->device, log->start + kept, excess(log->blocks, kept));
	return err;
}
