#include "index/core/sweep/job.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/layout.h"
#include "index/core/store/space.h"
#include "index/core/sweep/resize.h"
#include "index/core/sweep/schedule.h"
#include "index/core/sweep/sweep.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/overflow.h"

enum phase { SORTING, CLEARING_WAY, GROWING, SWEEPING };

struct job {
	enum phase phase;
	double done; /* of the whole, from 0 to 1 */
	struct log_mark mark;
	struct sorter sorter;

	bool planned; /* growth, with room to merge the frozen changes */
	struct resize_plan plan;
	uint64_t copied;

	struct sweep_progress sweep;
};

static void note_done(struct job *job, double from, double to, uint64_t part, uint64_t whole)
{
	job->done = whole ? from + (to - from) * (double)part / (double)whole : to;
}

/* 1 with a plan and room for it, 0 if there is no room, or an error. */
static int plan_growth(struct fhfec *index, struct resize_plan *plan)
{
	for (uint32_t bits = upkeep_bits_wanted(index, 0); bits > index->store.super.table.bits;
	     bits--) {
		int err;

		resize_plan_for(index, bits, plan);
		err = resize_reserve(index, plan);
		if (err != -ENOSPC)
			return err ? err : 1;
	}
	return 0;
}

static int freeze(struct fhfec *index, struct job *job)
{
	const struct pending empty = index->frozen;
	const int err = pending_sort_begin(&index->pending, &job->sorter);

	if (err)
		return err;
	index->frozen = index->pending;
	index->pending = empty;
	job->mark = log_mark(&index->log);
	upkeep_prepare_journal(index);
	return 0;
}

int job_begin(struct fhfec *index, bool growing, bool sweeping)
{
	struct job *job = calloc(1, sizeof(*job));
	int err;

	if (!job)
		return -ENOMEM;
	err = growing ? plan_growth(index, &job->plan) : 0;
	job->planned = err > 0;
	if (job->planned || (!err && sweeping)) {
		err = freeze(index, job);
		if (!err) {
			index->job = job;
			return 0;
		}
	}
	free(job);
	return err;
}

void job_forget(struct fhfec *index)
{
	if (index->job)
		range_list_free(&index->job->sweep.held);
	free(index->job);
	index->job = NULL;
	pending_clear(&index->frozen);
}

static int end(struct fhfec *index, struct job *job, struct superblock *draft)
{
	const int err = upkeep_checkpoint_at(index, draft, &job->mark, &job->sweep.held);

	job_forget(index);
	index->sweeps++;
	return err;
}

static void start_sweeping(const struct fhfec *index, struct job *job)
{
	job->phase = SWEEPING;
	job->sweep = sweep_start(index);
}

static void sort(struct fhfec *index, struct job *job)
{
	index->frozen.sorted = sorter_step(&job->sorter, index->store.tuning->sort_keys);
	note_done(job, 0, 0.1, job->sorter.done, SORTER_PASSES * job->sorter.count);
	if (!index->frozen.sorted)
		return;
	if (job->planned)
		job->phase = CLEARING_WAY;
	else if (superblock_resizing(&index->store.super))
		job->phase = GROWING;
	else
		start_sweeping(index, job);
}

/* What was admitted since the mark was promised room in the old table, and needs it in the new. */
static int reserve_for_later_adds(struct fhfec *index, const struct job *job)
{
	const struct resize_plan *plan = &job->plan;
	const uint64_t adds = log_slots_needed(&index->log, &index->log.tally) -
			      log_slots_needed(&index->log, &job->mark.tally);
	const uint64_t sectors = space_worst_case(&plan->super, adds) + SPARE_SECTORS;

	if (!adds)
		return 0;
	return space_reserve_blocks(&index->store, plan->end,
				    plan->end + table_blocks_for(&plan->super.next, sectors));
}

static int clear_way(struct fhfec *index, struct job *job)
{
	const struct table *table = &index->store.super.table;
	const uint64_t blocks = table_overflow_end(table) - table->overflow_start;
	const uint64_t first = job->copied;
	int err;

	job->copied = min_u64(first + index->store.tuning->grow_blocks, blocks);
	note_done(job, 0.1, 0.2, job->copied, blocks);
	err = store_claim_free_space(&index->store);
	if (!err)
		err = overflow_copy(&index->readahead, table, job->plan.super.table.overflow_start,
				    first, job->copied);
	if (!err && job->copied < blocks)
		return 0;
	if (!err)
		err = reserve_for_later_adds(index, job);
	if (err == -EBADMSG)
		warn_that_growth_waits(index);
	if (err == -ENOSPC || err == -EBADMSG) {
		start_sweeping(index, job);
		return 0;
	}
	job->phase = GROWING;
	index->log_spread = true;
	return err ? err : store_commit(&index->store, &job->plan.super);
}

/* Growth that an earlier process began has no room for the frozen changes: they are swept after. */
static int grow(struct fhfec *index, struct job *job)
{
	const struct superblock *super = &index->store.super;
	const uint64_t regions = table_regions(&super->table);
	const int err = resize_step(index, job->planned ? &index->frozen : NULL,
				    index->store.tuning->grow_blocks);
	struct superblock draft;

	if (err == -EBADMSG) {
		warn_of_stall(index);
		job_forget(index);
		return pending_reload(&index->pending);
	}
	if (err || superblock_resizing(super)) {
		note_done(job, 0.2, job->planned ? 1 : 0.6, regions - super->watermark, regions);
		return err;
	}
	draft = *super;
	if (job->planned)
		return end(index, job, &draft);
	start_sweeping(index, job);
	return 0;
}

static int sweep(struct fhfec *index, struct job *job)
{
	const size_t count = index->frozen.ram.count;
	const size_t left = count - job->sweep.at;
	const int err =
		sweep_some(index, &index->frozen, &job->sweep, index->store.tuning->sweep_blocks);
	struct superblock draft;

	note_done(job, job->done, 1, left - (count - job->sweep.at), left);
	if (err || job->sweep.at < count)
		return err;
	sweep_result(index, &job->sweep, &draft);
	return end(index, job, &draft);
}

static int take_step(struct fhfec *index, struct job *job)
{
	int err;

	if (job->phase == SORTING) {
		sort(index, job);
		return 0;
	}
	err = upkeep_begin(index);
	if (err)
		return err;
	if (job->phase == CLEARING_WAY)
		return clear_way(index, job);
	return job->phase == GROWING ? grow(index, job) : sweep(index, job);
}

int job_step(struct fhfec *index)
{
	const int err = handle_wrote(index, take_step(index, index->job));

	if (!err && !index->job)
		warn_if_chains_are_long(index);
	return err;
}

int job_finish(struct fhfec *index)
{
	int err = 0;

	while (index->job && !err)
		err = job_step(index);
	return err;
}

bool job_is_behind(const struct fhfec *index)
{
	const struct ram *ram = &index->pending.ram;
	const uint64_t blocks = index->log.tail - index->job->mark.tail;
	const double due = 0.15 + 0.7 * index->job->done;

	return (double)blocks > due * (double)(blocks + log_space_left(&index->log)) ||
	       (double)ram->count > due * (double)ram->limit;
}
