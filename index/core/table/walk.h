/* A pass over the regions in key order, at sequential speed, through both tables of a resize. */
#ifndef TABLE_WALK_H
#define TABLE_WALK_H

#include "index/core/store/readahead.h"
#include "index/core/table/merge.h"

#define WALK_STOP 1

/* What a pass works on. Only one pass runs at a time, so they all share one of these. */
struct walker {
	struct store *store;
	struct log *log;
	struct pending *pending;
	struct readahead *readahead;
	struct merge merge;
	struct salvage salvage;
};

/*
 * Gets each region with walker->merge begun on it, and the block that its sector is in, or NULL.
 * Unless it returns WALK_STOP or an error, it must run the merge to its end.
 */
typedef int region_visitor(void *context, const uint8_t *block);

/* A range of positions in one table. The caller has positioned walker->merge.changes. */
int walk_regions(struct walker *walker, const struct table *table, struct range window,
		 region_visitor *visit, void *context);

/* Up to `blocks` of regions, from the one at `*position`. That moves past them; to 0 at the end. */
int walk_stretch(struct walker *walker, uint64_t *position, uint64_t blocks, region_visitor *visit,
		 void *context);

/*
 * Every region from the one that holds the key `from`, with the pending changes from that key on.
 * Returns 0 at the end, WALK_STOP or an error. Reports progress as `task` unless that is NULL.
 */
int walk_from(struct walker *walker, const uint8_t *from, const char *task, region_visitor *visit,
	      void *context);

/* The regions in a list of ranges; with their pending changes, or as the sectors have them. */
int walk_listed(struct walker *walker, const struct range_list *list, bool with_changes,
		region_visitor *visit, void *context);

/* The least key. */
extern const uint8_t walk_start[KEY_BYTES_MAX];

#endif
