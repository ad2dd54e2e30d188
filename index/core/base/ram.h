/*
 * RAM-FHFEC: an array of region pointers, and for each region a linked list of records.
 *
 * A region is chosen by the first bits of the key, so a sorted batch passes through the array in
 * order. Sorted lists and counters share those bits: once a list gets long, the table changes over
 * to the bits of a seeded hash, until it is emptied.
 *
 * A record is a key and whatever its owner keeps behind it. Records are packed in one array with
 * no holes, each after its 32-bit pointer; a pointer is an index + 1. The bits that the index
 * leaves free are tags: each record sets one, chosen by its hash, in all pointers before it. So
 * most searches for an absent key end at the region's pointer, and touch no record.
 */
#ifndef BASE_RAM_H
#define BASE_RAM_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/base/key.h"

#define RAM_COUNT_MAX ((size_t)UINT32_MAX - 1)

/* The most keys of one search. Their records are still in the cache when it ends. */
#define RAM_STRIDE 256U

struct ram {
	size_t key_bytes;
	size_t record_bytes;
	size_t limit; /* records */
	uint64_t seed;
	bool hashed;
	size_t count;
	unsigned int bits;
	unsigned int index_bits; /* of a pointer */
	struct buffer regions;
	struct buffer entries;
};

int ram_init(struct ram *ram, size_t key_bytes, size_t record_bytes, size_t limit);

/* Empties the table. ram_free() also gives its memory back; the table stays usable. */
void ram_clear(struct ram *ram);
void ram_free(struct ram *ram);

/* The most memory that a record costs in a table that is filled to its limit. */
static inline size_t ram_cost(size_t record_bytes)
{
	return record_bytes + 2 * sizeof(uint32_t);
}

static inline size_t ram_entry_bytes(const struct ram *ram)
{
	return sizeof(uint32_t) + ram->record_bytes;
}

static inline uint8_t *ram_record(const struct ram *ram, size_t index)
{
	return (uint8_t *)ram->entries.data + index * ram_entry_bytes(ram) + sizeof(uint32_t);
}

/* Makes room for `more` records; -EOVERFLOW past the limit. Records may move. */
int ram_reserve(struct ram *ram, size_t more);

/* For each key, its record or NULL. */
void ram_find(const struct ram *ram, struct keys keys, size_t count, uint8_t **records);

/*
 * The same, but an absent key gets a record, in reserved room, and a 0 in `known`. The caller fills
 * in what follows the key.
 */
void ram_enter(struct ram *ram, struct keys keys, size_t count, uint8_t **records, uint8_t *known);

/* The last record takes the place of the erased one. */
bool ram_erase(struct ram *ram, const uint8_t *key);

/* Erases all records whose key is `bound` or greater. */
void ram_keep_below(struct ram *ram, const uint8_t *bound);

#endif
