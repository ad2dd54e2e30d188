#include "index/core/table/overflow.h"

#include <errno.h>
#include <stdlib.h>

#include "index/core/table/damage.h"
#include "index/core/table/transaction.h"

#define PROGRESS_EVERY 8192U

/*
 * Copies block `i` of the overflow area to an area that begins at `to`. The block is NULL if it
 * could not be read.
 */
static int copy_block_to(struct store *store, const struct table *table, uint64_t to, uint64_t i,
			 const uint8_t *block, struct spool *spool)
{
	const uint64_t first = i << table->block_shift;
	const uint64_t count = min_u64(1U << table->block_shift, table->overflow_count - first);
	uint8_t *copy;

	if (!block) {
		damage_note_overflow(store, table, first + 1, SECTOR_UNREAD);
		return damage_error(store);
	}
	copy = memcpy(spool_at(spool, (to + i) * BLOCK_BYTES, BLOCK_BYTES), block, BLOCK_BYTES);
	for (uint64_t at = first; at < first + count; at++, copy += table->shape.sector_bytes)
		if (!sector_move(table, table_lba(table, 0, at + 1),
				 (to << table->block_shift) + at, copy)) {
			damage_note_overflow(store, table, at + 1, SECTOR_CHECKSUM);
			return damage_error(store);
		}
	return 0;
}

int overflow_copy(struct readahead *readahead, const struct table *table, uint64_t to,
		  uint64_t first, uint64_t end)
{
	struct store *store = readahead->store;
	const uint64_t from = table->overflow_start;
	struct spool spool;
	int err = spool_begin(&spool, store->device, &store->spools[0]);

	if (!err)
		err = readahead_begin_range(readahead, from + first, from + end);
	for (uint64_t i = first; i < end && !err; i++) {
		const uint8_t *block;

		err = readahead_block(readahead, from + i, &block);
		if (!err)
			err = copy_block_to(store, table, to, i, block, &spool);
		if (!err && i % PROGRESS_EVERY == 0)
			err = store_progress(store, "moving chains", i, end);
	}
	readahead_end(readahead);
	if (!err)
		err = spool_drain(&spool);
	spool_end(&spool);
	return err;
}

int overflow_copy_all(struct readahead *readahead, const struct table *table, uint64_t to)
{
	return overflow_copy(readahead, table, to, 0,
			     table_blocks_for(table, table->overflow_count));
}

int overflow_close_gap(struct readahead *readahead)
{
	struct store *store = readahead->store;
	struct superblock draft = store->super;
	const uint64_t from = draft.table.overflow_start;
	int err;

	draft.table.overflow_start = table_end(&draft.table);
	if (from == draft.table.overflow_start || table_overflow_end(&draft.table) > from ||
	    store->damage.sector)
		return 0;
	err = overflow_copy_all(readahead, &store->super.table, draft.table.overflow_start);
	if (err)
		return err == -EBADMSG ? 0 : err;
	return store_settle(store, &draft);
}

/* An unread sector may be a vacated one, and a later repair would take its digests back. */
static int free_if_vacated(struct transaction *transaction, const struct superblock *view,
			   uint64_t number, uint64_t *damaged)
{
	struct store *store = transaction->store;
	const struct table *table = &store->super.table;
	const uint64_t lba = table_lba(table, 0, number);
	struct sector sector;
	const uint8_t *data;
	const int err = store_sector(store, table, lba, &data);

	if (err)
		return err;
	if (!data) {
		damage_note_overflow(store, table, number, SECTOR_UNREAD);
		return damage_error(store);
	}
	if (sector_decode(table, lba, data, &sector))
		++*damaged;
	else if (!sector.free && !superblock_uses_region(view, table, sector.region))
		return transaction_free_sector(transaction, number);
	return 0;
}

int overflow_free_vacated(struct store *store, const struct superblock *view, uint64_t *vacated)
{
	const uint64_t count = store->super.table.overflow_count;
	struct transaction *transaction = malloc(sizeof(*transaction));
	uint64_t damaged = 0;
	int err;

	if (!transaction)
		return -ENOMEM;
	err = transaction_begin(transaction, store);
	transaction->table = &transaction->draft.table;
	for (uint64_t number = 1; number <= count && !err; number++) {
		err = free_if_vacated(transaction, view, number, &damaged);
		if (!err && !transaction_space_left(transaction))
			err = transaction_commit(transaction);
		if (!err && number % PROGRESS_EVERY == 0)
			err = store_progress(store, "freeing chains", number, count);
	}
	if (!err)
		err = transaction_commit(transaction);
	*vacated = transaction->table->free_count + damaged;
	transaction_end(transaction);
	free(transaction);
	return err;
}
