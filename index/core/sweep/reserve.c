#include "index/core/sweep/reserve.h"

#include <errno.h>

#include "index/core/store/space.h"
#include "index/core/sweep/crowding.h"
#include "index/core/sweep/exact.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/damage.h"

#define DAMAGED_SHARE 4U

/* Growth that seemed possible and was not is tried again with this part more digests. */
#define RETRY_SHARE 128U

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
	return exact_reserve_log(scheduler, tally->changes - scheduler->log->tally.changes);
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

	*tally = exact_tally(scheduler, batch, batch->count);
	if (!is_past_damaged_share(scheduler, tally))
		return 0;
	err = refuse_damaged_regions(scheduler, batch);
	*tally = exact_tally(scheduler, batch, batch->count);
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

/* Carried changes and damaged regions are screened in the whole batch. */
static int count_beside_damage(struct scheduler *scheduler, struct workspace *workspace,
			       struct batch *batch, size_t *taken)
{
	struct tally tally;
	int err = batch_read_chains(workspace, batch);

	if (!err)
		err = screen(scheduler, batch, &tally);
	return err ? err : exact_reserve(scheduler, batch, batch->count, taken);
}

static uint64_t adds_of(const struct scheduler *scheduler, const struct batch *batch)
{
	return exact_tally(scheduler, batch, batch->count).adds - scheduler->log->tally.adds;
}

/* Most of an image's log is a hole, and a longer log would take space that chains need. */
static bool log_would_crowd_file_system(const struct scheduler *scheduler)
{
	struct store *store = scheduler->store;

	return log_blocks(scheduler->log) >= store->tuning->log_kept_blocks &&
	       device_free_blocks(store->device) < store->super.log.blocks;
}

/* Growth must not wait, or chains would take the space that it needs. A full log cannot. */
static bool can_go_on_account(struct scheduler *scheduler, const struct batch *batch)
{
	const struct account *account = &scheduler->account;

	if (!account_holds(account, scheduler->log) || job_is_running(&scheduler->job))
		return false;
	if (log_would_crowd_file_system(scheduler))
		return false;
	if (log_digests(scheduler->log) >= account->growth_waits_for &&
	    schedule_could_grow(scheduler, adds_of(scheduler, batch)))
		return false;
	return !exact_reserve_log(scheduler, 1);
}

static uint64_t position_of(const struct batch *batch, size_t record)
{
	return key_position(batch->records + record * change_bytes(batch->shape),
			    batch->shape->key_bytes);
}

static uint64_t region_of(const struct scheduler *scheduler, const struct batch *batch,
			  size_t record)
{
	return region_at(&scheduler->store->super.table, position_of(batch, record));
}

/* How many digests come before the first add to a chain that is known to be full. */
static size_t before_full_chain(struct scheduler *scheduler, const struct batch *batch)
{
	size_t count = batch->count;

	if (!full_chains_review(&scheduler->full_chains, scheduler->log))
		return count;
	for (size_t i = 0; i < batch->count; i++)
		if (order_index(batch->order[i]) < count && batch_may_add(batch, i) &&
		    full_chains_have(&scheduler->full_chains, position_of(batch, i)))
			count = order_index(batch->order[i]);
	return count;
}

static int sweep_and_count(struct scheduler *scheduler, struct workspace *workspace,
			   struct batch *batch, size_t most, size_t *taken)
{
	int fits;

	account_close(&scheduler->account);
	*taken = batch->count;
	fits = make_space(scheduler, batch, adds_of(scheduler, batch));
	if (fits)
		return fits < 0 ? fits : 0;
	if (log_blocks(scheduler->log) || damage_is_known(scheduler->store))
		return count_beside_damage(scheduler, workspace, batch, taken);
	account_open(&scheduler->account, scheduler->log);
	if (schedule_could_grow(scheduler, adds_of(scheduler, batch)))
		scheduler->account.growth_waits_for =
			log_digests(scheduler->log) + log_digests(scheduler->log) / RETRY_SHARE + 1;
	return exact_admit(scheduler, workspace, batch, most, taken);
}

/* If the digests must be counted exactly, no more than the first `most` are taken. */
static int reserve(struct scheduler *scheduler, struct workspace *workspace, struct batch *batch,
		   size_t most, size_t *taken)
{
	struct account *account = &scheduler->account;
	struct tally tally;
	const int fits = try_whole(scheduler, batch, &tally);

	*taken = batch->count;
	if (fits > 0 && tally.adds == scheduler->log->tally.adds &&
	    account_holds(account, scheduler->log))
		account->changes = tally.changes;
	if (fits)
		return fits < 0 ? fits : 0;
	if (can_go_on_account(scheduler, batch))
		return exact_admit(scheduler, workspace, batch, most, taken);
	return sweep_and_count(scheduler, workspace, batch, most, taken);
}

/* The record of the first digest. */
static size_t first_record(const struct batch *batch)
{
	size_t i = 0;

	while (order_index(batch->order[i]))
		i++;
	return i;
}

/*
 * The first digest has met a chain at its limit. Returns 0 if it is worth another try, or else an
 * error. Growth follows a sweep, which the account has spared so far.
 */
static int relieve(struct scheduler *scheduler, const struct batch *batch)
{
	const size_t record = first_record(batch);
	const uint64_t region = region_of(scheduler, batch, record);
	int has_grown;

	if (scheduler->account.is_open && log_blocks(scheduler->log)) {
		account_close(&scheduler->account);
		return 0;
	}
	has_grown =
		crowding_relieve(scheduler, batch->records + record * change_bytes(batch->shape));
	if (has_grown)
		return has_grown < 0 ? has_grown : 0;
	if (!damage_is_known(scheduler->store))
		full_chains_note(&scheduler->full_chains, scheduler->log,
				 position_of(batch, record), crowding_most_regions(scheduler->log));
	return exact_refuse_crowding(scheduler, region);
}

/* Only the first digest is ever refused: any later one merely ends the batch. */
int reserve_for_batch(struct scheduler *scheduler, struct workspace *workspace, struct batch *batch,
		      size_t *taken)
{
	for (;;) {
		const size_t most = before_full_chain(scheduler, batch);
		int err;

		if (!most)
			return exact_refuse_crowding(
				scheduler, region_of(scheduler, batch, first_record(batch)));
		err = reserve(scheduler, workspace, batch, most, taken);
		if (err != -EOVERFLOW)
			return err;
		err = relieve(scheduler, batch);
		if (err)
			return err;
	}
}
