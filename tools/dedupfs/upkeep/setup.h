/* Creating, opening and closing a store that has been found and claimed. */
#ifndef DEDUPFS_SETUP_H
#define DEDUPFS_SETUP_H

#include "tools/dedupfs/store/store.h"

enum purpose {
	FOR_MOUNT,
	FOR_RESCUE, /* a read-only mount that accepts a log with lost commits */
	FOR_STATS,
	FOR_CHECK, /* which looks into the table and the tie itself */
};

struct store_wishes {
	enum purpose purpose;
	const char *hash;	  /* NULL: the store's, or for a new one sha256 */
	enum chunk_method method; /* CHUNK_WHOLE: the same, or fastcdc */
	bool is_uncompressed;
};

/* A store of version 1 is migrated, unless it is only read. */
int store_open(struct store *store, const struct store_wishes *wishes);
int store_close(struct store *store);

/* Deletes staging files that no dirty block is in; or if it `keeps` them, sets them aside. */
int store_drop_unnamed(struct store *store, bool keeps);

#endif
