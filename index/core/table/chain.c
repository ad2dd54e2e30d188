#include "index/core/table/chain.h"

void chain_begin(struct chain *chain, const struct table *table, uint64_t region,
		 const uint8_t *head)
{
	chain->table = table;
	chain->region = region;
	chain->first = region_first(table, region);
	chain->sector = (struct sector){ .slots = chain->data };
	chain->number = 0;
	chain->upcoming = 0;
	chain->length = 0;
	chain->digests = 0;
	chain->gap = false;
	chain->head = head;
	chain->may_salvage = chain->salvage && (!chain->salvage->regions ||
						range_list_contains(chain->salvage->regions,
								    chain_range(chain).first));
	chain->salvaging = false;
	chain->orphan_count = 0;
	chain->has_last = false;
}

static void note_gap(struct chain *chain, enum sector_flaw flaw, uint64_t lba)
{
	if (!chain->gap) {
		chain->flaw = flaw;
		chain->flaw_lba = lba;
	}
	chain->gap = true;
}

/* The sector is copied, since its readers go on to write over its block and to use the cache. */
static enum sector_flaw take(struct chain *chain, uint64_t number, const uint8_t *data)
{
	const struct table *table = chain->table;
	const uint64_t lba = table_lba(table, chain->region, number);
	struct sector sector;
	enum sector_flaw flaw;

	if (data)
		data = memcpy(chain->data, data, table->shape.sector_bytes);
	flaw = sector_decode_link(table, lba, chain->region, data, &sector);
	if (!flaw && !sector_in_order(table, &sector))
		flaw = SECTOR_ORDER;
	if (!flaw && chain->has_last &&
	    remainder_compare(table, chain->first, sector.slots, chain->last) <= 0)
		flaw = SECTOR_LOOP;
	if (flaw || sector.gap)
		note_gap(chain, flaw, lba);
	if (flaw)
		return flaw;
	if (sector.count) {
		memcpy(chain->last, sector_slot(table, &sector, sector.count - 1),
		       table->remainder_bytes);
		chain->has_last = true;
	}
	chain->sector = sector;
	chain->number = number;
	chain->length++;
	chain->digests += sector.count;
	if (!chain->salvaging)
		chain->upcoming = sector.next;
	return SECTOR_SOUND;
}

static void next_stray(struct chain *chain)
{
	chain->upcoming = 0;
	if (chain->orphan_count) {
		chain->upcoming = *chain->orphans++;
		chain->orphan_count--;
	}
}

static int salvage(struct chain *chain)
{
	int err = 0;

	if (chain->may_salvage)
		err = orphans_find(&chain->salvage->orphans, chain->store, chain->table,
				   chain->region, chain->has_last ? chain->last : NULL,
				   &chain->orphans, &chain->orphan_count);
	chain->salvaging = true;
	if (!err)
		next_stray(chain);
	return err;
}

static int take_head(struct chain *chain)
{
	int err = 0;

	if (take(chain, 0, chain->head)) {
		chain->length = 1;
		err = salvage(chain);
	}
	return err ? err : 1;
}

static int adopt_orphans(struct chain *chain)
{
	const int err = salvage(chain);

	if (!err && chain->upcoming)
		note_gap(chain, SECTOR_UNLINKED,
			 table_lba(chain->table, chain->region, chain->number));
	return err;
}

/* Ends, because the sectors ascend strictly and the orphans are a finite list. */
int chain_next(struct chain *chain)
{
	int err = 0;

	if (!chain->length)
		return take_head(chain);
	chain->sector.count = 0;
	if (!chain->upcoming && chain->may_salvage && chain->salvage->adopt && !chain->salvaging)
		err = adopt_orphans(chain);
	while (!err && chain->upcoming) {
		const uint64_t number = chain->upcoming;
		const uint8_t *data;

		if (chain->salvaging)
			next_stray(chain);
		err = store_sector(chain->store, chain->table, table_lba(chain->table, 0, number),
				   &data);
		if (!err && !take(chain, number, data))
			return 1;
		if (!err && !chain->salvaging)
			err = salvage(chain);
	}
	return err;
}

int chain_finish(struct chain *chain)
{
	int more;

	do
		more = chain_next(chain);
	while (more > 0);
	return more;
}
