#include "index/core/api/inspect.h"

#include <errno.h>
#include <inttypes.h>

#include "index/core/api/call.h"
#include "index/core/base/keyed.h"

int inspect_digest(struct fhfec *index, const uint8_t *digest, struct whereabouts *where)
{
	const struct superblock *super = &index->store.super;
	uint8_t record[KEY_BYTES_MAX + VALUE_BYTES_MAX + 1] = { 0 };
	const struct table *table;
	int err = call_begin(index, LOCK_SHARED);

	if (err)
		return err;
	memcpy(record, digest, super->shape.key_bytes);
	if (super->incompat & INCOMPAT_KEYED)
		keyed_scramble(super->secret, record, super->shape.key_bytes);
	memcpy(where->key, record, sizeof(where->key));
	table = superblock_table_at(super, key_position(record, super->shape.key_bytes));
	where->regions = table->regions;
	where->region = table_region_of(table, record);
	where->lba = table_lba(table, where->region, 0);
	err = pending_resolve(&index->pending, record, 1);
	where->change = change_kind(&super->shape, record);
	return call_end(index, err);
}

/* What the sector is to one table, or NULL if it is not in use by it. */
static const char *role_in(const struct superblock *super, const struct table *table, uint64_t lba)
{
	const uint64_t region = lba - table_lba(table, 0, 0);

	if (lba - table_lba(table, 0, 1) < table->overflow_count)
		return "overflow";
	if (region < table->regions && superblock_uses_region(super, table, region))
		return "region";
	return NULL;
}

static const char *other_area(const struct superblock *super, uint64_t block)
{
	for (unsigned int copy = 0; copy < COPIES; copy++)
		if (block == copy_block(copy))
			return "superblock";
	if (block == LOG_WITNESS_BLOCK || block - super->log.start < super->log.blocks)
		return "log";
	return block - super->journal.start < super->journal.blocks ? "journal" : "unused";
}

static int inspect(struct store *store, uint64_t lba, struct inspection *inspection)
{
	const struct superblock *super = &store->super;
	const struct table *table = &super->table;
	const uint64_t sectors = store->device->blocks << table->block_shift;
	struct sector *sector = &inspection->sector;
	const uint8_t *data;
	int err;

	if (lba >= sectors)
		return fail(&store->fault, -ERANGE, "LBAs go from 0 to %" PRIu64 ", not %" PRIu64,
			    sectors - 1, lba);
	if (superblock_resizing(super) && role_in(super, &super->next, lba))
		table = &super->next;
	inspection->area = role_in(super, table, lba);
	inspection->is_sector = inspection->area != NULL;
	if (!inspection->is_sector) {
		inspection->area = other_area(super, lba_block(table, lba));
		return 0;
	}
	err = store_sector(store, table, lba, &data);
	if (err)
		return err;
	inspection->table = *table;
	if (!data)
		return fail(&store->fault, -EIO, "sector %" PRIu64 " %s", lba,
			    sector_flaw_text(SECTOR_UNREAD));
	memcpy(inspection->data, data, table->shape.sector_bytes);
	inspection->flaw = sector_decode(table, lba, inspection->data, sector);
	if (!inspection->flaw && !sector_in_order(table, sector))
		inspection->flaw = SECTOR_ORDER;
	sector->count = min_size(sector->count, table->slots);
	inspection->next_lba = sector->next ? table_lba(table, 0, sector->next) : 0;
	return 0;
}

int inspect_sector(struct fhfec *index, uint64_t lba, struct inspection *inspection)
{
	const int err = call_begin(index, LOCK_SHARED);

	return err ? err : call_end(index, inspect(&index->store, lba, inspection));
}
