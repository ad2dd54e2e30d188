/* The daemon's life: it opens the store, mounts it, and serves until it is unmounted. */
#ifndef DEDUPFS_MOUNT_H
#define DEDUPFS_MOUNT_H

#include "tools/dedupfs/fs/ops.h"
#include "tools/dedupfs/upkeep/setup.h"

struct mount {
	const char *store;
	const char *point;
	bool is_read_only;
	bool in_foreground; /* otherwise the call returns, in the parent, once the mount stands */
	int64_t interval_ms;
	struct store_wishes wishes;
	struct fuse_args *arguments; /* the options that are libfuse's */
};

/* 0 or a negative errno, which has been explained. */
int mount_store(const struct mount *mount);

#endif
