#include "index/core/check/repair.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "diskfmt/base/checksum.h"
#include "index/core/check/salvage.h"
#include "index/core/sweep/checkpoint.h"
#include "index/core/sweep/resize.h"
#include "index/core/sweep/sweep.h"
#include "index/core/table/damage.h"
#include "index/core/table/transaction.h"

static const struct range everything = { 0, UINT64_MAX };

/* Tells the reports of different repairs apart. It is 0 if there is none. */
static uint64_t report_id(const struct superblock *super)
{
	const struct ranges *ranges = &super->repair.ranges;

	if (!ranges->count)
		return 0;
	return checksum_of((const uint8_t *)ranges->at, ranges->count * sizeof(*ranges->at),
			   super->lost.digests + super->lost.time) |
	       1;
}

bool repair_has_untold_report(const struct repairer *repairer)
{
	return repairer->store->super.repair.flags & REPAIR_UNTOLD &&
	       repairer->told_report != report_id(&repairer->store->super);
}

bool repair_is_unfinished(const struct repairer *repairer)
{
	return repairer->store->super.repair.flags & REPAIR_UNFINISHED ||
	       repair_has_untold_report(repairer);
}

/* An errno does not tell a bad medium from a lost path, but the number of blocks suggests which. */
static int refuse_unless_few_unread(const struct verification *found)
{
	struct store *store = found->store;
	const uint64_t blocks = verification_unread_blocks(found);

	if (recovery_lacks_superblock(found->recovery))
		return fail(
			&store->fault, -EIO,
			"nothing was repaired: the newest superblock may be among those that cannot "
			"be read; see to the device, or if they are gone for good, repair with -f");
	if (blocks <= store->tuning->unread_blocks)
		return 0;
	return fail(
		&store->fault, -EIO,
		"nothing was repaired: %" PRIu64
		" blocks cannot be read, which is more likely a lost path "
		"than a bad medium; see to the device, or if they are gone for good, give them up with -f",
		blocks);
}

static uint64_t missing_digests(const struct verification *verification)
{
	return excess(log_digests(verification->walker->log), verification->digests);
}

/* Adds to the report all that this repair may give up. */
static int announce(const struct repairer *repairer, const struct verification *found)
{
	struct walker *walker = found->walker;
	struct superblock draft = walker->store->super;
	struct repair_report *report = &draft.repair;
	const uint64_t announced = report->flags & REPAIR_UNFINISHED ? report->digests : 0;
	int err;

	if (report->flags & REPAIR_UNTOLD && !repair_has_untold_report(repairer))
		*report = (struct repair_report){ 0 };
	report->flags &= ~(uint32_t)REPAIR_UNTOLD;
	report->flags |= REPAIR_UNFINISHED | (walker->log->broken ? REPAIR_LOST_LOG : 0U);
	report->digests = missing_digests(found);
	for (size_t i = 0; i < found->damaged.count; i++)
		ranges_add(&report->ranges, range_list_at(&found->damaged, i));
	if (report->flags & REPAIR_LOST_LOG ||
	    (report->digests > announced &&
	     (store_journal_is_damaged(found->store) || !found->damaged.count)))
		ranges_add(&report->ranges, everything);
	err = log_unseal(walker->log);
	return err ? err : store_commit(walker->store, &draft);
}

/* Frees every sector that is in no chain; from the top, so that the list ascends. */
static int rebuild_free_list(struct walker *walker, const struct verification *verification)
{
	struct transaction *transaction = malloc(sizeof(*transaction));
	int err;

	if (!transaction)
		return -ENOMEM;
	err = transaction_begin(transaction, walker->store);
	transaction->table->free_first = 0;
	transaction->table->free_count = 0;
	for (uint64_t number = transaction->table->overflow_count; number && !err; number--) {
		if (!bitmap_has(&verification->linked[transaction->table->epoch % 2], number) &&
		    !bitmap_has(&verification->salvaged, number))
			err = transaction_free_sector(transaction, number);
		if (!err && !transaction_space_left(transaction))
			err = transaction_commit(transaction);
	}
	if (!err)
		err = transaction_commit(transaction);
	transaction_end(transaction);
	free(transaction);
	return err;
}

/*
 * The lost sectors are freed, and so written over, before their regions are. One that became
 * readable again could otherwise bring back digests that are removed later.
 */
static int rewrite_damaged(struct verification *found)
{
	struct walker *walker = found->walker;
	int err = 0;

	for (size_t i = 0; i < found->cut.count && !err; i++)
		err = range_list_add(&found->damaged, range_list_at(&found->cut, i));
	salvage_begin(found, &found->damaged, found->cut.count != 0);
	while (!err && superblock_resizing(&walker->store->super))
		err = resize_step(walker, NULL, walker->store->tuning->resize_blocks);
	if (!err && found->free_list_is_wrong)
		err = rebuild_free_list(walker, found);
	if (!err && found->damaged.count)
		err = sweep_salvaging(walker);
	salvage_end(found);
	return err;
}

static int sweep_log(struct walker *walker)
{
	struct sweep_progress progress;
	int err = sweep_begin(walker, walker->pending, &progress);

	while (!err && !progress.is_over)
		err = sweep_step(walker, &progress, UINT64_MAX);
	if (!err && progress.held.count)
		err = damage_error(walker->store);
	range_list_free(&progress.held);
	return err;
}

static int rewrite(struct verification *found)
{
	struct store *store = found->store;
	int err;

	store->forfeited = &found->unread;
	cache_forget(&store->cache);
	err = rewrite_damaged(found);
	if (!err)
		err = sweep_log(found->walker);
	store->forfeited = NULL;
	return err;
}

/* Takes the counts from a verification that found the sectors sound, and records what is gone. */
static int conclude(const struct verification *left)
{
	struct walker *walker = left->walker;
	struct superblock draft = walker->store->super;
	struct repair_report *report = &draft.repair;

	report->digests = missing_digests(left);
	if (report->digests && !report->ranges.count)
		ranges_add(&report->ranges, everything);
	for (size_t i = 0; i < report->ranges.count; i++)
		ranges_add(&draft.lost.ranges, report->ranges.at[i]);
	draft.lost.digests += report->digests;
	if (report->ranges.count)
		draft.lost.time = (uint64_t)time(NULL);
	report->flags =
		report->ranges.count ? REPAIR_UNTOLD | (report->flags & REPAIR_LOST_LOG) : 0;
	draft.options &= ~(uint32_t)OPTION_MENDING;
	draft.table.longest_chain = left->longest_chain;
	walker->store->damage = (struct damage){ 0 };
	return checkpoint_all(walker, &draft, left->digests);
}

static void tell(struct repairer *repairer)
{
	struct store *store = repairer->store;
	const struct repair_report *report = &store->super.repair;

	if (report->flags & REPAIR_LOST_LOG)
		store_tell(
			store, FHFEC_EVENT_WARNING,
			"part of the log is lost: digests that it added now read as new, and any "
			"that it removed read as known again");
	for (size_t i = 0; i < report->ranges.count; i++) {
		struct fault name;

		name_range(&store->super, report->ranges.at[i], &name);
		store_tell(store, FHFEC_EVENT_LOST, "%s", name.text);
	}
	repairer->told_report = report_id(&store->super);
}

/* Damage that appears on the way is left for another repair, and so are the counts. */
static int run(struct repairer *repairer, struct verification *found, struct verification *left,
	       uint64_t *lost_digests)
{
	const struct repair_report *report = &found->store->super.repair;
	const uint64_t lost_before = repair_has_untold_report(repairer) ? report->digests : 0;
	int err = recovery_finish(found->recovery);

	if (!err)
		err = announce(repairer, found);
	if (!err)
		err = rewrite(found);
	verification_free(found);
	if (!err)
		err = verify_sectors(left);
	if (err || left->problems) {
		recovery_distrust(found->recovery);
		return err;
	}
	err = conclude(left);
	if (err)
		return err;
	*lost_digests = lost_before + report->digests;
	tell(repairer);
	err = recovery_reload(found->recovery);
	if (!err)
		verify_records(left);
	return err;
}

int repair(struct repairer *repairer, struct verification *found, bool forced,
	   struct verification *left, uint64_t *lost_digests)
{
	const int err = forced ? 0 : refuse_unless_few_unread(found);

	return err ? err :
		     recovery_after_write(found->recovery,
					  run(repairer, found, left, lost_digests));
}

int repair_erase_report(struct repairer *repairer)
{
	struct superblock draft = repairer->store->super;

	if (!(draft.repair.flags & REPAIR_UNTOLD) || repair_has_untold_report(repairer))
		return 0;
	draft.repair = (struct repair_report){ 0 };
	return recovery_record(repairer->recovery, &draft);
}
