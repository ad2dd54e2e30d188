#include "index/core/table/overflow.h"

#include <errno.h>
#include <stdlib.h>

#include "index/core/table/damage.h"
#include "index/core/table/transaction.h"

#define PROGRESS_EVERY 8192U

/* Copies block `i` of the overflow area, which is NULL if unread, for an area that begins at `to`.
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

int overflow_copy(struct fetch *fetch, const struct table *table, uint64_t to, uint64_t first,
		  uint64_t end)
{
	struct store *store = fetch->store;
	const uint64_t from = table->overflow_start;
	struct spool spool;
	int err = spool_begin(&spool, store->device, &store->spools[0]);

	if (!err)
		err = fetch_begin_range(fetch, from + first, from + end);
	for (uint64_t i = first; i < end && !err; i++) {
		const uint8_t *block;

		err = fetch_block(fetch, from + i, &block);
		if (!err)
			err = copy_block_to(store, table, to, i, block, &spool);
		if (!err && i % PROGRESS_EVERY == 0)
			err = store_progress(store, "moving chains", i, end);
	}
	fetch_end(fetch);
	if (!err)
		err = spool_drain(&spool);
	spool_end(&spool);
	return err;
}

int overflow_copy_all(struct fetch *fetch, const struct table *table, uint64_t to)
{
	return overflow_copy(fetch, table, to, 0, table_blocks_for(table, table->overflow_count));
}

int overflow_close_gap(struct fetch *fetch)
{
	struct store *store = fetch->store;
	struct superblock draft = store->super;
	const uint64_t from = draft.table.overflow_start;
	int err;

	draft.table.overflow_start = table_end(&draft.table);
	if (from == draft.table.overflow_start || table_overflow_end(&draft.table) > from ||
	    store->damage.sector)
		return 0;
	err = overflow_copy_all(fetch, &store->super.table, draft.table.overflow_start);
	if (err)
		return err == -EBADMSG ? 0 : err;
	return store_settle(store, &draft);
}

/* An unread sector may be a vacated one, and a later repair would take its digests back. */
static int free_if_vacated(struct step *step, uint64_t number, uint64_t *damaged)
{
	struct store *store = step->store;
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
	else if (!sector.free &&
		 superblock_table_at(&store->super, region_first(sector.region, table->bits)) !=
			 table)
		return step_free(step, number);
	return 0;
}

int overflow_free_vacated(struct store *store, uint64_t *vacated)
{
	const uint64_t count = store->super.table.overflow_count;
	struct step *step = malloc(sizeof(*step));
	uint64_t damaged = 0;
	int err;

	if (!step)
		return -ENOMEM;
	err = step_begin(step, store);
	step->table = &step->draft.table;
	for (uint64_t number = 1; number <= count && !err; number++) {
		err = free_if_vacated(step, number, &damaged);
		if (!err && !step_room(step))
			err = step_commit(step);
		if (!err && number % PROGRESS_EVERY == 0)
			err = store_progress(store, "freeing chains", number, count);
	}
	if (!err)
		err = step_commit(step);
	*vacated = step->table->free_count + damaged;
	step_end(step);
	free(step);
	return err;
}
