#include "index/core/check/salvage.h"

#include "index/core/table/walk.h"

#define PROGRESS_EVERY 8192U

struct count {
	struct survey *survey;
	uint64_t digests;
	uint64_t salvaged;
};

void strays_begin_salvage(const struct survey *survey, const struct range_list *regions, bool adopt)
{
	struct fhfec *index = survey->index;

	index->salvage.regions = regions;
	index->salvage.adopt = adopt;
	index->salvage.orphans.linked = survey->linked;
	index->merge.chain.salvage = &index->salvage;
}

void strays_end_salvage(const struct survey *survey)
{
	struct fhfec *index = survey->index;

	index->salvage.regions = NULL;
	index->salvage.adopt = false;
	index->salvage.orphans.linked = NULL;
	index->merge.chain.salvage = NULL;
}

/* Lists the regions that the unreached sectors of a table say they belong to. */
static int find_claims(struct survey *survey, const struct table *table, struct range_list *claimed)
{
	struct store *store = &survey->index->store;
	const bool is_final = table == superblock_final_table(&store->super);
	int err = 0;

	for (uint64_t number = 1; number <= table->overflow_count && !err; number++) {
		const uint64_t lba = table_lba(table, 0, number);
		struct sector sector;
		const uint8_t *data;

		if (bitmap_has(&survey->linked[table->epoch % 2], number) ||
		    (is_final && bitmap_has(&survey->free, number)))
			continue;
		err = store_sector(store, table, lba, &data);
		if (!err && !sector_decode(table, lba, data, &sector) && !sector.free &&
		    superblock_table_at(&store->super, region_range(table, sector.region).first) ==
			    table)
			err = range_list_add(claimed, region_range(table, sector.region));
		if (!err && number % PROGRESS_EVERY == 0)
			err = store_progress(store, "looking for orphans", number,
					     table->overflow_count);
	}
	return err;
}

static int count_region(void *context, const uint8_t *block)
{
	struct count *count = context;
	struct survey *survey = count->survey;
	struct merge *merge = &survey->index->merge;
	const struct chain *chain = &merge->chain;
	const bool is_final = chain->table == superblock_final_table(&survey->index->store.super);
	int step;

	(void)block;
	while ((step = merge_next(merge)) > MERGE_END) {
		if (step == MERGE_SLOTS) {
			count->digests += merge->count;
		} else if (is_final &&
			   !bitmap_has(&survey->linked[chain->table->epoch % 2], chain->number)) {
			bitmap_set(&survey->salvaged, chain->number);
			count->salvaged++;
		}
	}
	if (!step && chain->gap && chain->flaw == SECTOR_UNLINKED)
		return range_list_add(&survey->cut, region_range(chain->table, chain->region));
	return step;
}

/* What the survey has marked afterwards is the result of this count alone. */
static int count_claimed(struct survey *survey, const struct range_list *claimed,
			 struct count *count)
{
	const int err = bitmap_reset(&survey->salvaged, survey->salvaged.last);

	range_list_free(&survey->cut);
	*count = (struct count){ .survey = survey };
	return err ? err : walk_listed(survey->index, claimed, true, count_region, count);
}

/*
 * An intact sector behind the end of an intact chain has either been cut off or should have been
 * freed. Its digests may have been removed, so it is taken back only if that makes the count exact.
 */
static int count_orphans(struct survey *survey, const struct range_list *claimed,
			 uint64_t *salvaged)
{
	struct count count;
	int err = count_claimed(survey, claimed, &count);
	const uint64_t others = excess(survey->digests, count.digests);

	strays_begin_salvage(survey, NULL, true);
	if (!err)
		err = count_claimed(survey, claimed, &count);
	if (!err && survey->cut.count &&
	    others + count.digests != log_digests(&survey->index->log)) {
		strays_begin_salvage(survey, NULL, false);
		err = count_claimed(survey, claimed, &count);
	}
	strays_end_salvage(survey);
	survey->digests = others + count.digests;
	*salvaged = count.salvaged;
	return err;
}

int strays_count(struct survey *survey, uint64_t *salvaged)
{
	const struct superblock *super = &survey->index->store.super;
	struct range_list claimed = { 0 };
	int err = find_claims(survey, &super->table, &claimed);

	if (!err && superblock_resizing(super))
		err = find_claims(survey, &super->next, &claimed);
	if (!err)
		err = count_orphans(survey, &claimed, salvaged);
	range_list_free(&claimed);
	return err;
}
