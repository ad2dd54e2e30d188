#include "index/core/sweep/exact.h"

#include <inttypes.h>

#include "index/core/store/space.h"
#include "index/core/sweep/warnings.h"

/* The chains of so many digests are read at first, and while all fit, of so many times more. */
#define FIRST_TRIAL ((size_t)16)
#define TRIAL_GROWTH 4U

struct tally exact_tally(const struct scheduler *scheduler, const struct batch *batch, size_t taken)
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

int exact_reserve_log(struct scheduler *scheduler, uint64_t changes)
{
	struct store *store = scheduler->store;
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

int exact_refuse_crowding(struct scheduler *scheduler, uint64_t region)
{
	return fail(&scheduler->store->fault, -EOVERFLOW,
		    "the chain of region %" PRIu64 " has reached the limit of %" PRIu64
		    " sectors: %s",
		    region, scheduler->store->tuning->chain_limit, crowding_advice(scheduler->log));
}

/* What the first `taken` digests do to the chain of a group. */
struct gain {
	uint64_t region;
	uint64_t adds;
	uint64_t sectors; /* more than the log's adds leave it with */
	uint64_t length;
};

static struct gain gain_of(const struct scheduler *scheduler, const struct batch *batch,
			   const struct group *group, size_t taken)
{
	const struct table *table = &scheduler->store->super.table;
	const uint64_t region =
		table_region_of(table, batch->records + group->first * change_bytes(batch->shape));
	struct tally tally = { 0 };
	uint64_t digests;
	uint64_t length;

	batch_tally(batch, table, group->first, group->end, taken, &tally);
	if (!tally.adds)
		return (struct gain){ region };
	digests = group->digests + account_adds(&scheduler->account, region);
	length = div_up(digests + tally.adds, table->slots);
	return (struct gain){
		region, tally.adds,
		excess(length, max_u64(group->sectors, div_up(digests, table->slots))), length
	};
}

/* Without an account, the log has only carried changes. Each of those is counted as an add. */
static uint64_t sectors_for_log(const struct scheduler *scheduler)
{
	if (scheduler->account.is_open)
		return scheduler->account.sectors;
	return space_worst_case(&scheduler->store->super, scheduler->log->tally.changes);
}

static int fits(struct scheduler *scheduler, const struct batch *batch, size_t taken)
{
	const struct tally *logged = &scheduler->log->tally;
	const struct tally whole = exact_tally(scheduler, batch, taken);
	uint64_t sectors = whole.adds > logged->adds ? sectors_for_log(scheduler) : 0;
	int err;

	for (size_t i = 0; i < batch->group_count; i++) {
		const struct gain gain = gain_of(scheduler, batch, &batch->groups[i], taken);

		if (gain.sectors && gain.length > scheduler->store->tuning->chain_limit)
			return exact_refuse_crowding(scheduler, gain.region);
		sectors += gain.sectors;
	}
	err = sectors ? space_reserve_sectors(scheduler->store, sectors) : 0;
	return err ? err : exact_reserve_log(scheduler, whole.changes - logged->changes);
}

/* What fits for some digests fits for fewer, so the most can be found by halving. */
int exact_reserve(struct scheduler *scheduler, const struct batch *batch, size_t most,
		  size_t *taken)
{
	size_t fitting = 0;
	size_t failing = most + 1;

	for (size_t trial = most; fitting + 1 < failing; trial = (fitting + failing) / 2) {
		const int err = fits(scheduler, batch, trial);

		if (err && (trial == 1 || !is_refusal(err)))
			return err;
		*(err ? &failing : &fitting) = trial;
	}
	*taken = fitting;
	return 0;
}

static void enter(struct scheduler *scheduler, const struct batch *batch, size_t taken)
{
	struct account *account = &scheduler->account;

	for (size_t i = 0; i < batch->group_count && account->is_open; i++) {
		const struct gain gain = gain_of(scheduler, batch, &batch->groups[i], taken);

		account->sectors += gain.sectors;
		account_enter(account, gain.region, gain.adds);
	}
	account->changes = exact_tally(scheduler, batch, taken).changes;
}

int exact_admit(struct scheduler *scheduler, struct workspace *workspace, struct batch *batch,
		size_t most, size_t *taken)
{
	size_t trial = 0;
	int err;

	do {
		trial = min_size(trial ? TRIAL_GROWTH * trial : FIRST_TRIAL, most);
		err = batch_read_chains_of_adds(workspace, batch, trial);
		if (!err)
			err = exact_reserve(scheduler, batch, trial, taken);
	} while (!err && *taken == trial && trial < most);
	if (!err)
		enter(scheduler, batch, *taken);
	return err;
}
