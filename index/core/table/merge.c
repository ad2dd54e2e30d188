#include "index/core/table/merge.h"

void merge_begin(struct merge *merge, const struct table *table, uint64_t region,
		 const uint8_t *head, struct range window)
{
	const struct range own = region_range(table, region);

	chain_begin(&merge->chain, table, region, head);
	merge->at = 0;
	merge->ended = false;
	merge->range =
		(struct range){ max_u64(own.first, window.first), min_u64(own.last, window.last) };
	merge->is_clipped = own.first < window.first || own.last > window.last;
}

static inline bool is_within(const struct table *table, struct range range, const uint8_t *key)
{
	return key_position(key, table->shape.key_bytes) - range.first <= range.last - range.first;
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
	if (!is_within(merge->chain.table, merge->range, *change))
		*change = NULL;
	return 0;
}

static void clip(struct merge *merge)
{
	const struct table *table = merge->chain.table;
	const uint64_t first = merge->chain.first;

	for (; merge->count && remainder_position(table, first, merge->slots) < merge->range.first;
	     merge->count--)
		merge->slots += table->slot_bytes;
	while (merge->count &&
	       remainder_position(table, first,
				  merge->slots + (merge->count - 1) * table->slot_bytes) >
		       merge->range.last)
		merge->count--;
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
	const struct range range = merge->range;
	const uint64_t first = merge->chain.first;
	const bool ended = merge->ended;
	uint8_t *to = merge->merged;

	for (; changes.at < changes.end; changes.at++) {
		const uint8_t *change = changes_at(&changes, changes.at);
		/* Past its implied bytes, a change begins with exactly a slot. */
		const uint8_t *remainder = change + table.implied_bytes;
		int order = 1;

		if (!is_within(&table, range, change))
			break;
		for (; slot < end && to < full &&
		       (order = remainder_compare(&table, first, slot, remainder)) < 0;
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

	for (merge->count = 0; !merge->count;) {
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
			merge->slots = merge->merged;
			merge->count = interleave(merge);
		} else if (merge->at < chain->sector.count) {
			merge->slots = sector_slot(chain->table, &chain->sector, merge->at);
			merge->count = chain->sector.count - merge->at;
			merge->at = chain->sector.count;
		} else {
			return MERGE_END;
		}
		if (merge->is_clipped)
			clip(merge);
	}
	return MERGE_SLOTS;
}
