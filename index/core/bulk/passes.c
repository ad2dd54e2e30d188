#include "index/core/bulk/passes.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/layout.h"
#include "index/core/bulk/demand.h"
#include "index/core/store/space.h"
#include "index/core/sweep/submit.h"

/* The segments are read through this part of the memory. A stretch has the rest. */
#define READING_SHARE 3U

#define REQUESTS_MIN 64U

static size_t how_many(uint64_t memory, size_t cost, size_t most)
{
	return (size_t)min_u64(max_u64(memory / cost, REQUESTS_MIN), most);
}

size_t passes_batch_limit(const struct request_form *form, const struct shape *shape,
			  uint64_t memory)
{
	return how_many(memory, request_cost(form) + batch_cost(shape), LOOKUP_MAX);
}

size_t passes_record_limit(const struct request_form *form, uint64_t memory)
{
	return how_many(memory, request_cost(form) + sizeof(uint64_t), SEGMENT_COUNT_MAX);
}

size_t passes_segment_limit(const struct segments *segments, uint64_t memory)
{
	return (size_t)max_u64(memory / READING_SHARE / merger_segment_cost(segments), 2);
}

static struct store *store_of(const struct passes *passes)
{
	return passes->scheduler->store;
}

/* The changes that the log and the pending table take between two sweeps. */
static uint64_t changes_a_sweep(const struct passes *passes)
{
	const struct superblock *super = &store_of(passes)->super;

	return min_u64(pending_limit(passes->workspace->pending),
		       (super->log.blocks - 1) * log_block_capacity(&super->shape));
}

/* Stretches of changes divide the space between two sweeps evenly. */
static size_t stretch_limit(const struct passes *passes, bool changes)
{
	const size_t limit = how_many(passes->memory - passes->memory / READING_SHARE,
				      merger_request_cost(passes->segments->form) +
					      batch_cost(&store_of(passes)->super.shape),
				      LOOKUP_MAX);
	const uint64_t space = changes_a_sweep(passes);

	return changes ? (size_t)(space / div_up(space, limit)) : limit;
}

/* Reports progress, and lets others have their turn. */
static int pause_between(struct passes *passes)
{
	const int err = store_progress(store_of(passes), NULL, 0, 0);

	return err || !passes->interlude.run ? err :
					       passes->interlude.run(passes->interlude.context);
}

static struct fhfec_event task_named(const char *name, uint64_t done, uint64_t total)
{
	return (struct fhfec_event){ FHFEC_EVENT_PROGRESS, name, done, total, .unit = "digests" };
}

static struct fhfec_event task_of_applying(const struct passes *passes)
{
	static const char *const names[] = { [FHFEC_QUERY] = "looking up",
					     [FHFEC_ADD] = "adding",
					     [FHFEC_OVERWRITE] = "adding",
					     [FHFEC_REMOVE] = "removing" };
	const struct request_form *form = passes->segments->form;

	return task_named(form->is_mixed ? "changing" : names[form->action], passes->applied,
			  passes->segments->records);
}

static int submit_batch(struct passes *passes, const struct requests *requests)
{
	struct batch batch = requests_batch(requests);
	const int err = submit(passes->scheduler, passes->workspace, &batch);

	passes->applied += requests->count - batch.count;
	passes->damaged += batch.damaged;
	return err;
}

int passes_submit(struct passes *passes, struct requests *requests)
{
	passes->workspace->memory =
		excess(passes->memory, (uint64_t)requests->count * request_cost(requests->form));
	return submit_batch(passes, requests);
}

static int count_stretch(struct passes *passes, struct merger *merger, struct demand *demand)
{
	struct batch batch = requests_batch(&merger->stretch);
	const int err = batch_look_up_in_chains(passes->workspace, &batch);

	if (!err)
		demand_count(demand, merger, &batch);
	return err;
}

static int apply_stretch(struct passes *passes, struct merger *merger)
{
	const int err = submit_batch(passes, &merger->stretch);
	const int unkept = merger_answer(merger);

	return unkept ? unkept : err;
}

/* One pass over segments [first, end): it counts if there is a `demand`, and else applies. */
static int pass(struct passes *passes, size_t first, size_t end, struct demand *demand)
{
	struct store *store = store_of(passes);
	const bool changes = !demand && passes->segments->form->action != FHFEC_QUERY;
	const size_t limit = stretch_limit(passes, changes);
	struct fhfec_event task;
	struct merger merger;
	int err;

	workspace_trim(passes->workspace);
	passes->workspace->memory = (uint64_t)limit * batch_cost(&store->super.shape);
	err = merger_begin(&merger, passes->segments, first, end, passes->memory / READING_SHARE,
			   limit);
	store->outer_task = &task;
	store->keeps_space = true;
	store->defers_stop = changes && passes->interlude.defers_stop;
	while (!err && merger.left) {
		task = demand ? task_named("counting", merger.total - merger.left, merger.total) :
				task_of_applying(passes);
		err = pause_between(passes);
		if (!err)
			err = merger_next(&merger);
		if (!err)
			err = demand ? count_stretch(passes, &merger, demand) :
				       apply_stretch(passes, &merger);
	}
	store->defers_stop = false;
	if (!err && store->owes_stop)
		err = store_progress(store, NULL, 0, 0);
	store->owes_stop = false;
	store->outer_task = NULL;
	store->keeps_space = false;
	merger_end(&merger);
	workspace_trim(passes->workspace);
	return err;
}

static int apply_in_input_order(struct passes *passes, struct segment *segment)
{
	const struct fhfec_event task = task_of_applying(passes);
	struct requests requests = { passes->segments->form };
	int err;

	store_of(passes)->outer_task = &task;
	err = pause_between(passes);
	if (!err)
		err = segment_load(passes->segments, segment, &requests);
	if (!err) {
		const int refused = passes_submit(passes, &requests);

		err = segment_answer_by_place(passes->segments, segment, &requests);
		err = err ? err : refused;
	}
	store_of(passes)->outer_task = NULL;
	requests_free(&requests);
	return err;
}

/*
 * Whether so many adds fit wherever they fall, if no region gets more than `crowd`. Every overflow
 * sector follows a full one. An image needs its log and a stride of slack from the same free space.
 */
static bool surely_fit(const struct passes *passes, uint64_t adds, uint64_t crowd)
{
	struct store *store = store_of(passes);
	const struct log *log = passes->scheduler->log;
	const struct table *table = &store->super.table;
	const uint64_t sectors =
		min_u64((log_digests(log) + adds) / table->slots,
			space_worst_case(&store->super, adds + log->tally.changes));
	const uint64_t blocks = table_blocks_for(table, sectors + SPARE_SECTORS);

	return !adds || (!superblock_resizing(&store->super) &&
			 table->longest_chain + div_up(crowd + log->tally.crowd, table->slots) <=
				 store->tuning->chain_limit &&
			 table_overflow_end(table) + blocks <= store_limit(store) &&
			 2 * blocks + store->super.log.blocks <= device_free_blocks(store->device));
}

/* Reserves space for as many steps as it can, and returns their number, or an error. */
static int reserve_steps(struct passes *passes, const struct demand *demand)
{
	struct store *store = store_of(passes);
	size_t fitting = 0;
	size_t failing = demand->crowded_step + 1;

	for (size_t trial = failing - 1; fitting + 1 < failing; trial = (fitting + failing) / 2) {
		const uint64_t sectors = demand_sum(demand->sectors, trial);
		const int err = sectors ? space_reserve_sectors(store, sectors) : 0;

		if (err && err != -ENOSPC)
			return err;
		*(err ? &failing : &fitting) = trial;
	}
	return (int)fitting;
}

static int count(struct passes *passes, size_t first, uint64_t regions, struct demand *demand)
{
	int err;

	demand_begin(demand, store_of(passes), regions, passes->segments->count - first);
	err = pass(passes, first, passes->segments->count, demand);
	demand_end(demand);
	return err;
}

/* The most of `adds` that a region gets, if none gets more than `crowd` in a table of `counted`. */
static uint64_t crowd_now(const struct passes *passes, uint64_t crowd, uint64_t counted,
			  uint64_t adds)
{
	const uint64_t sources = counted / store_of(passes)->super.table.regions + 2;

	return crowd > adds / sources ? adds : crowd * sources;
}

/*
 * Grows the table for the segments from `first` on. Returns how many steps of `demand` are then
 * sure to fit, or an error. Keys that would overfill a chain even in the larger table are no reason
 * to grow, since they may be refused.
 */
static int make_space(struct passes *passes, size_t first, struct demand *demand)
{
	const struct superblock *super = &store_of(passes)->super;
	struct scheduler *scheduler = passes->scheduler;
	uint64_t adds;
	uint64_t regions;
	int err = job_is_running(&scheduler->job) ? schedule_finish(scheduler) : 0;

	if (!err)
		err = schedule_drain(scheduler, STALL_GOES_BACK);
	regions = super->table.regions;
	if (!err)
		err = count(passes, first,
			    schedule_regions_wanted(scheduler, passes->segments->distinct), demand);
	if (err)
		return err;
	adds = demand_sum(demand->adds, demand->crowded_step);
	err = adds ? schedule_sweep(scheduler, adds, STALL_GOES_BACK) : 0;
	if (err || superblock_resizing(super))
		return err;
	if (demand->table.regions == regions && super->table.regions == regions)
		return reserve_steps(passes, demand);
	if (surely_fit(passes, adds, crowd_now(passes, demand->crowd, demand->table.regions, adds)))
		return (int)demand->crowded_step;
	err = count(passes, first, super->table.regions, demand);
	return err ? err : reserve_steps(passes, demand);
}

static bool needs_counting(const struct passes *passes)
{
	const struct segments *segments = passes->segments;

	if (!request_may_add(segments->form))
		return false;
	return schedule_regions_wanted(passes->scheduler, segments->distinct) >
		       store_of(passes)->super.table.regions ||
	       !surely_fit(passes, segments->distinct,
			   crowd_now(passes, segments->crowd, segments->crowd_regions,
				     segments->distinct));
}

/* Each time that the count proves too careful, twice as much goes in input order before the next.
 */
static int run_counted(struct passes *passes, struct demand *demand)
{
	const size_t end = passes->segments->count;
	int err = 0;

	for (size_t at = 0, unsure = 1; at < end && !err; unsure *= 2) {
		const int steps = make_space(passes, at, demand);
		size_t sure;

		if (steps < 0)
			return steps;
		sure = min_size(at + ((size_t)steps << demand->step_bits), end);
		if (sure > at)
			err = pass(passes, at, sure, NULL);
		for (at = sure; at < min_size(sure + (unsure << demand->step_bits), end) && !err;
		     at++)
			err = apply_in_input_order(passes, segment_at(passes->segments, at));
	}
	return err;
}

int passes_run(struct passes *passes)
{
	struct demand *demand;
	int err;

	if (!needs_counting(passes))
		return pass(passes, 0, passes->segments->count, NULL);
	demand = calloc(1, sizeof(*demand));
	err = demand ? run_counted(passes, demand) : -ENOMEM;
	free(demand);
	return err;
}
