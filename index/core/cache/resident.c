#include "index/core/cache/resident.h"

#include <malloc.h>
#include <stdlib.h>

/* What the allocator adds to a block, at most. */
#define BLOCK_OVERHEAD 24U

/* Evenly spread digests are found in three or four guesses. After these, a search halves. */
#define GUESSES_MAX 8U

static uint64_t cost_of(size_t slot_bytes, uint64_t count)
{
	return count ? count * slot_bytes + BLOCK_OVERHEAD : 0;
}

static void free_shelf(struct resident *resident, struct shelf *shelf)
{
	for (uint64_t region = 0; region < shelf->count; region++) {
		resident->bytes -= cost_of(shelf->slot_bytes, shelf->regions[region].count);
		free(shelf->regions[region].slots);
	}
	resident->bytes -= shelf->count * sizeof(struct kept);
	free(shelf->regions);
	*shelf = (struct shelf){ 0 };
}

void resident_clear(struct resident *resident)
{
	if (!resident->bytes)
		return;
	free_shelf(resident, &resident->shelves[0]);
	free_shelf(resident, &resident->shelves[1]);
#ifdef __GLIBC__
	/* The blocks lie between others, and the budget may now go to the filter. */
	malloc_trim(0);
#endif
}

void resident_keep_only(struct resident *resident, const struct table *table)
{
	free_shelf(resident, &resident->shelves[1 - table->epoch % 2]);
}

bool resident_shelve(struct resident *resident, const struct table *table)
{
	struct shelf *shelf = &resident->shelves[table->epoch % 2];
	const uint64_t count = table->regions;

	if (resident_region(resident, table, 0))
		return true;
	free_shelf(resident, shelf);
	if (resident->bytes + count * sizeof(struct kept) > resident->limit)
		return false;
	shelf->regions = calloc((size_t)count, sizeof(struct kept));
	if (!shelf->regions)
		return false;
	*shelf = (struct shelf){ table->epoch, count, table->slot_bytes, shelf->regions };
	resident->bytes += count * sizeof(struct kept);
	return true;
}

void resident_drop(struct resident *resident, const struct table *table, struct kept *kept)
{
	resident->bytes -= cost_of(table->slot_bytes, kept->count);
	free(kept->slots);
	*kept = (struct kept){ 0 };
}

bool resident_append(struct resident *resident, const struct table *table, struct kept *kept,
		     const uint8_t *slots, size_t count)
{
	const size_t bytes = table->slot_bytes;
	const uint64_t total =
		resident->bytes - cost_of(bytes, kept->count) + cost_of(bytes, kept->count + count);
	uint8_t *longer;

	if (!count)
		return true;
	if (total > resident->limit || kept->count + count > INT32_MAX)
		return false;
	longer = realloc(kept->slots, (kept->count + count) * bytes);
	if (!longer)
		return false;
	memcpy(longer + kept->count * bytes, slots, count * bytes);
	kept->slots = longer;
	kept->count += (uint32_t)count;
	resident->bytes = total;
	return true;
}

/* The slots from `low`, and below `high`, in which a probe's remainder may still be. */
struct bracket {
	const uint8_t *slots;
	uint64_t wanted; /* its offset */
	uint32_t count;
	uint32_t low;
	uint32_t high;
	uint32_t at;
};

/* How far into its region an offset is, in 2^32 parts. */
static inline uint64_t share_of_region(const struct table *table, uint64_t offset)
{
	return (offset >> 8 * table->implied_bytes) * table->regions >> 32;
}

/* The slots that lie between two offsets, if the region is evenly spread. */
static inline int64_t slots_between(const struct table *table, uint64_t from, uint64_t to,
				    uint32_t count)
{
	const int64_t distance = (int64_t)(share_of_region(table, to) / 2) -
				 (int64_t)(share_of_region(table, from) / 2);

	return (distance * count + (1 << 30)) / ((int64_t)1 << 31);
}

/* Looks at the guess, and makes a better one unless the search is over. It has no branch. */
static inline bool guess_again(const struct table *table, uint64_t there, struct bracket *bracket,
			       const uint8_t **guess)
{
	const uint32_t below = -(uint32_t)(there < bracket->wanted);
	const uint32_t low = bracket->low + ((bracket->at + 1 - bracket->low) & below);
	const uint32_t high = bracket->high - ((bracket->high - bracket->at) & ~below);
	const bool goes_on = (there != bracket->wanted) & (low < high);
	int64_t at = bracket->at + slots_between(table, there, bracket->wanted, bracket->count);

	at = at < low ? low : at;
	at = at < high ? at : (int64_t)high - 1;
	bracket->low = low;
	bracket->high = high;
	bracket->at += ((uint32_t)at - bracket->at) & -(uint32_t)goes_on;
	*guess = bracket->slots + bracket->at * table->slot_bytes;
	return goes_on;
}

static const uint8_t *find_by_halving(const struct table *table, const struct probe *probe)
{
	return remainder_find(table, probe->first, probe->kept->slots, probe->kept->count,
			      probe->remainder);
}

/* Of the last slot that was looked at. Only one that ties on 64 bits leaves a doubt. */
static inline const uint8_t *confirm(const struct table *table, const struct probe *probe,
				     const uint8_t *slot)
{
	const size_t bytes = table->remainder_bytes;

	if (key_equal(slot, probe->remainder, bytes))
		return slot;
	return key_position(slot, bytes) == key_position(probe->remainder, bytes) ?
		       find_by_halving(table, probe) :
		       NULL;
}

/*
 * Returns how many searches are left in `open`. They are chosen in a separate loop, since choosing
 * would slow the search itself.
 */
static inline size_t guess_all(const struct table *table, const struct probe *probes,
			       struct bracket *brackets, const uint8_t **guesses, uint16_t *open,
			       size_t count)
{
	uint64_t there[RESIDENT_PROBES];
	uint16_t goes_on[RESIDENT_PROBES];
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
		there[i] = remainder_offset(table, probes[open[i]].first, guesses[open[i]]);
	for (size_t i = 0; i < count; i++)
		goes_on[i] = guess_again(table, there[i], &brackets[open[i]], &guesses[open[i]]);
	for (size_t i = 0; i < count; i++) {
		open[kept] = open[i];
		kept += goes_on[i];
	}
	return kept;
}

void resident_search(const struct table *table, struct probe *probes, size_t count)
{
	const struct table local = *table;
	struct bracket brackets[RESIDENT_PROBES];
	const uint8_t *guesses[RESIDENT_PROBES];
	uint16_t open[RESIDENT_PROBES];
	size_t left = 0;

	for (size_t i = 0; i < count; i++) {
		const struct kept *kept = probes[i].kept;
		const uint64_t wanted =
			remainder_offset(&local, probes[i].first, probes[i].remainder);
		const uint32_t at = (uint32_t)(share_of_region(&local, wanted) * kept->count >> 32);

		guesses[i] = NULL;
		if (!kept->count)
			continue;
		brackets[i] =
			(struct bracket){ kept->slots, wanted, kept->count, 0, kept->count, at };
		guesses[i] = kept->slots + at * local.slot_bytes;
		open[left++] = (uint16_t)i;
	}
	for (size_t round = 0; left && round < GUESSES_MAX; round++)
		left = guess_all(&local, probes, brackets, guesses, open, left);
	while (left--)
		guesses[open[left]] = find_by_halving(table, &probes[open[left]]);
	for (size_t i = 0; i < count; i++)
		probes[i].found = guesses[i] ? confirm(&local, &probes[i], guesses[i]) : NULL;
}
