/*
 * Growth for the sake of one chain. The start of a long sorted list lies in a few regions of a
 * table that is sized for its count, and fills their chains. A greater r splits such a chain. It
 * does nothing for counters, which share far more bits than any r.
 */
#ifndef SWEEP_CROWDING_H
#define SWEEP_CROWDING_H

#include "index/core/sweep/schedule.h"

/* The table's capacity stays within this multiple of its digests, so no slice can fill a disk. */
#define CROWDING_MULTIPLE 16U

/*
 * Follows a sweep. Doubles the table just often enough to split the full chain that `key` belongs
 * in. Returns 1 if it has, 0 if that is not possible or not allowed, or an error.
 */
int crowding_relieve(struct scheduler *scheduler, const uint8_t *key);

/* The most regions that crowding_relieve() would give the table. */
uint64_t crowding_most_regions(const struct log *log);

#endif
