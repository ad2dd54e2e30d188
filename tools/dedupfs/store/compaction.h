/* Moves the live chunks out of packs that have much dead space, and removes those packs. */
#ifndef DEDUPFS_COMPACTION_H
#define DEDUPFS_COMPACTION_H

#include "tools/dedupfs/store/packer.h"

/* For a disk with room, for one that is filling, and for one that is full or being checked. */
enum urgency { COMPACT_LAZILY, COMPACT_EAGERLY, COMPACT_FULLY };

/* One bounded step. True if it did something, and may have more to do. It takes the mutex. */
bool compaction_step(struct packer *packer, enum urgency urgency);

#endif
