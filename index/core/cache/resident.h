/*
 * The sectors' contents in RAM: for each region its slots, ascending and packed as on the device,
 * with no empty ones. A digest costs its remainder and next to nothing else.
 */
#ifndef CACHE_RESIDENT_H
#define CACHE_RESIDENT_H

#include "diskfmt/sector.h"

struct kept {
	uint8_t *slots;
	uint32_t count;
	bool whole; /* otherwise the region must be looked up on the device */
};

/* The regions of one table. A resize has two, whose epochs differ by one. */
struct shelf {
	uint32_t epoch;
	uint64_t count;
	size_t slot_bytes;
	struct kept *regions;
};

struct resident {
	struct shelf shelves[2];
	uint64_t bytes;
	uint64_t limit;
};

/* Keeps the limit. */
void resident_clear(struct resident *resident);

/* Each of these two is false if the limit, or the system's, is reached. */
bool resident_shelve(struct resident *resident, const struct table *table);
bool resident_append(struct resident *resident, const struct table *table, struct kept *kept,
		     const uint8_t *slots, size_t count);

/* Frees the other shelf than this table's. */
void resident_keep_only(struct resident *resident, const struct table *table);
void resident_drop(struct resident *resident, const struct table *table, struct kept *kept);

/* NULL unless the table has been shelved. */
static inline struct kept *resident_region(const struct resident *resident,
					   const struct table *table, uint64_t region)
{
	const struct shelf *shelf = &resident->shelves[table->epoch % 2];

	return shelf->regions && shelf->epoch == table->epoch ? &shelf->regions[region] : NULL;
}

#define RESIDENT_PROBES 256U

/* A search for a remainder in a region that is whole. */
struct probe {
	const uint8_t *remainder;
	const struct kept *kept;
	uint64_t first;	      /* position in its region */
	const uint8_t *found; /* the slot, or NULL */
};

/* Runs up to RESIDENT_PROBES of them together, so that their cache misses overlap. */
void resident_search(const struct table *table, struct probe *probes, size_t count);

#endif
