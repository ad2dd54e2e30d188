/* Giving space back: of files, then of chunks, then of packs. Each step is bounded. */
#ifndef DEDUPFS_RECLAIM_H
#define DEDUPFS_RECLAIM_H

#include "tools/dedupfs/store/packer.h"

/* Each is true if it did something, and may have more to do. They take the mutex. */

/* Empties and removes inodes that have no name and that the kernel has forgotten. */
bool reclaim_files(struct store *store);

/* Gives up the references that recipes have let go of, and forgets chunks that have none left. */
bool reclaim_chunks(struct packer *packer);

/* Moves the live chunks out of packs in which they are under `live_percent`, and removes those. */
bool reclaim_packs(struct packer *packer, int live_percent);

#endif
