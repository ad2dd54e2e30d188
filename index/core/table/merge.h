/* One region as it truly is: its chain with the pending changes applied, in ascending order. */
#ifndef TABLE_MERGE_H
#define TABLE_MERGE_H

#include "index/core/store/pending.h"
#include "index/core/table/chain.h"

enum merge_step {
	MERGE_END,
	MERGE_SECTOR, /* the chain has moved on to another sector */
	MERGE_SLOTS,  /* `slots` has `count` more, up to a sector's worth */
};

struct merge {
	struct chain chain;
	struct changes changes; /* positioned by the caller; all zeros for none */
	size_t at;		/* slots of the chain's sector that are used up */
	bool ended;
	struct range range; /* of the positions that are given */
	bool is_clipped;    /* The region has others too. */

	const uint8_t *slots;
	size_t count;
	uint8_t merged[BLOCK_BYTES]; /* `slots` points here or into the sector */
};

/* Only the keys whose positions lie in `window` are given. It must overlap the region. */
void merge_begin(struct merge *merge, const struct table *table, uint64_t region,
		 const uint8_t *head, struct range window);

/* A merge_step, or an error. Changes beyond a sector are merged only once the next one is read. */
int merge_next(struct merge *merge);

#endif
