/*
 * A file's recipe is a row of pieces, each a part of one chunk, keyed by where it starts. Dirty
 * blocks override it; see content.h. All need the mutex.
 */
#ifndef DEDUPFS_RECIPE_H
#define DEDUPFS_RECIPE_H

#include "tools/dedupfs/store/store.h"

struct piece {
	int64_t start;
	int64_t length;
	int64_t skip; /* bytes of the chunk before it */
};

/*
 * Up to `space` pieces that touch those bytes, and their chunks unless `chunks` is NULL. A place is
 * only a hint: it is where the chunk lay when the piece was made.
 */
size_t recipe_pieces(struct store *store, int64_t inode, struct span bytes, struct piece *pieces,
		     struct chunk *chunks, size_t space);
void recipe_add(struct store *store, int64_t inode, const struct piece *piece,
		const struct chunk *chunk);

/* Takes those bytes out. No piece may reach beyond both of their ends. */
void recipe_cut(struct store *store, int64_t inode, struct span bytes);

/* Where the last `count` pieces that start in those bytes do; 0 if there are fewer. */
int64_t recipe_tail(struct store *store, int64_t inode, struct span bytes, int64_t count);

/* Queues a reference that no piece holds any longer, to be given up after the next commit. */
void recipe_release(struct store *store, const struct digest *digest);

#endif
