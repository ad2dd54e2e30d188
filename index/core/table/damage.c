#include "index/core/table/damage.h"

#include <errno.h>
#include <inttypes.h>

void damage_note(struct store *store, const struct table *table, uint64_t region,
		 enum sector_flaw flaw, uint64_t lba)
{
	const struct range range = superblock_region_range(&store->super, table, region);

	if (!ranges_contain(&store->damage.ranges, range.first)) {
		ranges_add(&store->damage.ranges, range);
		store->damage.regions++;
	}
	if (flaw == SECTOR_UNREAD)
		fault_set(&store->latest_damage,
			  "region %" PRIu64 " is damaged or out of reach: sector %" PRIu64 " %s",
			  region, lba, sector_flaw_text(flaw));
	else
		fault_set(&store->latest_damage,
			  "region %" PRIu64 " is damaged: sector %" PRIu64 " %s", region, lba,
			  sector_flaw_text(flaw));
}

void damage_note_overflow(struct store *store, const struct table *table, uint64_t number,
			  enum sector_flaw flaw)
{
	store->damage.sector = number;
	fault_set(&store->latest_damage, "overflow sector %" PRIu64 " %s",
		  table_lba(table, 0, number), sector_flaw_text(flaw));
}

int damage_error(struct store *store)
{
	return fail(&store->fault, -EBADMSG, "%s", store->latest_damage.text);
}

int damage_probe(struct store *store, uint64_t position)
{
	const struct table *table = superblock_table_at(&store->super, position);
	const uint64_t region = region_at(table, position);
	struct chain chain = { .store = store };
	const uint8_t *head;
	int err = store_sector(store, table, table_lba(table, region, 0), &head);

	if (err)
		return err;
	chain_begin(&chain, table, region, head);
	err = chain_finish(&chain);
	if (!err && chain.gap)
		damage_note_chain(&chain);
	return err ? err : !chain.gap;
}

int damage_probe_overflow_end(struct store *store)
{
	const struct table *table = &store->super.table;
	const uint64_t block = lba_block(table, table_lba(table, 0, table->overflow_count + 1));
	const uint8_t *data;
	const int err = store_block(store, block, block, &data);

	return err ? err : data != NULL;
}

static int probe_overflow(struct store *store, const struct table *table, uint64_t number)
{
	const uint64_t lba = table_lba(table, 0, number);
	enum sector_flaw flaw;
	struct sector sector;
	const uint8_t *data;
	int err;

	if (!number || number > table->overflow_count)
		return 0;
	err = store_sector(store, table, lba, &data);
	flaw = err ? SECTOR_SOUND : sector_decode(table, lba, data, &sector);
	if (flaw)
		damage_note_overflow(store, table, number, flaw);
	return err;
}

/* The record does not say which table the sector is in. */
static int recheck_overflow(struct store *store)
{
	const uint64_t number = store->damage.sector;
	int err;

	store->damage.sector = 0;
	err = probe_overflow(store, &store->super.table, number);
	return err ? err :
		     probe_overflow(store, &store->super.next,
				    min_u64(number, store->super.next.overflow_count));
}

static int probe_range(struct store *store, struct range range)
{
	const int sound = damage_probe(store, range.first);

	return sound > 0 ? damage_probe(store, range.last) : sound;
}

static uint64_t regions_in(const struct superblock *super, const struct ranges *ranges)
{
	uint64_t regions = 0;

	for (const struct range *range = ranges->at; range < ranges->at + ranges->count; range++) {
		const struct table *table = superblock_table_at(super, range->first);

		regions += region_at(table, range->last) - region_at(table, range->first) + 1;
	}
	return regions;
}

/* A failing read can take seconds, so the first range that is still damaged ends the search. */
int damage_recheck(struct store *store)
{
	struct damage *damage = &store->damage;
	int sound = 1;

	if (!damage_is_known(store))
		return 0;
	store_forget(store);
	while (damage->ranges.count && sound > 0) {
		sound = probe_range(store, damage->ranges.at[damage->ranges.count - 1]);
		damage->ranges.count -= sound > 0;
	}
	damage->regions = min_u64(damage->regions, regions_in(&store->super, &damage->ranges));
	return sound > 0 ? recheck_overflow(store) : sound;
}

bool damage_is_unrecorded(const struct store *store)
{
	const struct damage *recorded = &store->super.damage;

	return store->damage.regions != recorded->regions ||
	       store->damage.sector != recorded->sector ||
	       store->damage.ranges.count != recorded->ranges.count;
}
