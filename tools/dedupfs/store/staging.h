/*
 * Blocks that have been written and not yet taken by the pass. Each has a checksum in the
 * catalogue.
 *
 * A file has two staging files, its *sides*, in which a block lies at its own offset. The first
 * write to a block after a commit goes to the side that the commit does not name. So a crash finds
 * every committed block as its checksum says. All need the mutex.
 */
#ifndef DEDUPFS_STAGING_H
#define DEDUPFS_STAGING_H

#include "tools/dedupfs/store/store.h"

/* Makes whole blocks dirty. After a failure, `blocks->end` is the first that was not written. */
int staging_write(struct store *store, int64_t inode, struct span *blocks, const uint8_t *data);

/* The bytes must be in dirty blocks. */
int staging_read(struct store *store, int64_t inode, struct span bytes, uint8_t *data);

/* Makes the blocks clean. Their space can be freed after the next commit. */
void staging_drop(struct store *store, int64_t inode, struct span blocks);
void staging_free(struct store *store, int64_t inode, struct span blocks);

/* Notes the checksums of a version 1 store's dirty blocks in the new catalogue. */
int staging_migrate(struct store *store, struct db *to, int64_t inode, struct span blocks);

#endif
