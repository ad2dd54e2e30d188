/*
 * The kernel's requests. One thread serves them, and holds the mutex for each. Their user data is
 * the store.
 */
#ifndef DEDUPFS_OPS_H
#define DEDUPFS_OPS_H

#define FUSE_USE_VERSION 35
#include <fuse_lowlevel.h>

extern const struct fuse_lowlevel_ops dedupfs_ops;

#endif
