/*
 * A sector: slot flags, slots, trailer. The used slots come first and ascend, within a sector and
 * from each sector of a chain to the next.
 *
 * A slot has a key's remainder: the key without its implied bytes. A region is too narrow to have
 * the same remainder twice, but those bytes may step up by one within it, and its remainders then
 * wrap round to zero. So they are ordered by their offset from the region's `first` position.
 */
#ifndef DISKFMT_SECTOR_H
#define DISKFMT_SECTOR_H

#include "diskfmt/table.h"

struct sector {
	uint64_t region;
	uint64_t next; /* the chain's, or the free list's, next overflow sector */
	uint64_t checksum;
	const uint8_t *slots;
	size_t count;
	bool free; /* on the free list */
	bool gap;  /* release 1.0 found damage from this sector to the region's end */
};

enum sector_flaw {
	SECTOR_SOUND,
	SECTOR_UNREAD, /* which need not be damage: the device may answer again */
	SECTOR_CHECKSUM,
	SECTOR_MALFORMED,
	SECTOR_SHARED,
	SECTOR_FREED,
	SECTOR_ORDER,
	SECTOR_LOOP,
	SECTOR_UNLINKED,
};

const char *sector_flaw_text(enum sector_flaw flaw);

/* A sector within its block; NULL if that could not be read. */
static inline const uint8_t *sector_in(const struct table *table, const uint8_t *block,
				       uint64_t lba)
{
	return block ? block + lba_offset(table, lba) : NULL;
}

static inline uint8_t *sector_slots(const struct table *table, uint8_t *data)
{
	return data + table->flag_bytes;
}

static inline const uint8_t *sector_slot(const struct table *table, const struct sector *sector,
					 size_t slot)
{
	return sector->slots + slot * table->slot_bytes;
}

/* The first 64 bits of a remainder, counted from those of the region's least. */
static inline uint64_t remainder_offset(const struct table *table, uint64_t first,
					const uint8_t *remainder)
{
	return key_position(remainder, table->remainder_bytes) -
	       (first << 8 * table->implied_bytes);
}

/* The position of its key. */
static inline uint64_t remainder_position(const struct table *table, uint64_t first,
					  const uint8_t *remainder)
{
	return first + (remainder_offset(table, first, remainder) >> 8 * table->implied_bytes);
}

/* Orders two remainders of one region as their keys. */
static inline int remainder_compare(const struct table *table, uint64_t first, const uint8_t *a,
				    const uint8_t *b)
{
	const uint64_t x = remainder_offset(table, first, a);
	const uint64_t y = remainder_offset(table, first, b);

	if (x != y)
		return x < y ? -1 : 1;
	return table->remainder_bytes > 8 ? memcmp(a + 8, b + 8, table->remainder_bytes - 8) : 0;
}

/* The one of `count` ascending slots that holds the remainder, or NULL. */
const uint8_t *remainder_find(const struct table *table, uint64_t first, const uint8_t *slots,
			      size_t count, const uint8_t *remainder);

/* Writes its whole key. */
void remainder_key(const struct table *table, uint64_t first, const uint8_t *remainder,
		   uint8_t *key);

/* Completes a sector whose slots are already in `data`, and returns its checksum. */
uint64_t sector_encode(const struct table *table, uint64_t lba, const struct sector *sector,
		       uint8_t *data);

/*
 * Decodes whatever the sector at `lba` is. `data` is NULL if it could not be read. `sector` points
 * into `data`, and is filled even with a flaw.
 */
enum sector_flaw sector_decode(const struct table *table, uint64_t lba, const uint8_t *data,
			       struct sector *sector);

/* As sector_decode(), for a sector reached through the chain of `region`. */
enum sector_flaw sector_decode_link(const struct table *table, uint64_t lba, uint64_t region,
				    const uint8_t *data, struct sector *sector);

/* Whether the slots ascend and lie within the region. It reads them all; lookups do without. */
bool sector_in_order(const struct table *table, const struct sector *sector);

/* Gives a sector the checksum of another LBA. False, and no change, if it is damaged. */
bool sector_move(const struct table *table, uint64_t from, uint64_t to, uint8_t *data);

#endif
