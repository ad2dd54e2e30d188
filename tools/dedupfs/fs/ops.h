/* The kernel's requests. One thread serves them, and holds the mutex for each. */
#ifndef DEDUPFS_OPS_H
#define DEDUPFS_OPS_H

#include "tools/dedupfs/fs/request.h"

/* Each fills in the handlers of one file. */
void ops_add_names(struct fuse_lowlevel_ops *ops);
void ops_add_listings(struct fuse_lowlevel_ops *ops);
void ops_add_attributes(struct fuse_lowlevel_ops *ops);
void ops_add_data(struct fuse_lowlevel_ops *ops);

#endif
