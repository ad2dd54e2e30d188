/* The part of a verification that looks at the overflow sectors which no chain has reached. */
#ifndef CHECK_SALVAGE_H
#define CHECK_SALVAGE_H

#include "index/core/check/verification.h"

/*
 * Decides which of them a repair would keep, marks those, and adds their digests to the
 * verification's. `*salvaged` gets how many there are in the table that will remain.
 */
int salvage_count(struct verification *verification, uint64_t *salvaged);

/* Until the second is called, the walker salvages `regions`, or with NULL all. */
void salvage_begin(const struct verification *verification, const struct range_list *regions,
		   bool adopt);
void salvage_end(const struct verification *verification);

#endif
