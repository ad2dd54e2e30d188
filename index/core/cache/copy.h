/*
 * The copy in RAM of some or all regions: for each its slots, ascending and packed as on the
 * device, with no empty ones. A digest costs its remainder and next to nothing else.
 *
 * A region that has no room is left out. Once many have been, one slab is evicted for the lookups
 * that follow, except for those of its regions that were used since its last turn. So a working set
 * gets in and stays, and a pass over a larger table displaces little.
 */
#ifndef CACHE_COPY_H
#define CACHE_COPY_H

#include "index/core/cache/arena.h"
#include "index/core/cache/directory.h"

struct copy {
	struct directory directories[2]; /* A resize has two tables, whose epochs differ by one. */
	struct arena arena;
	uint64_t limit;	   /* in bytes; moving regions may take one slab more */
	uint64_t whole;	   /* regions */
	uint64_t refusals; /* since the last eviction */
	bool has_evicted;
};

/* The memory that it takes, the part of that in use, and what so many regions and slots would use.
 */
static inline uint64_t copy_bytes(const struct copy *copy)
{
	return copy->arena.bytes + copy->directories[0].entries.size +
	       copy->directories[1].entries.size;
}

static inline uint64_t copy_bytes_in_use(const struct copy *copy)
{
	return copy_bytes(copy) - copy->arena.bytes + copy->arena.live;
}

static inline uint64_t copy_bytes_for(const struct table *table, uint64_t regions, uint64_t slots)
{
	return slots * table->slot_bytes + regions * (sizeof(struct entry) + item_span(1));
}

/* NULL unless copy_aim() has named the table. */
static inline struct directory *copy_directory(struct copy *copy, const struct table *table)
{
	struct directory *directory = &copy->directories[table->epoch % 2];

	return directory->regions && directory->epoch == table->epoch ? directory : NULL;
}

static inline struct entry *copy_find(struct copy *copy, const struct table *table, uint64_t region)
{
	const struct directory *directory = copy_directory(copy, table);

	return directory ? directory_find(directory, region) : NULL;
}

/* Keeps the limit. */
void copy_clear(struct copy *copy);

/* Drops the regions of all tables but these two, which may be the same. */
void copy_aim(struct copy *copy, const struct table *table, const struct table *next);

/* Makes room in a directory for all regions at once, if that is within the limit. */
void copy_expect_all(struct copy *copy, const struct table *table);

/* Evicts regions until it is within its new limit. */
void copy_set_limit(struct copy *copy, uint64_t limit);

void copy_drop(struct copy *copy, const struct table *table, uint64_t region);

/*
 * An absent region is begun, is given its sectors in order, and is completed. It is dropped as soon
 * as it has no room, and the later calls then do nothing. The last says whether it is there.
 */
void copy_begin(struct copy *copy, const struct table *table, uint64_t region);
void copy_append(struct copy *copy, const struct table *table, uint64_t region,
		 const uint8_t *slots, size_t count);
bool copy_complete(struct copy *copy, const struct table *table, uint64_t region);

/* Evicts some regions, if enough have been left out since the last time. */
void copy_evict_if_due(struct copy *copy);

#endif
