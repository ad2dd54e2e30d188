#include "index/core/check/verify.h"

#include <errno.h>
#include <inttypes.h>

#include "index/core/check/salvage.h"
#include "index/core/table/walk.h"

/* A bitmap up to this size counts among the I/O buffers. */
#define BITMAP_ALLOWANCE (4 * MIB)

void survey_name_range(const struct superblock *super, struct range range, struct fault *name)
{
	const bool keyed = super->incompat & INCOMPAT_KEYED;
	const int digits = super->shape.key_bytes < 8 ? 2 * (int)super->shape.key_bytes : 16;
	const char *more = super->shape.key_bytes > 8 ? "..." : "";

	fault_set(name, "%s %0*" PRIx64 "%s to %0*" PRIx64 "%s",
		  keyed ? "digests keyed to" : "digests", digits, range.first >> (64 - 4 * digits),
		  more, digits, range.last >> (64 - 4 * digits), more);
}

static void survey_copies(struct survey *survey)
{
	const struct copies *copies = &survey->index->store.copies;

	/* A writer that died may have torn one generation. The next writer mends that. */
	if (!survey->index->orderly && copies_torn_only(copies))
		return;
	for (unsigned int copy = 0; copy < COPIES; copy++)
		if (copies->broken & 1U << copy)
			survey_problem(
				survey, "the superblock's copy at byte %" PRIu64 " is damaged%s",
				copy_block(copy) * BLOCK_BYTES,
				copies->unread & 1U << copy ? " or out of reach: it is unreadable" :
							      "");
}

static void survey_log(struct survey *survey)
{
	const struct log *log = &survey->index->log;

	if (log->unread)
		survey_problem(survey,
			       "the log is damaged or out of reach: %" PRIu64
			       " blocks that may hold changes are unreadable",
			       log->unread);
	if (log->broken > log->unread)
		survey_problem(survey, "the log has lost %" PRIu64 " of its %" PRIu64 " blocks",
			       log->broken - log->unread, log_blocks(log));
}

void survey_records(struct survey *survey)
{
	const struct store *store = &survey->index->store;
	const struct superblock *super = &store->super;

	survey_copies(survey);
	survey_log(survey);
	if (super->options & OPTION_MENDING)
		survey_problem(survey, "the repair of a damaged journal has not been finished");
	else if (store->journal_damaged)
		survey_problem(survey, "the journal has lost %zu of its %" PRIu32 " blocks%s",
			       super->run.blocks - store->journal.count, super->run.blocks,
			       store->journal.unread ? ", or they are out of reach" : "");
	else if (super->repair.flags & REPAIR_UNFINISHED)
		survey_problem(survey, "a repair was interrupted");
}

/* One unread block of a run's list takes the whole run with it. */
uint64_t survey_unread_blocks(const struct survey *survey)
{
	const struct store *store = &survey->index->store;
	const uint64_t of_run = max_u64(store->journal.unread,
					excess(store->super.run.blocks, store->journal.count));

	return range_list_size(&survey->unread) + survey->index->log.unread +
	       (store->journal.unread ? of_run : 0);
}

static void end_stretch(struct survey *survey)
{
	struct fault name;

	if (!survey->stretch.regions)
		return;
	survey_name_range(&survey->index->store.super, survey->stretch.range, &name);
	if (survey->stretch.regions == 1)
		survey_problem(survey, "%.100s are damaged: sector %" PRIu64 " %s", name.text,
			       survey->stretch.lba, sector_flaw_text(survey->stretch.flaw));
	else
		survey_problem(survey,
			       "%.100s are damaged: sector %" PRIu64 " %s, and the like in %" PRIu64
			       " more regions",
			       name.text, survey->stretch.lba,
			       sector_flaw_text(survey->stretch.flaw), survey->stretch.regions - 1);
	survey->stretch.regions = 0;
}

static int note_damage(struct survey *survey, const struct chain *chain)
{
	if (survey->stretch.regions && survey->stretch.flaw != chain->flaw)
		end_stretch(survey);
	if (!survey->stretch.regions++) {
		survey->stretch.range.first = region_first(chain->region, chain->table->bits);
		survey->stretch.flaw = chain->flaw;
		survey->stretch.lba = chain->flaw_lba;
	}
	survey->stretch.range.last = region_last(chain->region, chain->table->bits);
	survey->damaged_regions++;
	return range_list_add(&survey->damaged, region_range(chain->table, chain->region));
}

static int survey_region(void *context, const uint8_t *block)
{
	struct survey *survey = context;
	struct merge *merge = &survey->index->merge;
	const struct chain *chain = &merge->chain;
	int step;

	(void)block;
	while ((step = merge_next(merge)) > MERGE_END)
		if (step == MERGE_SLOTS)
			survey->digests += merge->count;
		else
			bitmap_set(&survey->linked[chain->table->epoch % 2], chain->number);
	if (step)
		return step;
	survey->sectors += chain->length;
	survey->longest_chain = max_u64(survey->longest_chain, chain->length);
	if (chain->table == superblock_final_table(&survey->index->store.super))
		survey->in_chains += chain->length - 1;
	if (chain->gap)
		return note_damage(survey, chain);
	end_stretch(survey);
	return 0;
}

/* A list that ends after exactly its count of free sectors has no loop and shares none. */
static int survey_free_list(struct survey *survey, uint64_t *length)
{
	struct store *store = &survey->index->store;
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
			survey->free_list_is_wrong = true;
			survey_problem(survey,
				       "the free list leads to sector %" PRIu64 ", which %s", lba,
				       bitmap_has(&survey->linked[table->epoch % 2], number) ?
					       "is shared with a chain" :
				       data ? "is damaged" :
					      "is unreadable");
			return 0;
		}
		bitmap_set(&survey->free, number);
		number = sector.next;
	}
	survey->free_list_is_wrong = number || *length != table->free_count;
	if (survey->free_list_is_wrong)
		survey_problem(survey, "the free list %s its %" PRIu64 " sectors",
			       number ? "loops, or has more than" : "has fewer than",
			       table->free_count);
	return 0;
}

/* A resize abandons the old table's overflow area, so only the final one is accounted for. */
static int survey_overflow(struct survey *survey)
{
	const struct table *table = superblock_final_table(&survey->index->store.super);
	uint64_t free_sectors;
	uint64_t salvaged = 0;
	uint64_t leaked;
	int err = survey_free_list(survey, &free_sectors);

	leaked = excess(table->overflow_count, survey->in_chains + free_sectors);
	if (!err && (survey->damaged_regions ||
		     (leaked &&
		      (survey->for_repair || survey->digests < log_digests(&survey->index->log)))))
		err = strays_count(survey, &salvaged);
	if (err)
		return err;
	survey->sectors += free_sectors + salvaged;
	leaked = excess(leaked, survey->cut.count ? 0 : salvaged);
	survey->free_list_is_wrong |= leaked != 0;
	if (leaked)
		survey_problem(survey,
			       "%" PRIu64 " overflow sectors are leaked: in no chain, and not free",
			       leaked);
	return 0;
}

void survey_counts(struct survey *survey)
{
	const struct superblock *super = &survey->index->store.super;
	const uint64_t counted = log_digests(&survey->index->log);
	const uint64_t longest = max_u64(super->table.longest_chain, super->next.longest_chain);

	if (survey->digests != counted)
		survey_problem(survey,
			       "the index counts %" PRIu64 " digests, and %" PRIu64 " are readable",
			       counted, survey->digests);
	if (survey->longest_chain > longest)
		survey_problem(survey,
			       "the longest chain has %" PRIu64 " sectors, not %" PRIu64
			       " as recorded",
			       survey->longest_chain, longest);
}

/* The bitmaps of free and salvaged sectors take memory only where they have a bit set. */
static int make_bitmaps(struct survey *survey)
{
	struct fhfec *index = survey->index;
	const struct superblock *super = &index->store.super;
	const uint64_t last = superblock_final_table(super)->overflow_count;
	const uint64_t bytes =
		bitmap_bytes(super->table.overflow_count + super->next.overflow_count);
	const uint64_t budget = handle_budget(index).batch;
	int err;

	handle_trim(index);
	/* The advice leaves a fifth of the memory to the program that calls. */
	if (bytes > budget + BITMAP_ALLOWANCE)
		return fail(&index->store.fault, -E2BIG,
			    "checking this many overflow sectors takes --memory %" PRIu64 "M",
			    div_up(bytes * (index->options.flags & FHFEC_RESIDENT ? 20 : 5), MIB));
	err = bitmap_reset(&survey->linked[super->table.epoch % 2], super->table.overflow_count);
	if (!err && superblock_resizing(super))
		err = bitmap_reset(&survey->linked[super->next.epoch % 2], last);
	if (!err)
		err = bitmap_reset(&survey->free, last);
	return err ? err : bitmap_reset(&survey->salvaged, last);
}

int survey_sectors(struct survey *survey)
{
	struct fhfec *index = survey->index;
	int err = make_bitmaps(survey);

	store_forget(&index->store);
	orphans_forget(&index->salvage.orphans);
	index->store.unread = &survey->unread;
	if (!err)
		err = walk_from(index, walk_start, "checking", survey_region, survey);
	end_stretch(survey);
	if (!err)
		err = survey_overflow(survey);
	index->store.unread = NULL;
	return err;
}

void survey_free(struct survey *survey)
{
	range_list_free(&survey->damaged);
	range_list_free(&survey->cut);
	range_list_free(&survey->unread);
	buffer_free(&survey->linked[0].buffer);
	buffer_free(&survey->linked[1].buffer);
	buffer_free(&survey->free.buffer);
	buffer_free(&survey->salvaged.buffer);
}
