#include "index/core/cache/search.h"

#include "diskfmt/sector.h"

/* So many slots are searched around a guess. */
#define WINDOW ((size_t)8)

/* Beyond it, a search steps this far. Keys that are spread less evenly are found by halving. */
#define STEPS_MAX 12U

#define CACHE_LINE_BYTES 64U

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

/* Fetches the window in which a position should lie. NULL if the entry has too few slots. */
static inline const uint8_t *aim(const struct table *table, const struct entry *entry,
				 uint64_t position)
{
	const uint64_t share = share_of_region(table, position);
	const int64_t first = (int64_t)(share * entry->count >> 32) +
			      entry->hints[hint_for(share)] - (int64_t)WINDOW / 2;
	const size_t step = max_u64(CACHE_LINE_BYTES, table->slot_bytes);
	const uint8_t *window;

	if (!entry->slots || entry->count < WINDOW)
		return NULL;
	window = entry->slots +
		 min_size(first < 0 ? 0 : (size_t)first, entry->count - WINDOW) * table->slot_bytes;
	for (size_t at = sizeof(uint64_t); at < WINDOW * table->slot_bytes; at += step)
		prefetch(window + at);
	return window;
}

/*
 * How far a slot lies beyond a remainder, by their first 64 bits. Those may wrap round within a
 * region, so the sign is right only if the two are less than half a turn apart.
 */
static inline int64_t distance(const struct table *table, const uint8_t *slot,
			       const uint8_t *remainder)
{
	return (int64_t)(key_position(slot, table->remainder_bytes) -
			 key_position(remainder, table->remainder_bytes));
}

/* The first slot of a window that is not below the remainder, or else its last. It has no branch.
 */
static inline const uint8_t *bisect(const struct table *table, const uint8_t *slot,
				    const uint8_t *remainder)
{
#pragma GCC unroll 4
	for (size_t half = WINDOW / 2; half; half /= 2)
		slot += half * table->slot_bytes &
			-(size_t)(distance(table, slot + (half - 1) * table->slot_bytes,
					   remainder) < 0);
	return slot;
}

/* Whether the remainder lies between a slot and the one before it. No wrap can feign that. */
static inline bool is_in_gap(const struct table *table, const uint8_t *slot,
			     const uint8_t *remainder)
{
	return distance(table, slot, remainder) > 0 &&
	       distance(table, slot - table->slot_bytes, remainder) < 0;
}

/* The search that assumes nothing. It begins with a few steps from a slot that may be near. */
static __attribute__((noinline)) const uint8_t *find_from(const struct table *table,
							  const struct entry *entry,
							  const uint8_t *slot,
							  const uint8_t *remainder)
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

/* `local` is a copy of the table that the compiler can keep in registers. */
static inline const uint8_t *find(const struct table *table, const struct table *local,
				  const struct entry *entry, const uint8_t *window,
				  const uint8_t *remainder)
{
	const uint8_t *slot;

	if (!window)
		return entry->slots && entry->count ?
			       find_from(table, entry, entry->slots, remainder) :
			       NULL;
	slot = bisect(local, window, remainder);
	if (key_equal(slot, remainder, local->remainder_bytes))
		return slot;
	if (slot > window && is_in_gap(local, slot, remainder))
		return NULL;
	return find_from(table, entry, slot, remainder);
}

/* Each loop starts the cache misses that the next one will need. */
void search_all(const struct table *table, const struct directory *directory, struct probe *probes,
		size_t count)
{
	const struct table local = *table;
	const struct directory places = *directory;
	uint64_t positions[SEARCH_PROBES];
	struct entry *entries[SEARCH_PROBES];
	const uint8_t *windows[SEARCH_PROBES];

	for (size_t i = 0; i < count; i++) {
		positions[i] = key_position(probes[i].key, local.shape.key_bytes);
		entries[i] = directory_home(&places, region_at(&local, positions[i]));
		prefetch(entries[i]);
	}
	for (size_t i = 0; i < count; i++) {
		entries[i] = directory_probe(&places, entries[i], region_at(&local, positions[i]));
		windows[i] = aim(&local, entries[i], positions[i]);
	}
	for (size_t i = 0; i < count; i++) {
		struct entry *entry = entries[i];

		probes[i].found =
			find(table, &local, entry, windows[i], probes[i].key + local.implied_bytes);
		probes[i].is_certain = probes[i].found || (entry->slots && entry->is_whole);
		if (!entry->was_used)
			entry->was_used = true;
	}
}
