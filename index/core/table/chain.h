/*
 * Reads one region, sector by sector, in strictly ascending order. Where a sector is damaged or
 * unread, it notes a gap and ends. Only repair, check and export salvage: they go on with the
 * region's orphans, the intact overflow sectors that name it.
 */
#ifndef TABLE_CHAIN_H
#define TABLE_CHAIN_H

#include "diskfmt/sector.h"
#include "index/core/table/orphans.h"

struct salvage {
	struct orphans orphans;
	const struct range_list *regions; /* that may be salvaged; NULL for all */
	bool adopt;			  /* look for orphans behind an intact chain too */
};

struct chain {
	struct store *store;
	struct salvage *salvage; /* NULL except during a pass that salvages */

	const struct table *table;
	uint64_t region;
	uint64_t first;	      /* position in it */
	struct sector sector; /* a damaged region sector shows as an empty one */
	uint64_t number;      /* of `sector`; 0 for the region's own */
	uint64_t upcoming;    /* the sector after it, or 0 */
	size_t length;	      /* sectors so far */
	uint64_t digests;

	bool gap;	       /* digests may be missing from here to the region's end */
	enum sector_flaw flaw; /* why; SECTOR_SOUND if a sector was so marked */
	uint64_t flaw_lba;

	const uint8_t *head;
	bool may_salvage;
	bool salvaging;
	const uint64_t *orphans;
	size_t orphan_count;
	bool has_last;
	uint8_t last[KEY_BYTES_MAX]; /* the greatest remainder so far */
	uint8_t data[BLOCK_BYTES];
};

/* `head` is the region's sector as read, or NULL. It must last until the first chain_next(). */
void chain_begin(struct chain *chain, const struct table *table, uint64_t region,
		 const uint8_t *head);

/* 1 with the next sector, 0 at the end, or an error. `gap` may be set with either of the first. */
int chain_next(struct chain *chain);

/* Reads the rest, for its flaws and its length. */
int chain_finish(struct chain *chain);

/* The positions for which its region counts. */
static inline struct range chain_range(const struct chain *chain)
{
	return superblock_region_range(&chain->store->super, chain->table, chain->region);
}

/* Whether whoever rewrites the region would lose digests without leave. */
static inline bool chain_is_blocked(const struct chain *chain)
{
	return chain->gap && !chain->may_salvage;
}

#endif
