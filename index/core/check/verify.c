#include "index/core/check/verify.h"

#include <inttypes.h>

#include "index/core/check/salvage.h"

void name_range(const struct superblock *super, struct range range, struct fault *name)
{
	const bool keyed = super->incompat & INCOMPAT_KEYED;
	const int digits = super->shape.key_bytes < 8 ? 2 * (int)super->shape.key_bytes : 16;
	const char *more = super->shape.key_bytes > 8 ? "..." : "";

	fault_set(name, "%s %0*" PRIx64 "%s to %0*" PRIx64 "%s",
		  keyed ? "digests keyed to" : "digests", digits, range.first >> (64 - 4 * digits),
		  more, digits, range.last >> (64 - 4 * digits), more);
}

void verify_copies(struct verification *verification, bool was_left_clean)
{
	const struct copies *copies = &verification->store->copies;

	/* A writer that died may have torn one generation. The next writer mends that. */
	if (!was_left_clean && copies_torn_only(copies))
		return;
	for (unsigned int copy = 0; copy < COPIES; copy++)
		if (copies->broken & 1U << copy)
			verification_problem(
				verification,
				"the superblock's copy at byte %" PRIu64 " is damaged%s",
				copy_block(copy) * BLOCK_BYTES,
				copies->unread & 1U << copy ? " or out of reach: it is unreadable" :
							      "");
}

static void verify_log(struct verification *verification)
{
	const struct log *log = verification->walker->log;

	if (log->unread)
		verification_problem(verification,
				     "the log is damaged or out of reach: %" PRIu64
				     " blocks that may hold changes are unreadable",
				     log->unread);
	if (log->broken > log->unread)
		verification_problem(verification,
				     "the log has lost %" PRIu64 " of its %" PRIu64 " blocks",
				     log->broken - log->unread, log_blocks(log));
}

void verify_journal(struct verification *verification)
{
	const struct store *store = verification->store;
	const struct superblock *super = &store->super;

	if (super->options & OPTION_MENDING)
		verification_problem(verification,
				     "the repair of a damaged journal has not been finished");
	else if (store_journal_is_damaged(store))
		verification_problem(verification,
				     "the journal has lost %zu of its %" PRIu32 " blocks%s",
				     super->run.blocks - store->journal.count, super->run.blocks,
				     store->journal.unread ? ", or they are out of reach" : "");
	else if (super->repair.flags & REPAIR_UNFINISHED)
		verification_problem(verification, "a repair was interrupted");
}

void verify_records(struct verification *verification)
{
	verify_copies(verification, verification->recovery->state == RECOVERY_CLEAN);
	verify_log(verification);
	verify_journal(verification);
}

/* One unread block of a run's list takes the whole run with it. */
uint64_t verification_unread_blocks(const struct verification *verification)
{
	const struct store *store = verification->store;
	const uint64_t of_run = max_u64(store->journal.unread,
					excess(store->super.run.blocks, store->journal.count));

	return range_list_size(&verification->unread) + verification->walker->log->unread +
	       (store->journal.unread ? of_run : 0);
}

void verification_end_flaws(struct verification *verification)
{
	struct fault name;

	if (!verification->stretch.regions)
		return;
	name_range(&verification->store->super, verification->stretch.range, &name);
	if (verification->stretch.regions == 1)
		verification_problem(verification, "%.100s are damaged: sector %" PRIu64 " %s",
				     name.text, verification->stretch.lba,
				     sector_flaw_text(verification->stretch.flaw));
	else
		verification_problem(verification,
				     "%.100s are damaged: sector %" PRIu64
				     " %s, and the like in %" PRIu64 " more regions",
				     name.text, verification->stretch.lba,
				     sector_flaw_text(verification->stretch.flaw),
				     verification->stretch.regions - 1);
	verification->stretch.regions = 0;
}

int verification_note_flaw(struct verification *verification, const struct region_flaw *found)
{
	if (verification->stretch.flaw != found->flaw ||
	    verification->stretch.range.last + 1 != found->range.first)
		verification_end_flaws(verification);
	if (!verification->stretch.regions++) {
		verification->stretch.range.first = found->range.first;
		verification->stretch.flaw = found->flaw;
		verification->stretch.lba = found->lba;
	}
	verification->stretch.range.last = found->range.last;
	verification->damaged_regions++;
	return range_list_add(&verification->damaged, found->range);
}

static int verify_region(void *context, const uint8_t *block)
{
	struct verification *verification = context;
	struct merge *merge = &verification->walker->merge;
	const struct chain *chain = &merge->chain;
	int step;

	(void)block;
	while ((step = merge_next(merge)) > MERGE_END)
		if (step == MERGE_SLOTS)
			verification->digests += merge->count;
		else
			bitmap_set(&verification->linked[chain->table->epoch % 2], chain->number);
	if (step)
		return step;
	verification->sectors += chain->length;
	verification->longest_chain = max_u64(verification->longest_chain, chain->length);
	if (chain->table == superblock_final_table(&verification->store->super))
		verification->in_chains += chain->length - 1;
	if (chain->gap)
		return verification_note_flaw(
			verification,
			&(struct region_flaw){ chain_range(chain), chain->flaw, chain->flaw_lba });
	verification_end_flaws(verification);
	return 0;
}

/* A list that ends after exactly its count of free sectors has no loop and shares none. */
static int verify_free_list(struct verification *verification, uint64_t *length)
{
	struct store *store = verification->store;
	const struct table *table = superblock_final_table(&store->super);
	uint64_t number = table->free_first;

	for (*length = 0; number && *length < table->free_count; ++*length) {
		const uint64_t lba = table_lba(table, 0, number);
		struct sector sector;
		const uint8_t *data;
		const int err = store_sector(store, table, lba, &data);

		if (err)
			return err;
		if (sector_decode(table, lba, data, &sector) || !sector.free) {
			verification->free_list_is_wrong = true;
			verification_problem(
				verification, "the free list leads to sector %" PRIu64 ", which %s",
				lba,
				bitmap_has(&verification->linked[table->epoch % 2], number) ?
					"is shared with a chain" :
				data ? "is damaged" :
				       "is unreadable");
			return 0;
		}
		bitmap_set(&verification->free, number);
		number = sector.next;
	}
	verification->free_list_is_wrong = number || *length != table->free_count;
	if (verification->free_list_is_wrong)
		verification_problem(verification, "the free list %s its %" PRIu64 " sectors",
				     number ? "loops, or has more than" : "has fewer than",
				     table->free_count);
	return 0;
}

/* A resize abandons the old table's overflow area, so only the final one is accounted for. */
static int verify_overflow(struct verification *verification)
{
	const struct table *table = superblock_final_table(&verification->store->super);
	uint64_t free_sectors;
	uint64_t salvaged = 0;
	uint64_t leaked;
	int err = verify_free_list(verification, &free_sectors);

	leaked = excess(table->overflow_count, verification->in_chains + free_sectors);
	if (!err && (verification->damaged_regions ||
		     (leaked && (verification->for_repair ||
				 verification->digests < log_digests(verification->walker->log)))))
		err = salvage_count(verification, &salvaged);
	if (err)
		return err;
	verification->sectors += free_sectors + salvaged;
	leaked = excess(leaked, verification->cut.count ? 0 : salvaged);
	verification->free_list_is_wrong |= leaked != 0;
	if (leaked)
		verification_problem(verification,
				     "%" PRIu64
				     " overflow sectors are leaked: in no chain, and not free",
				     leaked);
	return 0;
}

void verify_counts(struct verification *verification)
{
	const struct superblock *super = &verification->store->super;
	const uint64_t counted = log_digests(verification->walker->log);
	const uint64_t longest = max_u64(super->table.longest_chain, super->next.longest_chain);

	if (verification->digests != counted)
		verification_problem(verification,
				     "the index counts %" PRIu64 " digests, and %" PRIu64
				     " are readable",
				     counted, verification->digests);
	if (verification->longest_chain > longest)
		verification_problem(verification,
				     "the longest chain has %" PRIu64 " sectors, not %" PRIu64
				     " as recorded",
				     verification->longest_chain, longest);
}

/* The bitmaps of free and salvaged sectors take memory only where they have a bit set. */
uint64_t verify_memory_needed(const struct superblock *super)
{
	return bitmap_bytes(super->table.overflow_count + super->next.overflow_count);
}

static int make_bitmaps(struct verification *verification)
{
	const struct superblock *super = &verification->store->super;
	const uint64_t last = superblock_final_table(super)->overflow_count;
	int err = bitmap_reset(&verification->linked[super->table.epoch % 2],
			       super->table.overflow_count);

	if (!err && superblock_resizing(super))
		err = bitmap_reset(&verification->linked[super->next.epoch % 2], last);
	if (!err)
		err = bitmap_reset(&verification->free, last);
	return err ? err : bitmap_reset(&verification->salvaged, last);
}

int verify_sectors(struct verification *verification)
{
	struct walker *walker = verification->walker;
	int err = make_bitmaps(verification);

	store_forget(walker->store);
	orphans_forget(&walker->salvage.orphans);
	walker->store->unread = &verification->unread;
	if (!err)
		err = walk_from(walker, walk_start, "checking", verify_region, verification);
	verification_end_flaws(verification);
	if (!err)
		err = verify_overflow(verification);
	walker->store->unread = NULL;
	return err;
}

void verification_free(struct verification *verification)
{
	range_list_free(&verification->damaged);
	range_list_free(&verification->cut);
	range_list_free(&verification->unread);
	buffer_free(&verification->linked[0].buffer);
	buffer_free(&verification->linked[1].buffer);
	buffer_free(&verification->free.buffer);
	buffer_free(&verification->salvaged.buffer);
}
