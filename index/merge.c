#include "index/merge.h"

void merge_begin(struct merge *merge, const struct table *table, uint64_t region,
		 const uint8_t *head)
{
	chain_begin(&merge->chain, table, region, head);
	merge->at = 0;
	merge->ended = false;
}

/* The next change if it is in this region, or else NULL. */
static inline int peek(struct merge *merge, const uint8_t **change)
{
	struct changes *changes = &merge->changes;

	*change = NULL;
	while (changes->at == changes->end) {
		const int more = changes->one_range ? 0 : changes_next_range(changes);

		if (more <= 0)
			return more;
	}
	*change = changes_at(changes, changes->at);
	if (table_region_of(merge->chain.table, *change) != merge->chain.region)
		*change = NULL;
	return 0;
}

static inline int give(struct merge *merge, const uint8_t *slots, size_t count)
{
	merge->slots = slots;
	merge->count = count;
	return MERGE_SLOTS;
}

/* How many of the sector's remaining slots come before the change, and whether the next is its. */
static inline size_t slots_before(const struct merge *merge, const uint8_t *change, bool *same)
{
	const struct table *table = merge->chain.table;
	const size_t left = merge->chain.sector.count - merge->at;
	const uint8_t *slot = sector_slot(table, &merge->chain.sector, merge->at);

	for (size_t i = 0; change && i < left; i++, slot += table->slot_bytes) {
		const int order =
			key_compare(slot, change + table->implied_bytes, table->remainder_bytes);

		if (order >= 0) {
			*same = order == 0;
			return i;
		}
	}
	return left;
}

int merge_next(struct merge *merge)
{
	struct chain *chain = &merge->chain;

	for (;;) {
		const uint8_t *change;
		bool same = false;
		size_t count;
		int err;

		if (!merge->ended && merge->at == chain->sector.count) {
			merge->at = 0;
			err = chain_next(chain);
			if (err)
				return err < 0 ? err : MERGE_SECTOR;
			merge->ended = true;
		}
		err = peek(merge, &change);
		if (err)
			return err;
		count = slots_before(merge, change, &same);
		if (count) {
			merge->at += count;
			return give(merge,
				    sector_slot(chain->table, &chain->sector, merge->at - count),
				    count);
		}
		if (!change)
			return MERGE_END;
		merge->at += same;
		merge->changes.at++;
		/* Past its implied bytes, a change begins with exactly a slot. */
		if (change_kind(&chain->table->shape, change) != CHANGE_REMOVE)
			return give(merge, change + chain->table->implied_bytes, 1);
	}
}
