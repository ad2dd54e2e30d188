/*
 * Says where the copy has each region of one table. It is a hash table while it has few of them, so
 * that its memory follows what is cached and not the size of the index. Once it has many, it
 * becomes an array with an entry for every region.
 */
#ifndef CACHE_DIRECTORY_H
#define CACHE_DIRECTORY_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/table.h"

#define ENTRY_HINTS 16U
#define ENTRY_COUNT_BITS 22U
#define ENTRY_COUNT_MAX (((size_t)1 << ENTRY_COUNT_BITS) - 1)

struct entry {
	uint8_t *slots; /* NULL if the entry is free */
	uint64_t region : REGION_BITS_MAX;
	uint64_t count : ENTRY_COUNT_BITS;
	uint64_t is_whole : 1; /* Otherwise it has only the first sectors of the chain. */
	uint64_t was_used : 1;
	int8_t hints[ENTRY_HINTS]; /* see search.h */
};

struct directory {
	uint32_t epoch;	  /* of the table */
	uint64_t regions; /* 0 if it has no table */
	uint64_t size;	  /* in entries; as many as the regions once it is an array */
	uint64_t count;
	struct buffer entries;
};

/* Where the search for a region begins. The directory must have a size. */
static inline struct entry *directory_home(const struct directory *directory, uint64_t region)
{
	struct entry *entries = directory->entries.data;

	if (directory->size == directory->regions)
		return entries + region;
	return entries + multiply_high(region * 0x9e3779b97f4a7c15U, directory->size);
}

static inline struct entry *directory_after(const struct directory *directory, struct entry *entry)
{
	struct entry *entries = directory->entries.data;

	return entry + 1 == entries + directory->size ? entries : entry + 1;
}

/* The region's entry, or else the free one that it would get. */
static inline struct entry *directory_probe(const struct directory *directory, struct entry *home,
					    uint64_t region)
{
	while (home->region != region && home->slots)
		home = directory_after(directory, home);
	return home;
}

/* NULL if the region is not there. */
static inline struct entry *directory_find(const struct directory *directory, uint64_t region)
{
	struct entry *entry;

	if (!directory->count)
		return NULL;
	entry = directory_probe(directory, directory_home(directory, region), region);
	return entry->slots ? entry : NULL;
}

/* The size that it needs for so many regions; its present one if that will do. */
uint64_t directory_size_for(const struct directory *directory, uint64_t count);

/* Entries move in this, and in directory_erase(). */
int directory_resize(struct directory *directory, uint64_t size);

/* The region must be absent, and the size must allow for it. */
void directory_insert(struct directory *directory, uint64_t region, uint8_t *slots);
void directory_erase(struct directory *directory, struct entry *entry);

/* Keeps its table. */
void directory_clear(struct directory *directory);

#endif
