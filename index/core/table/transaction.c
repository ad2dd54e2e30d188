#include "index/core/table/transaction.h"

#include <errno.h>
#include <inttypes.h>

#include "index/core/store/space.h"
#include "index/core/table/damage.h"

int transaction_begin(struct transaction *transaction, struct store *store)
{
	const int regions = spool_begin(&transaction->regions, store->device, &store->spools[0]);
	const int overflow = spool_begin(&transaction->overflow, store->device, &store->spools[1]);

	transaction->store = store;
	transaction->draft = store->super;
	transaction->table = superblock_resizing(&transaction->draft) ? &transaction->draft.next :
									&transaction->draft.table;
	transaction->capacity = journal_capacity(&store->super);
	transaction->base_block = 0;
	store_forget(store);
	cache_prepare(&store->cache, &store->super);
	return regions || overflow ? -ENOMEM : journal_begin(&store->journal);
}

void transaction_end(struct transaction *transaction)
{
	spool_end(&transaction->regions);
	spool_end(&transaction->overflow);
	journal_clear(&transaction->store->journal);
}

void transaction_base(struct transaction *transaction, uint64_t block, const uint8_t *data)
{
	if (transaction->table->block_shift && block != transaction->base_block) {
		transaction->base_block = block;
		memcpy(transaction->base, data, BLOCK_BYTES);
	}
}

/* Whether the durable superblock needs a block of the table that is being written. */
static bool is_in_use(const struct superblock *super, uint64_t block)
{
	const struct table *old = &super->table;

	if (!superblock_resizing(super))
		return block < table_overflow_end(old);
	if (block >= old->overflow_start && block < table_overflow_end(old))
		return true;
	if (block >= super->next.overflow_start)
		return block < table_overflow_end(&super->next);
	return (block < superblock_boundary(super)) == superblock_descends(super);
}

static int fail_for_unread(const struct transaction *transaction, uint64_t lba)
{
	const struct table *table = transaction->table;

	if (lba < table_lba(table, 0, 1))
		damage_note(transaction->store, table, lba - table_lba(table, 0, 0), SECTOR_UNREAD,
			    lba);
	else
		damage_note_overflow(transaction->store, table, lba - table_lba(table, 0, 1) + 1,
				     SECTOR_UNREAD);
	return damage_error(transaction->store);
}

/*
 * Returns the journal's copy of a sector's block. If other sectors share the block, the copy starts
 * out with their present contents.
 */
static int stage(struct transaction *transaction, uint64_t lba, uint8_t **staged)
{
	const uint64_t block = lba_block(transaction->table, lba);
	const uint8_t *present = transaction->base;
	int err = 0;

	*staged = journal_find(&transaction->store->journal, block);
	if (*staged)
		return 0;
	if (transaction->table->block_shift && block != transaction->base_block)
		err = store_block(transaction->store, block, block, &present);
	if (err)
		return err;
	if (!present)
		return fail_for_unread(transaction, lba);
	*staged = journal_add(&transaction->store->journal, block);
	if (transaction->table->block_shift)
		memcpy(*staged, present, BLOCK_BYTES);
	return 0;
}

int transaction_put(struct transaction *transaction, uint64_t lba, const uint8_t *sector)
{
	const struct table *table = transaction->table;
	const size_t bytes = table->shape.sector_bytes;
	const uint64_t block = lba_block(table, lba);
	uint8_t *staged;
	int err;

	if (!is_in_use(&transaction->store->super, block)) {
		struct spool *spool = block < table->overflow_start ? &transaction->regions :
								      &transaction->overflow;

		memcpy(spool_at(spool, lba * bytes, bytes), sector, bytes);
		return spool->err;
	}
	err = stage(transaction, lba, &staged);
	if (err)
		return err;
	memcpy(staged + lba_offset(table, lba), sector, bytes);
	if (block == transaction->base_block)
		memcpy(transaction->base + lba_offset(table, lba), sector, bytes);
	return 0;
}

void transaction_rewrite(struct transaction *transaction, uint64_t block, const uint8_t *data)
{
	const struct table *table = transaction->table;
	struct sector sector;

	for (uint64_t lba = block << table->block_shift; lba_block(table, lba) == block; lba++)
		if (sector_decode(table, lba, sector_in(table, data, lba), &sector))
			return;
	memcpy(journal_add(&transaction->store->journal, block), data, BLOCK_BYTES);
}

/*
 * 1 with a sector, 0 without, or an error. A free list that cannot be read is left for later. What
 * a damaged one held is leaked, until a repair finds it.
 */
static int take_free(struct transaction *transaction, uint64_t *number)
{
	struct table *table = transaction->table;
	const uint64_t lba = table_lba(table, 0, table->free_first);
	const uint8_t *data = journal_find(&transaction->store->journal, lba_block(table, lba));
	struct sector sector;
	int err = 0;

	if (data)
		data += lba_offset(table, lba);
	else
		err = store_sector(transaction->store, &transaction->store->super.table, lba,
				   &data);
	if (err || !data)
		return err;
	if (sector_decode(table, lba, data, &sector) || !sector.free ||
	    sector.next == table->free_first || !sector.next != (table->free_count == 1)) {
		table->free_first = 0;
		table->free_count = 0;
		return 0;
	}
	*number = table->free_first;
	table->free_first = sector.next;
	table->free_count--;
	return 1;
}

/* A block that is not in use may be bad only until it is written. A repair holds no region. */
int transaction_can_extend(struct transaction *transaction)
{
	struct store *store = transaction->store;
	const uint64_t block = table_overflow_end(&store->super.table);
	const int readable = store->forfeited ? 1 : damage_probe_overflow_end(store);
	struct fault before;
	int err;

	if (readable || store->super.table.overflow_count % (1U << store->super.table.block_shift))
		return readable;
	before = store->fault;
	memset(store->journal.blocks.data, 0, BLOCK_BYTES);
	err = device_write(store->device, block, 1, store->journal.blocks.data);
	store->fault = before;
	return !err;
}

/* A resize only appends, since its transactions leave no room in the journal for free sectors. */
int transaction_allocate(struct transaction *transaction, uint64_t *number)
{
	struct table *table = transaction->table;
	const bool has_free = table->free_count && !superblock_resizing(&transaction->draft);
	const uint64_t limit = superblock_descends(&transaction->draft) ?
				       transaction->draft.table.overflow_start :
				       store_limit(transaction->store);
	const uint64_t end =
		table->overflow_start + table_blocks_for(table, table->overflow_count + 1);
	const int taken = has_free ? take_free(transaction, number) : 0;

	if (taken)
		return taken < 0 ? taken : 0;
	/* Admission counted on the free list, and so has not reserved this block. */
	if (table->overflow_count == OVERFLOW_SECTORS_MAX || end > limit ||
	    (has_free && space_reserve_blocks(transaction->store, end - 1, end)))
		return fail(&transaction->store->fault, -ENOSPC,
			    "no room for an overflow sector that was counted on; "
			    "run fhfec check --repair");
	*number = ++table->overflow_count;
	return 0;
}

int transaction_free_sector(struct transaction *transaction, uint64_t number)
{
	struct table *table = transaction->table;
	const uint64_t lba = table_lba(table, 0, number);
	uint8_t data[BLOCK_BYTES];

	sector_encode(table, lba, &(struct sector){ .next = table->free_first, .free = true },
		      data);
	table->free_first = number;
	table->free_count = min_u64(table->free_count + 1, table->overflow_count);
	return transaction_put(transaction, lba, data);
}

int transaction_commit(struct transaction *transaction)
{
	struct store *store = transaction->store;
	const uint64_t blocks = superblock_end(&transaction->draft) + MARGIN_BLOCKS;
	int err = spool_drain(&transaction->regions);

	if (!err)
		err = spool_drain(&transaction->overflow);
	if (!err && blocks > store->device->blocks)
		err = device_resize(store->device, blocks);
	return err ? err : store_commit_run(store, &transaction->draft);
}
