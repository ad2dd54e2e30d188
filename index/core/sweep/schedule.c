#include "index/core/sweep/schedule.h"

#include <errno.h>

#include "diskfmt/base/clock.h"
#include "index/core/plan/growth.h"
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

static struct growth_bounds bounds_of(const struct scheduler *scheduler)
{
	struct device *device = scheduler->store->device;
	struct growth_bounds bounds = growth_bounds(
		&scheduler->store->super, device_fixed_blocks(device), device_free_blocks(device));

	/* An image may have reserved more than it uses, which its file system does not count as
	 * free. */
	bounds.end =
		min_u64(bounds.limit, bounds.end + excess(device->blocks,
							  superblock_end(&scheduler->store->super) +
								  MARGIN_BLOCKS + SLACK_BLOCKS));
	return bounds;
}

/* A wrong count must not be able to fill the disk. */
static uint64_t digests_with(const struct scheduler *scheduler, uint64_t incoming)
{
	const struct table *table = &scheduler->store->super.table;
	const uint64_t most = (table->regions + table->overflow_count) * table->slots +
			      scheduler->log->tally.adds;

	return min_u64(log_digests(scheduler->log), most) + incoming;
}

/* Only a multiple of the regions is sure to make no chain longer. */
static uint64_t regions_wanted(const struct scheduler *scheduler, uint64_t incoming, bool is_free)
{
	const struct superblock *super = &scheduler->store->super;
	const uint64_t wanted = growth_wanted(super, digests_with(scheduler, incoming), is_free);

	if (wanted == super->table.regions || !resize_may_crowd(scheduler->log, wanted))
		return wanted;
	return min_u64(round_up(wanted, super->table.regions), shape_max_regions(&super->shape));
}

uint64_t schedule_regions_wanted(const struct scheduler *scheduler, uint64_t incoming)
{
	return regions_wanted(scheduler, incoming, false);
}

/*
 * Changes to nearly every block would have the table written twice, and growth writes it once. A
 * sorted load is the other extreme: its sweeps are short, and its digests lie in chains that each
 * growth would copy. While there is ample space, its table waits until it can double.
 */
static uint64_t regions_wanted_for_batch(const struct scheduler *scheduler, uint64_t incoming)
{
	const struct superblock *super = &scheduler->store->super;
	const struct table *table = &super->table;
	const struct tally *tally = &scheduler->log->tally;
	const bool is_dense =
		tally->touched == UINT64_MAX && tally->changes >= 2 * table_blocks(table);
	const uint64_t wanted = regions_wanted(scheduler, incoming, is_dense);

	if (!is_dense && wanted < 2 * table->regions &&
	    table->overflow_count > table->regions / 2 &&
	    8 * superblock_end(super) <= bounds_of(scheduler).end)
		return table->regions;
	return wanted;
}

/* Growth would stall at known damage, so it does not begin, and a warning says why. */
static bool may_grow(struct store *store)
{
	if (damage_is_known(store))
		warn_that_growth_waits(store);
	return !damage_is_known(store);
}

/* The most regions, up to `most`, that probably have space and can make no chain too long. */
static uint64_t regions_possible(const struct scheduler *scheduler, uint64_t most, uint64_t adds)
{
	const struct superblock *super = &scheduler->store->super;
	const uint64_t regions = growth_that_fits(super, bounds_of(scheduler), most, adds);

	return regions -
	       (resize_may_crowd(scheduler->log, regions) ? regions % super->table.regions : 0);
}

/*
 * Plans growth to the most regions from `least` to `most` that have space. Returns 1 with a plan, 0
 * without one, or an error.
 */
static int plan_growth(struct scheduler *scheduler, uint64_t least, uint64_t most,
		       struct resize_plan *plan)
{
	const struct superblock *super = &scheduler->store->super;
	const struct log *log = scheduler->log;
	const uint64_t adds = log_slots_needed(log, &log->tally);

	if (most <= super->table.regions || superblock_resizing(super) ||
	    !may_grow(scheduler->store) || scheduler->job.walker->pending->streamed)
		return 0;
	for (uint64_t regions = regions_possible(scheduler, most, adds);
	     regions >= least && regions > super->table.regions;
	     regions = regions_possible(scheduler, growth_less(super, regions), adds)) {
		const int err = resize_reserve(log, super, regions, false, plan);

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

static bool should_take_log(const struct scheduler *scheduler, uint64_t wanted,
			    struct resize_target *target)
{
	const struct store *store = scheduler->store;

	return !superblock_resizing(&store->super) && !damage_is_known(store) &&

	       growth_takes_log(&store->super, bounds_of(scheduler), wanted, target) &&
	       !resize_may_crowd(scheduler->log, target->regions);
}

bool schedule_could_grow(const struct scheduler *scheduler, uint64_t incoming)
{
	const uint64_t regions = scheduler->store->super.table.regions;
	const uint64_t wanted = schedule_regions_wanted(scheduler, incoming);
	struct resize_target target;

	return wanted > regions && (should_take_log(scheduler, wanted, &target) ||
				    regions_possible(scheduler, wanted, 0) > regions);
}

/* Follows a sweep. */
static int take_log_if_due(struct scheduler *scheduler, uint64_t wanted, enum on_stall on_stall)
{
	struct resize_target target;
	struct resize_plan plan;
	int err;

	if (log_blocks(scheduler->log) || !should_take_log(scheduler, wanted, &target))
		return 0;
	err = resize_reserve(scheduler->log, &scheduler->store->super, target.regions, true, &plan);
	if (err)
		return err == -ENOSPC ? 0 : err;
	return job_run(&scheduler->job, &plan, on_stall);
}

/* Returns 1 if it has run a job, 0 if it had no plan, or an error. */
static int try_growth(struct scheduler *scheduler, uint64_t least, uint64_t most,
		      enum on_stall on_stall)
{
	struct resize_plan plan;
	const int planned = plan_growth(scheduler, least, most, &plan);
	const int err = planned > 0 ? job_run(&scheduler->job, &plan, on_stall) : planned;

	return err ? err : planned;
}

typedef uint64_t growth_policy(const struct scheduler *scheduler, uint64_t incoming);

/*
 * Merging the log into the growing table saves a pass. After a sweep, growth needs less space. What
 * is wanted is worked out again after each job, since that may have ended a resize or given one up.
 */
static int sweep_and_grow(struct scheduler *scheduler, growth_policy *policy, uint64_t incoming,
			  enum on_stall on_stall)
{
	struct store *store = scheduler->store;
	const uint64_t wanted = policy(scheduler, incoming);
	const uint64_t shortfall = store->super.shortfall;
	struct resize_target target;
	int ran = wanted > store->super.table.regions ? damage_recheck(store) : 0;

	if (!ran && !should_take_log(scheduler, wanted, &target))
		ran = try_growth(scheduler, wanted, wanted, on_stall);
	if (ran < 0 || (ran && store->super.shortfall <= shortfall))
		return ran < 0 ? ran : 0;
	ran = drain(scheduler, on_stall);
	if (!ran)
		ran = take_log_if_due(scheduler, policy(scheduler, incoming), on_stall);
	if (!ran)
		ran = try_growth(scheduler, 0, policy(scheduler, incoming), on_stall);
	return ran < 0 ? ran : 0;
}

static int sweep(struct scheduler *scheduler, growth_policy *policy, uint64_t incoming,
		 enum on_stall on_stall)
{
	struct store *store = scheduler->store;
	const uint64_t generation = store->super.generation;
	int err;

	warn_of_resuming(store);
	store_allocate_journal(store);
	err = sweep_and_grow(scheduler, policy, incoming, on_stall);
	scheduler->sweeps += generation != store->super.generation;
	if (!err)
		warn_of_crowding(scheduler);
	return recovery_after_write(scheduler->recovery, err);
}

int schedule_sweep(struct scheduler *scheduler, uint64_t incoming, enum on_stall on_stall)
{
	return sweep(scheduler, schedule_regions_wanted, incoming, on_stall);
}

int schedule_sweep_for_batch(struct scheduler *scheduler, uint64_t incoming)
{
	return sweep(scheduler, regions_wanted_for_batch, incoming, STALL_GOES_BACK);
}

int schedule_grow_to(struct scheduler *scheduler, uint64_t regions)
{
	const int ran = try_growth(scheduler, regions, regions, STALL_GOES_BACK);

	return ran < 0 ? recovery_after_write(scheduler->recovery, ran) :
			 scheduler->store->super.table.regions == regions;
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
	       excess(pending_count(pending), carried) >
		       excess(pending_limit(pending), carried) / 4 * 3;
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
		scheduler->capacity = model_capacity(&super->shape, super->table.regions);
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
	return plan_growth(scheduler, 0, schedule_regions_wanted(scheduler, 0), plan);
}

/* Growth that has met no damage yet is worth waiting for once, since it takes adds meanwhile. */
static enum on_stall background_on_stall(const struct scheduler *scheduler)
{
	const struct store *store = scheduler->store;

	if (!superblock_resizing(&store->super) || !log_is_long(scheduler->log))
		return STALL_WAITS;
	return superblock_descends(&store->super) && !damage_is_known(store) ? STALL_WAITS :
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
	scheduler->full_chains.count = 0;
	account_close(&scheduler->account);
	job_forget(&scheduler->job);
}

static bool growth_is_due_at_close(const struct scheduler *scheduler)
{
	const struct superblock *super = &scheduler->store->super;
	const uint64_t wanted = scheduler->has_added ? schedule_regions_wanted(scheduler, 0) : 0;

	return wanted > super->table.regions &&
	       regions_possible(scheduler, wanted, 0) > super->table.regions;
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
