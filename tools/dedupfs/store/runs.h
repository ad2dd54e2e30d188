/* A set of numbers for each file, kept as runs that do not touch. All need the mutex. */
#ifndef DEDUPFS_RUNS_H
#define DEDUPFS_RUNS_H

#include "tools/dedupfs/store/store.h"

/* The statements for one table. */
struct runs {
	const char *next;
	const char *put;
	const char *drop;
};

extern const struct runs dirty_runs; /* of blocks */
extern const struct runs hole_runs;  /* of bytes */

/* The first run that ends after `number`; false if there is none. */
bool runs_next(struct store *store, const struct runs *runs, int64_t inode, int64_t number,
	       struct span *run);
bool runs_cover(struct store *store, const struct runs *runs, int64_t inode, struct span span);

void runs_mark(struct store *store, const struct runs *runs, int64_t inode, struct span span);

/* False if none of them was in the set. */
bool runs_clear(struct store *store, const struct runs *runs, int64_t inode, struct span span);

#endif
