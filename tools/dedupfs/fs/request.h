/* What the handlers of the kernel's requests share. Their user data is the store. */
#ifndef DEDUPFS_REQUEST_H
#define DEDUPFS_REQUEST_H

#define FUSE_USE_VERSION 35
#include <fuse_lowlevel.h>

#include "tools/dedupfs/store/tree.h"

#define NANOSECONDS 1000000000

/* Every change comes through the kernel, so what it has cached stays true. */
#define CACHE_SECONDS 3600.0

/* The first takes the mutex. The second releases it, commits if that is due, and returns `err`. */
struct store *request_enter(fuse_req_t request);
int request_leave(struct store *store, int err);

/* Both need the mutex. */
struct stat request_status(struct store *store, const struct inode *inode);
struct fuse_entry_param request_entry(struct store *store, const struct inode *inode);

#endif
