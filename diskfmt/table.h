/*
 * The geometry of a table: its region sectors, and the overflow area that their chains use.
 *
 * The regions divide the positions of all keys evenly: a key is in region position * regions /
 * 2^64, rounded down. With 2^r regions that is its first r bits, and for any number, r stands for
 * its log2.
 *
 * Overflow sectors are numbered from 1 within their area, so that the area can move without a
 * pointer changing. Number 0 ends a chain.
 */
#ifndef DISKFMT_TABLE_H
#define DISKFMT_TABLE_H

#include "diskfmt/base/key.h"
#include "diskfmt/base/ranges.h"

#define REGION_BITS_MAX 40U
#define OVERFLOW_SECTORS_MAX (((uint64_t)1 << 40) - 1)
#define SECTOR_TRAILER_BYTES ((size_t)24)

/* Adds that would take a chain past CHAIN_LIMIT are refused; past CHAIN_BOUND it is damage. */
#define CHAIN_LIMIT 16384U
#define CHAIN_BOUND (2 * CHAIN_LIMIT)

/* What every table of one index has in common. */
struct shape {
	uint64_t salt;
	uint32_t sector_bytes;
	uint32_t key_bytes;
	uint32_t value_bytes;
};

struct table {
	uint64_t regions;
	uint32_t epoch;		 /* counts resizes; seeds the checksums */
	uint64_t start;		 /* block */
	uint64_t overflow_start; /* block */
	uint64_t overflow_count; /* sectors in chains or on the free list */
	uint64_t free_first;
	uint64_t free_count;
	uint64_t longest_chain; /* no chain has more sectors */

	/* Derived by table_derive(). */
	struct shape shape;
	uint64_t width;		 /* 2^64 / regions, rounded down, */
	uint64_t width_fraction; /* and the next 64 bits of that */
	size_t implied_bytes;	 /* leading bytes of a key that are not stored; see sector.h */
	size_t remainder_bytes;
	size_t slot_bytes;
	size_t slots;
	size_t flag_bytes;
	unsigned int block_shift; /* log2 of the sectors in a block */
};

void table_derive(struct table *table, const struct shape *shape);

/* An empty table at block `start`, with its overflow area right behind it. */
struct table table_make(const struct shape *shape, uint64_t regions, uint64_t start);

/* At least one byte of a key must be left to store. */
static inline uint32_t shape_max_bits(const struct shape *shape)
{
	return (uint32_t)min_u64(REGION_BITS_MAX, 8 * shape->key_bytes - 1);
}

static inline uint64_t shape_max_regions(const struct shape *shape)
{
	return (uint64_t)1 << shape_max_bits(shape);
}

/* r, rounded up. */
static inline uint32_t regions_bits(uint64_t regions)
{
	return regions > 1 ? (uint32_t)(64 - __builtin_clzll(regions - 1)) : 0;
}

static inline bool regions_have_whole_r(uint64_t regions)
{
	return !(regions & (regions - 1));
}

/* The most regions of a table that has `from` on which one region of a table with `to` can draw. */
static inline uint64_t regions_drawn_on(uint64_t from, uint64_t to)
{
	if (to % from == 0)
		return 1;
	return from / to + (from % to ? 2 : 0);
}

static inline uint64_t table_blocks_for(const struct table *table, uint64_t sectors)
{
	return div_up(sectors, (uint64_t)1 << table->block_shift);
}

static inline uint64_t table_blocks(const struct table *table)
{
	return table_blocks_for(table, table->regions);
}

static inline uint64_t table_end(const struct table *table)
{
	return table->start + table_blocks(table);
}

static inline uint64_t table_overflow_end(const struct table *table)
{
	return table->overflow_start + table_blocks_for(table, table->overflow_count);
}

static inline uint64_t region_at(const struct table *table, uint64_t position)
{
	return multiply_high(position, table->regions);
}

/* The estimate is at most 2 too low. Correcting it is quicker than a division of 128 bits. */
static inline uint64_t region_first(const struct table *table, uint64_t region)
{
	uint64_t first = region * table->width + multiply_high(region, table->width_fraction);

	first += region_at(table, first) < region;
	return first + (region_at(table, first) < region);
}

static inline uint64_t region_last(const struct table *table, uint64_t region)
{
	return region + 1 < table->regions ? region_first(table, region + 1) - 1 : UINT64_MAX;
}

static inline struct range region_range(const struct table *table, uint64_t region)
{
	return (struct range){ region_first(table, region), region_last(table, region) };
}

static inline uint64_t table_region_of(const struct table *table, const uint8_t *key)
{
	return region_at(table, key_position(key, table->shape.key_bytes));
}

/* The LBA of a chain's sector: overflow sector `number`, or with 0 the region's own. */
static inline uint64_t table_lba(const struct table *table, uint64_t region, uint64_t number)
{
	if (number)
		return (table->overflow_start << table->block_shift) + number - 1;
	return (table->start << table->block_shift) + region;
}

static inline uint64_t lba_block(const struct table *table, uint64_t lba)
{
	return lba >> table->block_shift;
}

static inline size_t lba_offset(const struct table *table, uint64_t lba)
{
	return (size_t)(lba * table->shape.sector_bytes % BLOCK_BYTES);
}

#endif
