/* Carries a fill out: reads the regions that the cache lacks, in the order of the device. */
#ifndef TABLE_PRELOAD_H
#define TABLE_PRELOAD_H

#include "index/core/table/walk.h"

bool preload_is_due(struct store *store);

/* Takes one step of a few milliseconds, and steps for as long as they are due. */
int preload_step(struct walker *walker);
int preload_all(struct walker *walker);

#endif
