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

struct chore {
	enum phase phase;
	double done; /* of the whole, from 0 to 1 */
	struct log_mark mark;
	struct sorter sorter;

	bool planned; /* growth, with room to merge the frozen changes */
	struct rebuild_plan plan;
	uint64_t copied;

	struct sweep_progress sweep;
};

static void note_done(struct chore *chore, double from, double to, uint64_t part, uint64_t whole)
{
	chore->done = whole ? from + (to - from) * (double)part / (double)whole : to;
}

/* 1 with a plan and room for it, 0 if there is no room, or an error. */
static int plan_growth(struct fhfec *index, struct rebuild_plan *plan)
{
	for (uint32_t bits = upkeep_bits_wanted(index, 0); bits > index->store.super.table.bits;
	     bits--) {
		int err;

		rebuild_plan_for(index, bits, plan);
		err = rebuild_reserve(index, plan);
		if (err != -ENOSPC)
			return err ? err : 1;
	}
	return 0;
}

static int freeze(struct fhfec *index, struct chore *chore)
{
	const struct pending empty = index->frozen;
	const int err = pending_sort_begin(&index->pending, &chore->sorter);

	if (err)
		return err;
	index->frozen = index->pending;
	index->pending = empty;
	chore->mark = log_mark(&index->log);
	upkeep_prepare_journal(index);
	return 0;
}

int chore_begin(struct fhfec *index, bool growing, bool sweeping)
{
	struct chore *chore = calloc(1, sizeof(*chore));
	int err;

	if (!chore)
		return -ENOMEM;
	err = growing ? plan_growth(index, &chore->plan) : 0;
	chore->planned = err > 0;
	if (chore->planned || (!err && sweeping)) {
		err = freeze(index, chore);
		if (!err) {
			index->chore = chore;
			return 0;
		}
	}
	free(chore);
	return err;
}

void chore_forget(struct fhfec *index)
{
	if (index->chore)
		range_list_free(&index->chore->sweep.held);
	free(index->chore);
	index->chore = NULL;
	pending_clear(&index->frozen);
}

static int end(struct fhfec *index, struct chore *chore, struct superblock *draft)
{
	const int err = upkeep_checkpoint_at(index, draft, &chore->mark, &chore->sweep.held);

	chore_forget(index);
	index->sweeps++;
	return err;
}

static void start_sweeping(const struct fhfec *index, struct chore *chore)
{
	chore->phase = SWEEPING;
	chore->sweep = sweep_start(index);
}

static void sort(struct fhfec *index, struct chore *chore)
{
	index->frozen.sorted = sorter_step(&chore->sorter, index->store.tuning->sort_keys);
	note_done(chore, 0, 0.1, chore->sorter.done, SORTER_PASSES * chore->sorter.count);
	if (!index->frozen.sorted)
		return;
	if (chore->planned)
		chore->phase = CLEARING_WAY;
	else if (superblock_resizing(&index->store.super))
		chore->phase = GROWING;
	else
		start_sweeping(index, chore);
}

/* What was admitted since the mark was promised room in the old table, and needs it in the new. */
static int reserve_for_later_adds(struct fhfec *index, const struct chore *chore)
{
	const struct rebuild_plan *plan = &chore->plan;
	const uint64_t adds = log_slots_needed(&index->log, &index->log.tally) -
			      log_slots_needed(&index->log, &chore->mark.tally);
	const uint64_t sectors = room_worst_case(&plan->super, adds) + SPARE_SECTORS;

	if (!adds)
		return 0;
	return room_for_blocks(&index->store, plan->end,
			       plan->end + table_blocks_for(&plan->super.next, sectors));
}

static int clear_way(struct fhfec *index, struct chore *chore)
{
	const struct table *table = &index->store.super.table;
	const uint64_t blocks = table_overflow_end(table) - table->overflow_start;
	const uint64_t first = chore->copied;
	int err;

	chore->copied = min_u64(first + index->store.tuning->grow_blocks, blocks);
	note_done(chore, 0.1, 0.2, chore->copied, blocks);
	err = store_claim_free_space(&index->store);
	if (!err)
		err = overflow_copy(&index->fetch, table, chore->plan.super.table.overflow_start,
				    first, chore->copied);
	if (!err && chore->copied < blocks)
		return 0;
	if (!err)
		err = reserve_for_later_adds(index, chore);
	if (err == -EBADMSG)
		warn_that_growth_waits(index);
	if (err == -ENOSPC || err == -EBADMSG) {
		start_sweeping(index, chore);
		return 0;
	}
	chore->phase = GROWING;
	index->log_spread = true;
	return err ? err : store_commit(&index->store, &chore->plan.super);
}

/* Growth that an earlier process began has no room for the frozen changes: they are swept after. */
static int grow(struct fhfec *index, struct chore *chore)
{
	const struct superblock *super = &index->store.super;
	const uint64_t regions = table_regions(&super->table);
	const int err = rebuild_step(index, chore->planned ? &index->frozen : NULL,
				     index->store.tuning->grow_blocks);
	struct superblock draft;

	if (err == -EBADMSG) {
		warn_of_stall(index);
		chore_forget(index);
		return pending_reload(&index->pending);
	}
	if (err || superblock_resizing(super)) {
		note_done(chore, 0.2, chore->planned ? 1 : 0.6, regions - super->watermark,
			  regions);
		return err;
	}
	draft = *super;
	if (chore->planned)
		return end(index, chore, &draft);
	start_sweeping(index, chore);
	return 0;
}

static int sweep(struct fhfec *index, struct chore *chore)
{
	const size_t count = index->frozen.ram.count;
	const size_t left = count - chore->sweep.at;
	const int err =
		sweep_some(index, &index->frozen, &chore->sweep, index->store.tuning->sweep_blocks);
	struct superblock draft;

	note_done(chore, chore->done, 1, left - (count - chore->sweep.at), left);
	if (err || chore->sweep.at < count)
		return err;
	sweep_result(index, &chore->sweep, &draft);
	return end(index, chore, &draft);
}

static int take_step(struct fhfec *index, struct chore *chore)
{
	int err;

	if (chore->phase == SORTING) {
		sort(index, chore);
		return 0;
	}
	err = upkeep_begin(index);
	if (err)
		return err;
	if (chore->phase == CLEARING_WAY)
		return clear_way(index, chore);
	return chore->phase == GROWING ? grow(index, chore) : sweep(index, chore);
}

int chore_step(struct fhfec *index)
{
	const int err = handle_wrote(index, take_step(index, index->chore));

	if (!err && !index->chore)
		warn_if_chains_are_long(index);
	return err;
}

int chore_finish(struct fhfec *index)
{
	int err = 0;

	while (index->chore && !err)
		err = chore_step(index);
	return err;
}

bool chore_is_behind(const struct fhfec *index)
{
	const struct ram *ram = &index->pending.ram;
	const uint64_t blocks = index->log.tail - index->chore->mark.tail;
	const double due = 0.15 + 0.7 * index->chore->done;

	return (double)blocks > due * (double)(blocks + log_room(&index->log)) ||
	       (double)ram->count > due * (double)ram->limit;
}
