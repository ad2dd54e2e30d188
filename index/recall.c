#include "index/recall.h"

#include "index/walk.h"

#define FILL_BLOCKS 32768U

/* How many lookups have their cache misses in flight together. */
#define STRIDE 32U

struct probe {
	uint8_t *record;
	const uint8_t *remainder;
	const struct table *table;
	const struct kept *kept;
	size_t guess;
};

static inline const uint8_t *guessed_slot(const struct probe *probe)
{
	return probe->kept->slots + probe->guess * probe->table->slot_bytes;
}

/* Each pass waits for what the one before has prefetched. Returns how many stay open. */
static size_t run_probes(struct probe *probes, size_t count, size_t bytes)
{
	struct probe *end = probes;
	size_t open = 0;

	for (struct probe *probe = probes; probe < probes + count; probe++)
		if (!probe->kept->whole) {
			open++;
		} else if (!probe->kept->count) {
			probe->record[bytes - 1] = RECORD_ABSENT;
		} else {
			probe->guess = resident_guess(probe->table, probe->kept, probe->remainder);
			prefetch(guessed_slot(probe));
			*end++ = *probe;
		}
	for (struct probe *probe = probes; probe < end; probe++) {
		probe->guess = resident_guess_again(probe->table, probe->kept, probe->remainder,
						    probe->guess);
		prefetch(guessed_slot(probe) - (probe->guess ? probe->table->slot_bytes : 0));
		prefetch(guessed_slot(probe) + 2 * probe->table->slot_bytes);
	}
	for (const struct probe *probe = probes; probe < end; probe++) {
		const struct table *table = probe->table;
		const uint8_t *slot =
			resident_find(table, probe->kept, probe->remainder, probe->guess);

		probe->record[bytes - 1] = slot ? RECORD_PRESENT : RECORD_ABSENT;
		if (slot && table->shape.value_bytes)
			memcpy(probe->record + table->shape.key_bytes,
			       slot + table->remainder_bytes, table->shape.value_bytes);
	}
	return open;
}

static size_t recall_resident(const struct store *store, uint8_t *records, size_t count)
{
	const size_t bytes = change_bytes(&store->super.shape);
	struct probe probes[STRIDE];
	size_t gathered = 0;
	size_t open = 0;

	for (uint8_t *record = records; record < records + count * bytes; record += bytes) {
		const uint64_t position = key_position(record, store->super.shape.key_bytes);
		const struct table *table = superblock_table_at(&store->super, position);
		struct probe *probe = &probes[gathered];

		if (record[bytes - 1] != RECORD_OPEN)
			continue;
		*probe = (struct probe){ record, record + table->implied_bytes, table,
					 resident_region(&store->memo.resident, table,
							 region_at(position, table->bits)) };
		prefetch(probe->kept);
		if (++gathered == STRIDE) {
			open += run_probes(probes, gathered, bytes);
			gathered = 0;
		}
	}
	return open + run_probes(probes, gathered, bytes);
}

static size_t recall_filtered(const struct store *store, uint8_t *records, size_t count)
{
	const size_t bytes = change_bytes(&store->super.shape);
	const struct filter *filter = &store->memo.filter;
	size_t open = 0;

	for (uint8_t *record = records; record < records + count * bytes; record += bytes) {
		const uint64_t position = key_position(record, store->super.shape.key_bytes);
		const struct table *table = superblock_table_at(&store->super, position);

		if (record[bytes - 1] != RECORD_OPEN)
			continue;
		if (filter_covers(filter, table) &&
		    filter_excludes(filter, table, region_at(position, table->bits),
				    record + table->implied_bytes))
			record[bytes - 1] = RECORD_ABSENT;
		else
			open++;
	}
	return open;
}

size_t recall_records(struct fhfec *index, uint8_t *records, size_t count)
{
	struct store *store = &index->store;

	memo_aim(&store->memo, &store->super);
	if (store->memo.is_resident)
		return recall_resident(store, records, count);
	return store->memo.filter.words ? recall_filtered(store, records, count) : count;
}

static int keep_region(void *context, const uint8_t *block)
{
	struct fhfec *index = context;
	struct memo *memo = &index->store.memo;
	struct chain *chain = &index->merge.chain;
	int more;

	(void)block;
	memo_drop(memo, chain->table, chain->region);
	while ((more = chain_next(chain)) > 0)
		memo_add(memo, chain->table, chain->region, chain->sector.slots,
			 chain->sector.count);
	if (!more && !chain->gap)
		memo_complete(memo, chain->table, chain->region);
	return more || memo->is_resident ? more : WALK_STOP;
}

int recall_fill_some(struct fhfec *index, uint64_t blocks)
{
	struct memo *memo = &index->store.memo;
	int err;

	memo_aim(memo, &index->store.super);
	err = walk_stretch(index, &memo->position, blocks, keep_region, index);
	memo->filled = !err && !memo->position;
	return err < 0 ? err : 0;
}

int recall_fill(struct fhfec *index)
{
	int err = 0;

	while (!err && recall_is_filling(index)) {
		err = store_progress(&index->store, "reading into RAM",
				     index->store.memo.position >> 32, UINT32_MAX);
		if (!err)
			err = recall_fill_some(index, FILL_BLOCKS);
	}
	return err;
}
