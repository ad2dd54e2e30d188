/* Takes the kernel's requests, one after another. */
#ifndef DEDUPFS_LOOP_H
#define DEDUPFS_LOOP_H

#include "tools/dedupfs/fs/request.h"

/* Until the unmount, or a signal that ends the session. 0 or a negative errno. */
int loop_run(struct fuse_session *session);

#endif
