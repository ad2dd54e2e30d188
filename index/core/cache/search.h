/*
 * Searches the regions of the copy, with one wait for a region's entry and one for its slots.
 *
 * A region's keys are spread evenly, so a key's position says roughly which slot it has. The guess
 * strays by about six slots. To correct it, the region's entry has a hint for each of a few equal
 * parts of the region: how far the guesses there stray on average. A window of a few slots
 * around the corrected guess then nearly always has the answer. No answer rests on a hint.
 */
#ifndef CACHE_SEARCH_H
#define CACHE_SEARCH_H

#include "index/core/cache/directory.h"

#define SEARCH_PROBES 64U

struct probe {
	const uint8_t *key;
	const uint8_t *found; /* its slot, or NULL */
	bool is_certain;      /* It was found, or its region is there whole. */
};

/* Works out the hints of an entry that has all its slots. */
void search_prepare(const struct table *table, struct entry *entry);

/* Runs up to SEARCH_PROBES searches together, so that their cache misses overlap. */
void search_all(const struct table *table, const struct directory *directory, struct probe *probes,
		size_t count);

#endif
