#include "index/survey.h"

#include <errno.h>
#include <inttypes.h>

#include "index/walk.h"

/* A bitmap up to this size counts among the I/O buffers. */
#define BITMAP_ALLOWANCE (4 * MIB)

#define problem(survey, ...)                                                                  \
	do {                                                                                  \
		(survey)->problems++;                                                         \
		if (!(survey)->quiet)                                                         \
			store_tell(&(survey)->index->store, FHFEC_EVENT_DAMAGE, __VA_ARGS__); \
	} while (0)

void survey_name_range(const struct superblock *super, struct range range, struct fault *name)
{
	const bool keyed = super->incompat & INCOMPAT_KEYED;
	const int digits = super->shape.key_bytes < 8 ? 2 * (int)super->shape.key_bytes : 16;
	const char *more = super->shape.key_bytes > 8 ? "..." : "";

	fault_set(name, "%s %0*" PRIx64 "%s to %0*" PRIx64 "%s",
		  keyed ? "digests keyed to" : "digests", digits, range.first >> (64 - 4 * digits),
		  more, digits, range.last >> (64 - 4 * digits), more);
}

bool survey_reached(const struct survey *survey, uint64_t number)
{
	return ((const uint8_t *)survey->reached.data)[number / 8] >> number % 8 & 1;
}

static void reach(struct survey *survey, uint64_t number)
{
	((uint8_t *)survey->reached.data)[number / 8] |= (uint8_t)(1U << number % 8);
}

static void survey_copies(struct survey *survey)
{
	const struct copies *copies = &survey->index->store.copies;

	/* A writer that died may have torn one generation. The next writer mends that. */
	if (!survey->index->orderly && copies_torn_only(copies))
		return;
	for (unsigned int copy = 0; copy < COPIES; copy++)
		if (copies->broken & 1U << copy)
			problem(survey, "the superblock's copy at byte %" PRIu64 " is damaged",
				copy_block(copy) * BLOCK_BYTES);
}

static void survey_records(struct survey *survey)
{
	const struct fhfec *index = survey->index;

	survey_copies(survey);
	if (index->log.broken)
		problem(survey, "the log has lost %" PRIu64 " of its %" PRIu64 " blocks",
			index->log.broken, log_blocks(&index->log));
	if (index->store.super.options & OPTION_MENDING)
		problem(survey, "the repair of a damaged journal has not been finished");
	else if (index->store.journal_damaged)
		problem(survey, "the journal has lost %zu of its %" PRIu32 " blocks",
			index->store.super.run.blocks - index->store.journal.count,
			index->store.super.run.blocks);
}

static void end_stretch(struct survey *survey)
{
	struct fault name;

	if (!survey->stretch.regions)
		return;
	survey_name_range(&survey->index->store.super, survey->stretch.range, &name);
	if (survey->stretch.regions == 1)
		problem(survey, "%.100s are damaged: sector %" PRIu64 " %s", name.text,
			survey->stretch.lba, sector_flaw_text(survey->stretch.flaw));
	else
		problem(survey,
			"%.100s are damaged: sector %" PRIu64 " %s, and the like in %" PRIu64
			" more regions",
			name.text, survey->stretch.lba, sector_flaw_text(survey->stretch.flaw),
			survey->stretch.regions - 1);
	survey->stretch.regions = 0;
}

static void note_damage(struct survey *survey, const struct chain *chain)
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
}

static int survey_region(void *context, const uint8_t *block)
{
	struct survey *survey = context;
	struct merge *merge = &survey->index->merge;
	const struct chain *chain = &merge->chain;
	const bool marking = chain->table == &survey->index->store.super.table;
	int step;

	(void)block;
	while ((step = merge_next(merge)) > MERGE_END)
		if (step == MERGE_SLOTS)
			survey->digests += merge->count;
		else if (marking)
			reach(survey, chain->number);
	if (step)
		return step;
	survey->sectors += chain->length;
	survey->longest_chain = max_u64(survey->longest_chain, chain->length);
	if (chain->gap)
		note_damage(survey, chain);
	else
		end_stretch(survey);
	return 0;
}

/* A list that ends after exactly its count of free sectors has no loop and shares none. */
static int survey_free_list(struct survey *survey, uint64_t *length)
{
	struct store *store = &survey->index->store;
	const struct table *table = &store->super.table;
	uint64_t number = table->free_first;

	for (*length = 0; number && *length < table->free_count; ++*length) {
		const uint64_t lba = table_lba(table, 0, number);
		struct sector sector;
		const uint8_t *data;
		const int err = store_sector(store, table, lba, &data);

		if (err)
			return err;
		if (sector_decode(table, lba, data, &sector) || !sector.free) {
			survey->free_list_broken = true;
			problem(survey, "the free list leads to sector %" PRIu64 ", which %s", lba,
				survey_reached(survey, number) ? "is shared with a chain" :
								 "is damaged");
			return 0;
		}
		number = sector.next;
	}
	survey->free_list_broken = number || *length != table->free_count;
	if (survey->free_list_broken)
		problem(survey, "the free list %s its %" PRIu64 " sectors",
			number ? "loops, or has more than" : "has fewer than", table->free_count);
	return 0;
}

static int survey_overflow(struct survey *survey)
{
	const struct table *table = &survey->index->store.super.table;
	const uint64_t in_chains = survey->sectors - table_regions(table);
	uint64_t free_sectors;
	const int err = survey_free_list(survey, &free_sectors);

	if (err)
		return err;
	survey->sectors += free_sectors;
	survey->leaked = excess(table->overflow_count, in_chains + free_sectors);
	if (survey->leaked)
		problem(survey,
			"%" PRIu64 " overflow sectors are leaked: in no chain, and not free",
			survey->leaked);
	return 0;
}

static void survey_counts(struct survey *survey)
{
	const struct superblock *super = &survey->index->store.super;
	const uint64_t counted = log_digests(&survey->index->log);
	const uint64_t longest = max_u64(super->table.longest_chain, super->next.longest_chain);

	if (survey->digests != counted)
		problem(survey,
			"the index counts %" PRIu64 " digests, and %" PRIu64 " are readable",
			counted, survey->digests);
	if (survey->longest_chain > longest)
		problem(survey,
			"the longest chain has %" PRIu64 " sectors, not %" PRIu64 " as recorded",
			survey->longest_chain, longest);
}

static int make_bitmap(struct survey *survey)
{
	struct fhfec *index = survey->index;
	const uint64_t bytes = index->store.super.table.overflow_count / 8 + 1;
	int err;

	handle_trim(index);
	if (bytes > handle_budget(index).batch + BITMAP_ALLOWANCE)
		return fail(&index->store.fault, -E2BIG,
			    "checking this many overflow sectors takes --memory %" PRIu64 "M",
			    div_up(4 * bytes, MIB));
	err = buffer_grow(&survey->reached, (size_t)bytes);
	if (!err)
		memset(survey->reached.data, 0, (size_t)bytes);
	return err;
}

int survey_run(struct survey *survey, struct fhfec *index, bool quiet)
{
	int err;

	*survey = (struct survey){ .index = index, .quiet = quiet, .reached = survey->reached };
	orphans_forget(&index->merge.chain.orphans);
	store_forget(&index->store);
	err = make_bitmap(survey);
	if (err)
		return err;
	survey_records(survey);
	err = walk_from(index, walk_start, "checking", survey_region, survey);
	end_stretch(survey);
	/* A resize abandons the old overflow area, and its new one has no holes. */
	if (!err && !superblock_resizing(&index->store.super))
		err = survey_overflow(survey);
	if (!err)
		survey_counts(survey);
	return err;
}

void survey_free(struct survey *survey)
{
	buffer_free(&survey->reached);
}
