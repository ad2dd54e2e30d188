/*
 * Extended attributes. The kernel enforces the ACLs among them, and leaves it to us to keep an ACL
 * and its mode in step. All need the mutex, and return a length or a negative errno.
 */
#ifndef DEDUPFS_XATTRS_H
#define DEDUPFS_XATTRS_H

#include <linux/limits.h>

#include "tools/dedupfs/store/tree.h"

/* `value` has room for XATTR_SIZE_MAX bytes, and `names` for XATTR_LIST_MAX. */
int xattrs_get(struct store *store, int64_t inode, const char *name, uint8_t *value);
int xattrs_list(struct store *store, int64_t inode, bool with_trusted, char *names);

/* `flags` are those of setxattr(2). Both put the inode, whose mode an ACL changes. */
int xattrs_set(struct store *store, struct inode *inode, const char *name, struct blob value,
	       int flags);
int xattrs_remove(struct store *store, struct inode *inode, const char *name);

/* Follows a change of the inode's mode. */
int xattrs_follow_mode(struct store *store, const struct inode *inode);

/* As tree_create(), but the parent's default ACL limits the mode, or else `umask` does. */
int xattrs_create(struct store *store, struct link link, struct inode *inode, int64_t umask);

#endif
