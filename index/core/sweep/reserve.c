#include "index/core/sweep/reserve.h"

#include <errno.h>
#include <inttypes.h>

#include "index/core/store/space.h"
#include "index/core/sweep/crowding.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/damage.h"

#define DAMAGED_SHARE 4U

/* The log's tally as it would be with the batch. */
static struct tally tally_with(const struct scheduler *scheduler, const struct batch *batch,
			       size_t taken)
{
	struct tally tally = scheduler->log->tally;

	tally_commit(&tally);
	batch_tally(batch, &scheduler->store->super.table, 0, batch->count, taken, &tally);
	return tally;
}

/* Carried changes that crowd the others out of memory make the handle stream the log instead. */
static bool fits_memory(const struct job *job, uint64_t changes)
{
	const struct pending *pending = job->walker->pending;

	return changes <= pending_space_left(pending) ||
	       (!job_is_running(job) &&
		job->walker->store->super.carried > pending_limit(pending) / 2);
}

static int fits_log(struct scheduler *scheduler, const struct tally *tally)
{
	struct store *store = scheduler->store;
	const uint64_t changes = tally->changes - scheduler->log->tally.changes;
	const uint64_t blocks = div_up(changes, log_block_capacity(&store->super.shape));

	if (!fits_memory(&scheduler->job, changes) || blocks > log_space_left(scheduler->log))
		return fail(&store->fault, -ENOSPC,
			    "no room: the log is full of changes that cannot reach their sectors, "
			    "since %.150s; see to the device, or run fhfec check --repair",
			    store->latest_damage.text);
	scheduler->log->spread |=
		log_blocks(scheduler->log) + blocks >= store->tuning->log_kept_blocks;
	return log_reserve(scheduler->log, blocks);
}

static int fits_at_worst(struct scheduler *scheduler, const struct tally *tally)
{
	const struct superblock *super = &scheduler->store->super;
	const struct table *table = &super->table;

	if (tally->adds > scheduler->log->tally.adds) {
		int err;

		if ((superblock_resizing(super) && !superblock_descends(super)) ||
		    table->longest_chain + div_up(tally->crowd, table->slots) >
			    scheduler->store->tuning->chain_limit)
			return -EOVERFLOW;
		err = space_reserve_sectors(
			scheduler->store,
			space_worst_case(super, log_slots_needed(scheduler->log, tally)));
		if (err)
			return err;
	}
	return fits_log(scheduler, tally);
}

static int refuse_crowding(struct scheduler *scheduler, const struct batch *batch,
			   const struct group *group)
{
	const struct superblock *super = &scheduler->store->super;
	const uint8_t *key = batch->records + group->first * change_bytes(batch->shape);

	return fail(&scheduler->store->fault, -EOVERFLOW,
		    "the chain of region %" PRIu64 " has reached the limit of %" PRIu64
		    " sectors: %s",
		    table_region_of(&super->table, key), scheduler->store->tuning->chain_limit,
		    crowding_advice(scheduler->log));
}

/*
 * Follows a sweep, so every record was looked up in its chain unless it has a carried change. Each
 * of those is counted as an add.
 */
static int fits_exactly(struct scheduler *scheduler, const struct batch *batch, size_t taken)
{
	const struct table *table = &scheduler->store->super.table;
	const struct tally whole = tally_with(scheduler, batch, taken);
	struct tally tally = { 0 };
	uint64_t sectors = 0;
	int err = 0;

	for (size_t i = 0; i < batch->group_count; i++) {
		const struct group *group = &batch->groups[i];
		const uint64_t adds_before = tally.adds;
		uint64_t length;

		batch_tally(batch, table, group->first, group->end, taken, &tally);
		if (tally.adds == adds_before)
			continue;
		length = div_up(group->digests + tally.adds - adds_before, table->slots);
		if (length > scheduler->store->tuning->chain_limit && length > group->sectors)
			return refuse_crowding(scheduler, batch, group);
		sectors += excess(length, group->sectors);
	}
	if (whole.adds > scheduler->log->tally.adds)
		sectors +=
			space_worst_case(&scheduler->store->super, scheduler->log->tally.changes);
	if (sectors)
		err = space_reserve_sectors(scheduler->store, sectors);
	return err ? err : fits_log(scheduler, &whole);
}

static bool is_refusal(int err)
{
	return err == -ENOSPC || err == -EOVERFLOW;
}

/* What fits for some digests fits for fewer, so the most can be found by halving. */
static int most_that_fit(struct scheduler *scheduler, const struct batch *batch, size_t *taken)
{
	size_t fitting = 0;
	size_t failing = batch->count + 1;

	for (size_t trial = batch->count; fitting + 1 < failing; trial = (fitting + failing) / 2) {
		const int err = fits_exactly(scheduler, batch, trial);

		if (err && (trial == 1 || !is_refusal(err)))
			return err;
		*(err ? &failing : &fitting) = trial;
	}
	*taken = fitting;
	return 0;
}

static bool is_past_damaged_share(const struct scheduler *scheduler, const struct tally *tally)
{
	const struct superblock *super = &scheduler->store->super;
	const uint64_t space = min_u64(super->log.blocks * log_block_capacity(&super->shape),
				       pending_limit(scheduler->job.walker->pending));

	return scheduler->store->damage.regions && tally->changes > space / DAMAGED_SHARE;
}

static int refuse_extension(struct store *store)
{
	fault_set(&store->latest_damage, "the end of the overflow area is out of reach");
	return 0;
}

/*
 * The ranges of known damage may cover sound regions too, so each region is read to be sure. But
 * while the overflow area cannot be extended, a sweep holds sound regions that have too many adds.
 */
static int refuse_damaged_regions(struct scheduler *scheduler, struct batch *batch)
{
	struct store *store = scheduler->store;
	const size_t bytes = change_bytes(batch->shape);
	const int can_extend =
		superblock_resizing(&store->super) ? 1 : damage_probe_overflow_end(store);

	if (can_extend < 0)
		return can_extend;
	for (size_t first = 0, end; first < batch->count; first = end) {
		const uint64_t position =
			key_position(batch->records + first * bytes, batch->shape->key_bytes);
		const struct table *table = superblock_table_at(&store->super, position);
		const uint64_t last =
			superblock_region_range(&store->super, table, region_at(table, position))
				.last;
		struct tally tally = { 0 };
		int sound = 1;

		for (end = first + 1;
		     end < batch->count &&
		     key_position(batch->records + end * bytes, batch->shape->key_bytes) <= last;)
			end++;
		if (ranges_contain(&store->damage.ranges, position))
			batch_tally(batch, table, first, end, batch->count, &tally);
		if (tally.changes)
			sound = can_extend || !tally.adds ? damage_probe(store, position) :
							    refuse_extension(store);
		if (sound < 0)
			return sound;
		if (!sound)
			batch_refuse_changes(batch, first, end);
	}
	return 0;
}

/* Sums up the log with the batch, without the changes that damaged regions may not have. */
static int screen(struct scheduler *scheduler, struct batch *batch, struct tally *tally)
{
	int err;

	*tally = tally_with(scheduler, batch, batch->count);
	if (!is_past_damaged_share(scheduler, tally))
		return 0;
	err = refuse_damaged_regions(scheduler, batch);
	*tally = tally_with(scheduler, batch, batch->count);
	return err;
}

/* 1 if the whole batch fits at worst, 0 if not, or an error. */
static int try_whole(struct scheduler *scheduler, struct batch *batch, struct tally *tally)
{
	int err = screen(scheduler, batch, tally);

	if (!err && tally->changes != scheduler->log->tally.changes)
		err = fits_at_worst(scheduler, tally);
	if (is_refusal(err))
		return 0;
	return err ? err : 1;
}

/*
 * 1 if the batch then fits, 0 if it must be counted exactly, or an error. A sweep changes where
 * digests lie and not which there are, so the answers hold.
 */
static int make_space(struct scheduler *scheduler, struct batch *batch, uint64_t incoming)
{
	struct tally tally;
	int fits = 0;

	if (job_is_running(&scheduler->job)) {
		fits = schedule_finish(scheduler);
		if (!fits)
			fits = try_whole(scheduler, batch, &tally);
	}
	if (!fits)
		fits = schedule_sweep_for_batch(scheduler, incoming);
	if (!fits)
		fits = try_whole(scheduler, batch, &tally);
	return !fits && superblock_resizing(&scheduler->store->super) ?
		       fail_for_stall(scheduler->store) :
		       fits;
}

static int reserve(struct scheduler *scheduler, struct workspace *workspace, struct batch *batch,
		   size_t *taken)
{
	struct tally tally;
	int fits = try_whole(scheduler, batch, &tally);
	int err;

	*taken = batch->count;
	if (!fits)
		fits = make_space(scheduler, batch, tally.adds - scheduler->log->tally.adds);
	if (fits)
		return fits < 0 ? fits : 0;
	err = batch_read_chains(workspace, batch);
	if (!err)
		err = screen(scheduler, batch, &tally);
	return err ? err : most_that_fit(scheduler, batch, taken);
}

static const uint8_t *first_key(const struct batch *batch)
{
	size_t i = 0;

	while (order_index(batch->order[i]))
		i++;
	return batch->records + i * change_bytes(batch->shape);
}

/* Only the first digest is ever refused: any later one merely ends the batch. */
int reserve_for_batch(struct scheduler *scheduler, struct workspace *workspace, struct batch *batch,
		      size_t *taken)
{
	int err;

	while ((err = reserve(scheduler, workspace, batch, taken)) == -EOVERFLOW) {
		const struct fault refusal = scheduler->store->fault;
		const int has_grown = crowding_relieve(scheduler, first_key(batch));

		if (has_grown < 0)
			return has_grown;
		if (!has_grown) {
			scheduler->store->fault = refusal;
			break;
		}
	}
	return err;
}
