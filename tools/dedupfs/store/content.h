/* The bytes of regular files. All but content_open() need the mutex. */
#ifndef DEDUPFS_CONTENT_H
#define DEDUPFS_CONTENT_H

#include "tools/dedupfs/store/tree.h"

/* Staging files have the file's offsets, and this is as far as ext4 lets those go. */
#define FILE_BYTES_MAX (((int64_t)1 << 44) - BLOCK)

int content_open(struct store *store);

/* The bytes must lie within the file. */
int content_read(struct store *store, int64_t inode, uint8_t *data, size_t bytes, int64_t offset);

/* Both put the inode, with its new size and times. */
int content_write(struct store *store, struct inode *inode, const uint8_t *data, size_t bytes,
		  int64_t offset);
int content_truncate(struct store *store, struct inode *inode, int64_t size);

#endif
