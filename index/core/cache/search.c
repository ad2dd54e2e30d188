#include "index/core/cache/search.h"

#include "diskfmt/sector.h"

/* A search steps this far from its guess. Keys that are spread less evenly are found by halving. */
#define STEPS_MAX 12U

/* How far into its region a position lies, in 2^32 parts. */
static inline uint64_t share_of_region(const struct table *table, uint64_t position)
{
	return position * table->regions >> 32;
}

static inline size_t hint_for(uint64_t share)
{
	return (size_t)(share * ENTRY_HINTS >> 32);
}

void search_prepare(const struct table *table, struct entry *entry)
{
	const struct table local = *table;
	const uint64_t first = region_first(&local, entry->region);
	const uint64_t count = entry->count;
	int64_t strayed[ENTRY_HINTS] = { 0 };
	int32_t slots[ENTRY_HINTS] = { 0 };

	for (uint64_t i = 0; i < count; i++) {
		const uint64_t share = share_of_region(
			&local,
			remainder_position(&local, first, entry->slots + i * local.slot_bytes));

		strayed[hint_for(share)] += (int64_t)i - (int64_t)(share * count >> 32);
		slots[hint_for(share)]++;
	}
	for (size_t i = 0; i < ENTRY_HINTS; i++) {
		const float mean = slots[i] ? (float)strayed[i] / (float)slots[i] : 0;

		if (mean > INT8_MIN && mean < INT8_MAX)
			entry->hints[i] = (int8_t)(mean + (mean < 0 ? -0.5F : 0.5F));
	}
}

/* The entry must have a slot. */
static inline const uint8_t *guess(const struct table *table, const struct entry *entry,
				   uint64_t position)
{
	const uint64_t share = share_of_region(table, position);
	const int64_t at = (int64_t)(share * entry->count >> 32) + entry->hints[hint_for(share)];

	return entry->slots +
	       min_size(at < 0 ? 0 : (size_t)at, (size_t)entry->count - 1) * table->slot_bytes;
}

static inline const uint8_t *find_from(const struct table *table, const struct entry *entry,
				       const uint8_t *slot, const uint8_t *remainder)
{
	const uint64_t first = region_first(table, entry->region);
	const uint64_t wanted = remainder_offset(table, first, remainder);
	uint64_t there = remainder_offset(table, first, slot);
	const bool ascends = there < wanted;
	const ptrdiff_t step =
		ascends ? (ptrdiff_t)table->slot_bytes : -(ptrdiff_t)table->slot_bytes;
	const uint8_t *last = entry->slots + (ascends ? entry->count - 1U : 0) * table->slot_bytes;

	for (size_t steps = 0; there != wanted && steps < STEPS_MAX; steps++) {
		if (slot == last || (there < wanted) != ascends)
			return NULL;
		slot += step;
		there = remainder_offset(table, first, slot);
	}
	if (key_equal(slot, remainder, table->remainder_bytes))
		return slot;
	return remainder_find(table, first, entry->slots, entry->count, remainder);
}

void search_all(const struct table *table, const struct directory *directory, struct probe *probes,
		size_t count)
{
	const struct table local = *table;
	const struct directory entries = *directory;
	uint64_t positions[SEARCH_PROBES];
	struct entry *found[SEARCH_PROBES];
	const uint8_t *guesses[SEARCH_PROBES];

	for (size_t i = 0; i < count; i++) {
		positions[i] = key_position(probes[i].key, local.shape.key_bytes);
		found[i] = directory_home(&entries, region_at(&local, positions[i]));
		prefetch(found[i]);
	}
	for (size_t i = 0; i < count; i++) {
		struct entry *entry =
			directory_probe(&entries, found[i], region_at(&local, positions[i]));

		found[i] = entry;
		guesses[i] =
			entry->slots && entry->count ? guess(&local, entry, positions[i]) : NULL;
	}
	for (size_t i = 0; i < count; i++) {
		prefetch((void *)((uintptr_t)guesses[i] - 24));
		prefetch((void *)((uintptr_t)guesses[i] + 40));
	}
	for (size_t i = 0; i < count; i++) {
		struct entry *entry = found[i];

		probes[i].found = guesses[i] ? find_from(&local, entry, guesses[i],
							 probes[i].key + local.implied_bytes) :
					       NULL;
		probes[i].is_certain = probes[i].found || (entry->slots && entry->is_whole);
		if (!entry->was_used)
			entry->was_used = true;
	}
}
