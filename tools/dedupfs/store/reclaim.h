/* Giving space back: of files, and then of chunks. Each step is bounded. */
#ifndef DEDUPFS_RECLAIM_H
#define DEDUPFS_RECLAIM_H

#include "tools/dedupfs/store/packer.h"

/* Each is true if it did something, and may have more to do. They take the mutex. */

/* Empties and removes inodes that have no name and that the kernel has forgotten. */
bool reclaim_files(struct store *store);

/* Gives up the references that recipes have let go of, and forgets chunks that have none left. */
bool reclaim_chunks(struct packer *packer);

#endif
