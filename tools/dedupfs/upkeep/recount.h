/*
 * Works the chunk table out anew. The catalogue says how many references each chunk has. Its place
 * comes from the table, or else from a piece's hint, or else from reading all packs, and counts
 * only if the bytes there have its digest. The result is the temporary table `seen`.
 */
#ifndef DEDUPFS_RECOUNT_H
#define DEDUPFS_RECOUNT_H

#include "tools/dedupfs/store/store.h"

struct census {
	bool is_table_damaged; /* Set it beforehand if that is known. */
	int64_t chunks;
	int64_t leaked;
	int64_t leaked_bytes;
	int64_t recounted;
	int64_t relocated; /* sound chunks that the table did not lead to */
};

/* Changes nothing in the store. */
int recount_survey(struct store *store, struct census *census);

/* Makes the table agree, and ties it to the catalogue if all chunks have a place. Unless it
 * `frees`, leaked chunks stay. */
int recount_apply(struct store *store, const struct census *census, bool frees);

/* Both steps, for a mount, without reading a chunk. It fails unless the table has them all. */
int recount_quickly(struct store *store);

/* An empty one, in the place of any other. */
int recount_new_table(struct store *store, const char *hash);

#endif
