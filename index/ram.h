/*
 * RAM-FHFEC: an array of region pointers, and for each region a linked list of records.
 *
 * A region is chosen by the first bits of a seeded hash of the key, not of the key itself. Sorted
 * lists and counters share their first bits, and would make one list of the whole table.
 *
 * A record is a key and whatever its owner keeps behind it. Records are packed in one array with
 * no holes, each after its 32-bit pointer; a pointer is an index + 1.
 */
#ifndef INDEX_RAM_H
#define INDEX_RAM_H

#include "diskfmt/buffer.h"

#define RAM_COUNT_MAX ((size_t)UINT32_MAX - 1)

/* How many lookups have their cache misses in flight together. */
#define RAM_STRIDE 32U

struct ram {
	size_t key_bytes;
	size_t record_bytes;
	size_t limit; /* records */
	uint64_t seed;
	size_t count;
	unsigned int bits;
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

/* Hashes up to RAM_STRIDE keys and prefetches their lists. Room must have been reserved once. */
void ram_prepare(const struct ram *ram, const uint8_t *keys, size_t stride, size_t count,
		 uint64_t *hashes);

uint8_t *ram_find(const struct ram *ram, const uint8_t *key, uint64_t hash);

/* Links a new record for a key that is absent, in reserved room. The caller fills it, key too. */
uint8_t *ram_insert(struct ram *ram, uint64_t hash);

/* The last record takes the place of the erased one. */
bool ram_erase(struct ram *ram, const uint8_t *key, uint64_t hash);

/* Erases all records whose key is `bound` or greater. */
void ram_keep_below(struct ram *ram, const uint8_t *bound);

#endif
