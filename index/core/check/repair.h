/*
 * Repair restores the superblock's copies, rebuilds the free list, and rewrites each damaged region
 * from what is readable of it. What is gone is recorded as a range and reads as new from then on.
 * Nothing else in the library gives a digest up.
 *
 * Rewriting a region erases the signs of its damage, so the ranges go into the superblock's report
 * first. They stay there until the handle that has told them is closed, and a repair that finds
 * another's report tells it again.
 */
#ifndef CHECK_REPAIR_H
#define CHECK_REPAIR_H

#include "index/core/check/verify.h"

/* What a handle remembers of its repairs. */
struct repairer {
	struct store *store;
	struct recovery *recovery;
	uint64_t told_report; /* identifies the report that closing may erase, or is 0 */
};

/* Whether a finished repair has left a report that this handle has not told. */
bool repair_has_untold_report(const struct repairer *repairer);

/* The same, or the repair itself was interrupted. */
bool repair_is_unfinished(const struct repairer *repairer);

/*
 * Repairs what `found` has found, and checks the result in `left`, which is a new verification.
 * `*lost_digests` is by the count.
 */
int repair(struct repairer *repairer, struct verification *found, bool forced,
	   struct verification *left, uint64_t *lost_digests);

/* Erases the report if this handle has told it. */
int repair_erase_report(struct repairer *repairer);

#endif
