/*
 * Repair restores the superblock's copies, rebuilds the free list, and rewrites each damaged region
 * from what is readable of it. What is gone is recorded as a range and reads as new from then on:
 * a file is archived twice, which is the safe way to be wrong.
 */
#ifndef INDEX_REPAIR_H
#define INDEX_REPAIR_H

#include "index/survey.h"

/* `survey` is the one that found the problems, and is used up. */
int repair(struct fhfec *index, struct survey *survey, uint64_t *lost_digests);

#endif
