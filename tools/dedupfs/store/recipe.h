/*
 * Where a file's bytes are. Its recipe is a row of pieces, each a part of one chunk, keyed by where
 * it starts. Dirty blocks override the recipe, and lie whole in the staging file, at the same
 * offset. A byte that neither has is a hole. All need the mutex.
 */
#ifndef DEDUPFS_RECIPE_H
#define DEDUPFS_RECIPE_H

#include "tools/dedupfs/store/store.h"

/* From `first`, up to but without `end`. */
struct span {
	int64_t first;
	int64_t end;
};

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

/* Where the last `count` pieces start; 0 if there are no more than that. */
int64_t recipe_tail(struct store *store, int64_t inode, int64_t count);

/* Queues a reference that no piece holds any longer, to be given up after the next commit. */
void recipe_release(struct store *store, const struct digest *digest);

/* The first run of dirty blocks that ends after `block`; false if there is none. */
bool dirty_next(struct store *store, int64_t inode, int64_t block, struct span *blocks);
void dirty_mark(struct store *store, int64_t inode, struct span blocks);
void dirty_clear(struct store *store, int64_t inode, struct span blocks);

#endif
