#include "index/core/table/merge.h"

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

/*
 * Merges until the sector's slots, the region's changes in memory, or the room run out; once the
 * chain has ended, only the last two. Returns how many slots it made.
 */
static size_t interleave(struct merge *merge)
{
	/* Copies tell the compiler that the slots it writes do not change them. */
	const struct table table = *merge->chain.table;
	struct changes changes = merge->changes;
	const size_t count = merge->chain.sector.count;
	const uint8_t *slot = sector_slot(&table, &merge->chain.sector, merge->at);
	const uint8_t *end = sector_slot(&table, &merge->chain.sector, count);
	const uint8_t *full = merge->merged + table.slots * table.slot_bytes;
	const uint64_t region = merge->chain.region;
	const bool ended = merge->ended;
	uint8_t *to = merge->merged;

	for (; changes.at < changes.end; changes.at++) {
		const uint8_t *change = changes_at(&changes, changes.at);
		/* Past its implied bytes, a change begins with exactly a slot. */
		const uint8_t *remainder = change + table.implied_bytes;
		int order = 1;

		if (table_region_of(&table, change) != region)
			break;
		for (; slot < end && to < full &&
		       (order = key_compare(slot, remainder, table.remainder_bytes)) < 0;
		     slot += table.slot_bytes, to += table.slot_bytes)
			copy_short(to, slot, table.slot_bytes);
		if (to == full || (slot == end && !ended))
			break;
		slot += order ? 0 : table.slot_bytes;
		if (change_kind(&table.shape, change) != CHANGE_REMOVE) {
			copy_short(to, remainder, table.slot_bytes);
			to += table.slot_bytes;
		}
	}
	merge->changes.at = changes.at;
	merge->at = count - (size_t)(end - slot) / table.slot_bytes;
	return (size_t)(to - merge->merged) / table.slot_bytes;
}

int merge_next(struct merge *merge)
{
	struct chain *chain = &merge->chain;
	size_t count = 0;

	while (!count) {
		const uint8_t *change;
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
		if (change) {
			count = interleave(merge);
			continue;
		}
		count = chain->sector.count - merge->at;
		merge->at += count;
		return count ? give(merge,
				    sector_slot(chain->table, &chain->sector, merge->at - count),
				    count) :
			       MERGE_END;
	}
	return give(merge, merge->merged, count);
}
