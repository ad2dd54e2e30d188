/*
 * Reads the bytes of regular files. Each is in a dirty block, or else in a piece of the recipe, or
 * else in a listed hole. A byte in none of them has been lost, and gives EIO. All but
 * content_open() need the mutex.
 */
#ifndef DEDUPFS_CONTENT_H
#define DEDUPFS_CONTENT_H

#include "tools/dedupfs/store/tree.h"

int content_open(struct store *store);

/* The bytes must lie within the file. */
int content_read(struct store *store, int64_t inode, uint8_t *data, size_t bytes, int64_t offset);

/* As lseek() with SEEK_DATA or SEEK_HOLE, but a negative errno for an error. */
int64_t content_seek(struct store *store, const struct inode *inode, int64_t offset,
		     bool wants_hole);

/* The blocks that are not wholly in a hole. */
int64_t content_blocks(struct store *store, const struct inode *inode);

/*
 * Shows each stretch of a file that has neither a dirty block nor a piece, in order. A result other
 * than 0 ends that, and is returned.
 */
int content_each_gap(struct store *store, const struct inode *inode,
		     int (*visit)(struct store *store, int64_t inode, struct span gap,
				  void *context),
		     void *context);

#endif
