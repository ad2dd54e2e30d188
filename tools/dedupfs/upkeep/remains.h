/*
 * What is left of a damaged catalogue, as two databases in scratch files. Any query of either may
 * fail, and `failures` then rises; but a row that it does give is as it was written.
 */
#ifndef DEDUPFS_REMAINS_H
#define DEDUPFS_REMAINS_H

#include "tools/dedupfs/store/store.h"

struct remains {
	struct db latest; /* the catalogue with its log, mended from the copy where that is safe */
	struct db older;  /* the second copy */
	struct path latest_path;
	struct path older_path;
};

/* `fresh` is a new catalogue, whose first page may stand in. remains_close() follows either way. */
int remains_open(struct remains *remains, const struct store *store, const struct db *fresh);
void remains_close(struct remains *remains);

/*
 * Shows the rows of a query whose keys are at least ?1, in the order of that key, which is the
 * column `key`; ?2 is `about`. Past damage it feels its way on to `end`, in steps that begin at
 * `stride`, and shows `gap` what it passed over. Returns whether there was no gap.
 */
struct row_walk {
	const char *query;
	int key;
	int64_t about;
	int64_t stride;
	int64_t end;
	void (*visit)(void *context, sqlite3_stmt *row);
	void (*gap)(void *context, struct span keys); /* may be NULL */
	void *context;
};

bool remains_walk(struct db *db, const struct row_walk *walk);

#endif
