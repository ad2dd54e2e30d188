#include "index/core/check/salvage.h"

#define PROGRESS_EVERY 8192U

struct count {
	struct verification *verification;
	uint64_t digests;
	uint64_t salvaged;
};

void salvage_begin(const struct verification *verification, const struct range_list *regions,
		   bool adopt)
{
	struct walker *walker = verification->walker;

	walker->salvage.regions = regions;
	walker->salvage.adopt = adopt;
	walker->salvage.orphans.linked = verification->linked;
	walker->merge.chain.salvage = &walker->salvage;
}

void salvage_end(const struct verification *verification)
{
	struct walker *walker = verification->walker;

	walker->salvage.regions = NULL;
	walker->salvage.adopt = false;
	walker->salvage.orphans.linked = NULL;
	walker->merge.chain.salvage = NULL;
}

/* Lists the regions that the unreached sectors of a table say they belong to. */
static int find_claims(struct verification *verification, const struct table *table,
		       struct range_list *claimed)
{
	struct store *store = verification->store;
	const bool is_final = table == superblock_final_table(&store->super);
	int err = 0;

	for (uint64_t number = 1; number <= table->overflow_count && !err; number++) {
		const uint64_t lba = table_lba(table, 0, number);
		struct sector sector;
		const uint8_t *data;

		if (bitmap_has(&verification->linked[table->epoch % 2], number) ||
		    (is_final && bitmap_has(&verification->free, number)))
			continue;
		err = store_sector(store, table, lba, &data);
		if (!err && !sector_decode(table, lba, data, &sector) && !sector.free &&
		    superblock_uses_region(&store->super, table, sector.region))
			err = range_list_add(claimed, superblock_region_range(&store->super, table,
									      sector.region));
		if (!err && number % PROGRESS_EVERY == 0)
			err = store_progress(store, "looking for orphans", number,
					     table->overflow_count);
	}
	return err;
}

static int count_region(void *context, const uint8_t *block)
{
	struct count *count = context;
	struct verification *verification = count->verification;
	struct merge *merge = &verification->walker->merge;
	const struct chain *chain = &merge->chain;
	const bool is_final = chain->table == superblock_final_table(&verification->store->super);
	int step;

	(void)block;
	while ((step = merge_next(merge)) > MERGE_END) {
		if (step == MERGE_SLOTS) {
			count->digests += merge->count;
		} else if (is_final && !bitmap_has(&verification->linked[chain->table->epoch % 2],
						   chain->number)) {
			bitmap_set(&verification->salvaged, chain->number);
			count->salvaged++;
		}
	}
	if (!step && chain->gap && chain->flaw == SECTOR_UNLINKED)
		return range_list_add(&verification->cut, chain_range(chain));
	return step;
}

/* What the verification has marked afterwards is the result of this count alone. */
static int count_claimed(struct verification *verification, const struct range_list *claimed,
			 struct count *count)
{
	const int err = bitmap_reset(&verification->salvaged, verification->salvaged.last);

	range_list_free(&verification->cut);
	*count = (struct count){ .verification = verification };
	return err ? err : walk_listed(verification->walker, claimed, true, count_region, count);
}

/*
 * An intact sector behind the end of an intact chain has either been cut off or should have been
 * freed. Its digests may have been removed, so it is taken back only if that makes the count exact.
 */
static int count_orphans(struct verification *verification, const struct range_list *claimed,
			 uint64_t *salvaged)
{
	struct count count;
	int err = count_claimed(verification, claimed, &count);
	const uint64_t others = excess(verification->digests, count.digests);

	salvage_begin(verification, NULL, true);
	if (!err)
		err = count_claimed(verification, claimed, &count);
	if (!err && verification->cut.count &&
	    others + count.digests != log_digests(verification->walker->log)) {
		salvage_begin(verification, NULL, false);
		err = count_claimed(verification, claimed, &count);
	}
	salvage_end(verification);
	verification->digests = others + count.digests;
	*salvaged = count.salvaged;
	return err;
}

int salvage_count(struct verification *verification, uint64_t *salvaged)
{
	const struct superblock *super = &verification->store->super;
	struct range_list claimed = { 0 };
	int err = find_claims(verification, &super->table, &claimed);

	if (!err && superblock_resizing(super))
		err = find_claims(verification, &super->next, &claimed);
	if (!err)
		err = count_orphans(verification, &claimed, salvaged);
	range_list_free(&claimed);
	return err;
}
