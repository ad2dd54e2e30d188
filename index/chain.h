/*
 * Reads all that is readable of one region, sector by sector, in strictly ascending order. Where
 * the chain breaks it notes a gap and goes on with the region's orphans, so that sweeps, resizes,
 * exports and repairs all keep every digest that can be kept.
 */
#ifndef INDEX_CHAIN_H
#define INDEX_CHAIN_H

#include "diskfmt/sector.h"
#include "index/orphans.h"

struct chain {
	struct store *store;
	struct orphans orphans;
	bool adopt; /* look for orphans behind an intact chain too */

	const struct table *table;
	uint64_t region;
	struct sector sector; /* a damaged region sector shows as an empty one */
	uint64_t number;      /* of `sector`; 0 for the region's own */
	uint64_t upcoming;    /* the sector after it, or 0 */
	size_t length;	      /* sectors so far */

	bool gap;	       /* digests may be missing from here to the region's end */
	enum sector_flaw flaw; /* why; SECTOR_SOUND if a sector was so marked */
	uint64_t flaw_lba;

	const uint8_t *head;
	bool salvaging;
	const uint64_t *strays;
	size_t stray_count;
	bool has_last;
	uint8_t last[KEY_BYTES_MAX]; /* the greatest remainder so far */
	uint8_t data[BLOCK_BYTES];
};

/* `head` is the region's sector as read. It must last until the first chain_next(). */
void chain_begin(struct chain *chain, const struct table *table, uint64_t region,
		 const uint8_t *head);

/* 1 with the next sector, 0 at the end, or an error. `gap` may be set with either of the first. */
int chain_next(struct chain *chain);

#endif
