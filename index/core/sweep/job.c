#include "index/core/sweep/job.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>

#include "diskfmt/layout.h"
#include "index/core/store/space.h"
#include "index/core/sweep/checkpoint.h"
#include "index/core/sweep/resize.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/overflow.h"

/* A step's commit takes about five seeks. On a slow device its work is worth this many. */
#define STEP_SEEKS 16U

/* The most that one step may do. */
struct pace {
	uint64_t sort_keys;
	uint64_t relocate_blocks;
	uint64_t resize_blocks;
	uint64_t sweep_blocks;
};

static void note_done(struct job *job, double from, double to, uint64_t part, uint64_t whole)
{
	job->done = whole ? from + (to - from) * (double)part / (double)whole : to;
}

static void swap_tables(struct job *job)
{
	const struct pending frozen = job->frozen;

	job->frozen = *job->walker->pending;
	*job->walker->pending = frozen;
}

/* A streamed log is sorted a range at a time, as the sweep comes to it. */
static bool needs_sorting(const struct pending *pending)
{
	return !pending->sorted && !pending->streamed;
}

int job_begin(struct job *job, const struct resize_plan *plan, enum on_stall on_stall)
{
	struct walker *walker = job->walker;
	int err = 0;

	*job = (struct job){ .walker = walker,
			     .frozen = job->frozen,

			     .on_stall = on_stall };
	if (needs_sorting(walker->pending))
		err = pending_sort_begin(walker->pending, &job->sorter);
	if (err)
		return err;
	swap_tables(job);
	job->phase = JOB_SORTING;
	job->mark = log_mark(walker->log);
	job->is_planned = plan != NULL;
	if (plan)
		job->plan = *plan;
	return 0;
}

void job_forget(struct job *job)
{
	range_list_free(&job->sweep.held);
	pending_clear(&job->frozen);
	job->phase = JOB_IDLE;
}

/*
 * Forgets the job. If nothing was logged since the mark, the frozen changes are all there are:
 * their table becomes the pending one again, and the result is true. So a handle whose jobs always
 * run to their end never fills a second table.
 */
static bool thaw(struct job *job)
{
	const bool is_whole = job->walker->log->tail == job->mark.tail;

	if (is_whole)
		swap_tables(job);
	job_forget(job);
	return is_whole;
}

int job_cancel(struct job *job)
{
	return !job_is_running(job) || thaw(job) ? 0 : pending_reload(job->walker->pending);
}

static int conclude(struct job *job, struct superblock draft)
{
	struct range_list held = job->sweep.held;
	int err;

	job->sweep.held = (struct range_list){ 0 };
	thaw(job);
	err = checkpoint_to(job->walker, &draft, &job->mark, &held);
	range_list_free(&held);
	return err || !job->has_ascended ? err : checkpoint_trim(job->walker);
}

static int begin_sweeping(struct job *job)
{
	job->phase = JOB_SWEEPING;
	return sweep_begin(job->walker, &job->frozen, &job->sweep);
}

static int sort(struct job *job, const struct pace *pace)
{
	if (needs_sorting(&job->frozen))
		job->frozen.sorted = sorter_step(&job->sorter, pace->sort_keys);
	note_done(job, 0, 0.1, job->sorter.done, SORTER_PASSES * job->sorter.count);
	if (needs_sorting(&job->frozen))
		return 0;
	if (!job->is_planned && !superblock_resizing(&job->walker->store->super))
		return begin_sweeping(job);
	job->phase = job->is_planned ? JOB_RELOCATING : JOB_RESIZING;
	if (!job->is_planned || !job->plan.needs_census)
		return 0;
	job->phase = JOB_COUNTING;
	return census_begin(&job->census, job->walker, &job->frozen, &job->plan.super.next);
}

/* Nothing is committed yet, so growth that meets an obstacle gives way to a plain sweep. */
static int give_way(struct job *job, int err)
{
	if (job->on_stall == STALL_FAILS || (err != -EBADMSG && err != -ENOSPC && err != -EINVAL))
		return err;
	if (err == -EBADMSG)
		warn_that_growth_waits(job->walker->store);
	return begin_sweeping(job);
}

/* The checkpoint records a shortfall, so that no later process reads the whole table in vain. */
static int adopt_census(struct job *job)
{
	struct store *store = job->walker->store;
	const struct table *table = &store->super.table;
	const uint64_t limit = store->tuning->chain_limit;
	const uint64_t estimate = job->plan.end;
	int err;

	if (job->census.longest_chain > max_u64(limit, table->longest_chain))
		return fail(&store->fault, -EINVAL,
			    "a chain would pass the limit of %" PRIu64
			    " sectors; choose more regions",
			    limit);
	resize_plan_overflow(&job->plan, table, job->census.sectors);
	job->phase = JOB_RELOCATING;
	err = resize_reserve_plan(store, &job->plan);
	if (err == -ENOSPC && job->on_stall != STALL_FAILS)
		store->super.shortfall =
			max_u64(2 * store->super.shortfall, excess(job->plan.end, estimate));
	return err;
}

static int count(struct job *job, const struct pace *pace)
{
	int err = census_step(&job->census, pace->resize_blocks);

	note_done(job, 0.1, 0.3, job->census.position >> 32, job->census.is_over ? 0 : UINT32_MAX);
	if (!err && job->census.is_over)
		err = adopt_census(job);
	return err ? give_way(job, err) : 0;
}

/* What was logged since the mark was promised space in the old table, and needs it in the new. */
static int reserve_for_later_adds(const struct job *job)
{
	const struct log *log = job->walker->log;
	const struct resize_plan *plan = &job->plan;
	const uint64_t adds =
		log_slots_needed(log, &log->tally) - log_slots_needed(log, &job->mark.tally);
	const uint64_t sectors = space_worst_case(&plan->super, adds) + SPARE_SECTORS;

	if (!adds)
		return 0;
	return space_reserve_blocks(log->store, plan->end,
				    plan->end + table_blocks_for(&plan->super.next, sectors));
}

/* An ascending resize may bring a smaller log, which begins anew. */
static int begin_resizing(struct job *job)
{
	struct log *log = job->walker->log;
	const bool ascends = !superblock_descends(&job->plan.super);
	int err;

	assert(!ascends || !log_blocks(log));
	err = store_commit(log->store, &job->plan.super);
	job->phase = JOB_RESIZING;
	log->spread = true;
	if (!err && ascends) {
		log_rewind(log);
		job->mark = log_mark(log);
	}
	return err;
}

static double resize_begins_at(const struct job *job)
{
	return job->plan.needs_census ? 0.35 : 0.2;
}

static int relocate(struct job *job, const struct pace *pace)
{
	struct store *store = job->walker->store;
	const struct table *table = &store->super.table;
	const uint64_t blocks = superblock_descends(&job->plan.super) ?
					table_overflow_end(table) - table->overflow_start :
					0;
	const uint64_t first = job->relocated;
	int err = store_claim_free_space(store);

	if (err)
		return err;
	job->relocated += min_u64(pace->relocate_blocks, blocks - first);
	note_done(job, job->done, resize_begins_at(job), job->relocated - first, blocks - first);
	err = overflow_copy(job->walker->readahead, table, job->plan.super.table.overflow_start,
			    first, job->relocated);
	if (!err && job->relocated < blocks)
		return 0;
	if (!err)
		err = reserve_for_later_adds(job);
	return err ? give_way(job, err) : begin_resizing(job);
}

/* A planned resize tries once more, and from then on merges no changes, like any unfinished one. */
static int stall(struct job *job)
{
	struct store *store = job->walker->store;
	int err = -EBADMSG;

	if (job->on_stall == STALL_FAILS)
		return err;
	if (job->is_planned) {
		warn_that_growth_waits(store);
		job->is_planned = false;
		return 0;
	}
	if (job->on_stall == STALL_GOES_BACK)
		err = resize_reverse(job->walker);
	job->on_stall = STALL_WAITS;
	if (!err)
		warn_of_reversal(store);
	if (err != -EBADMSG && err != -ENOSPC)
		return err;
	warn_of_stall(store);
	return job_cancel(job);
}

/*
 * A resize that an earlier job began has no space for the frozen changes. They are swept after it.
 */
static int resize(struct job *job, const struct pace *pace)
{
	const struct superblock *super = &job->walker->store->super;
	const bool ascends = !superblock_descends(super);
	const int err = resize_step(job->walker, job->is_planned ? &job->frozen : NULL,
				    pace->resize_blocks);

	if (err)
		return err == -EBADMSG ? stall(job) : err;
	job->has_ascended = ascends;
	if (!superblock_resizing(super))
		return job->is_planned ? conclude(job, *super) : begin_sweeping(job);
	job->done = resize_begins_at(job) +
		    (job->is_planned ? 1 - resize_begins_at(job) : 0.4) * resize_share_moved(super);
	return 0;
}

static int sweep(struct job *job, const struct pace *pace)
{
	const size_t first = job->sweep.at;
	const size_t left = pending_count(&job->frozen) - first;
	const int err = sweep_step(job->walker, &job->sweep, pace->sweep_blocks);

	if (err || job->sweep.is_over)
		return err ? err : conclude(job, sweep_result(job->walker->store, &job->sweep));
	/* How many changes a streamed log has beyond its present range is not known. */
	if (!job->frozen.streamed)
		note_done(job, job->done, 1, job->sweep.at - first, left);
	return 0;
}

static int take_step(struct job *job, const struct pace *pace)
{
	static int (*const steps[])(struct job *, const struct pace *) = {
		[JOB_SORTING] = sort,	 [JOB_COUNTING] = count, [JOB_RELOCATING] = relocate,
		[JOB_RESIZING] = resize, [JOB_SWEEPING] = sweep,
	};
	int err = job->phase == JOB_SORTING ? 0 : log_unseal(job->walker->log);

	if (!err)
		err = steps[job->phase](job, pace);
	if (err && job_is_running(job))
		thaw(job);
	return err;
}

static uint64_t step_blocks(const struct job *job, uint64_t on_flash)
{
	return max_u64(on_flash, STEP_SEEKS * speed_seek_blocks(&job->walker->store->speed));
}

int job_step(struct job *job)
{
	const struct tuning *tuning = job->walker->store->tuning;
	const uint64_t grow_blocks = step_blocks(job, tuning->grow_blocks);

	return take_step(job, &(struct pace){ tuning->sort_keys, grow_blocks, grow_blocks,
					      step_blocks(job, tuning->sweep_blocks) });
}

int job_finish(struct job *job)
{
	const uint64_t resize_blocks = step_blocks(job, job->walker->store->tuning->resize_blocks);
	const struct pace pace = { SIZE_MAX, UINT64_MAX, resize_blocks, UINT64_MAX };
	int err = 0;

	while (!err && job_is_running(job))
		err = take_step(job, &pace);
	return err;
}

int job_run(struct job *job, const struct resize_plan *plan, enum on_stall on_stall)
{
	const int err = job_begin(job, plan, on_stall);

	return err ? err : job_finish(job);
}

bool job_is_behind(const struct job *job)
{
	const struct log *log = job->walker->log;
	const struct pending *pending = job->walker->pending;
	const uint64_t blocks = log->tail - job->mark.tail;
	const double due = 0.15 + 0.7 * job->done;

	return (double)blocks > due * (double)(blocks + log_space_left(log)) ||
	       (double)pending_count(pending) > due * (double)pending_limit(pending);
}
