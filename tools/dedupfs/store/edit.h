/* Changes the bytes of regular files. All need the mutex, and put the inode with its new size. */
#ifndef DEDUPFS_EDIT_H
#define DEDUPFS_EDIT_H

#include "tools/dedupfs/store/tree.h"

/* Staging files have the file's offsets, and this is as far as ext4 lets those go. */
#define FILE_BYTES_MAX (((int64_t)1 << 44) - BLOCK)

/* Returns how many bytes were written, or a negative errno if none was. */
int64_t edit_write(struct store *store, struct inode *inode, const uint8_t *data, size_t bytes,
		   int64_t offset);
int edit_truncate(struct store *store, struct inode *inode, int64_t size);

/* As fallocate(2). Space is checked for, but cannot be set aside: each write needs its own. */
int edit_allocate(struct store *store, struct inode *inode, int mode, struct span bytes);

#endif
