/* The part of a survey that looks at the overflow sectors which no chain has reached. */
#ifndef CHECK_SALVAGE_H
#define CHECK_SALVAGE_H

#include "index/core/check/verify.h"

/*
 * Decides which of them a repair would keep, marks those, and adds their digests to the survey's.
 * `*salvaged` gets how many there are in the table that will remain.
 */
int strays_count(struct survey *survey, uint64_t *salvaged);

/* Until the second is called, the handle's chain reader salvages `regions`, or with NULL all. */
void strays_begin_salvage(const struct survey *survey, const struct range_list *regions,
			  bool adopt);
void strays_end_salvage(const struct survey *survey);

#endif
