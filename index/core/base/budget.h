/*
 * How a handle divides its memory. Batches and pending changes take theirs only as they need it,
 * and the cache has all that they leave.
 */
#ifndef BASE_BUDGET_H
#define BASE_BUDGET_H

#include "index/fhfec.h"

/* In bytes. */
struct budget {
	uint64_t all;
	uint64_t batch;	  /* at most */
	uint64_t pending; /* at most, for each table */
	uint64_t cache;	  /* at least */
};

/* For the `memory` and the `flags` of its options. */
static inline struct budget budget_of(uint64_t memory, uint32_t flags)
{
	const uint64_t share = (memory ? memory : FHFEC_DEFAULT_MEMORY) / 16;
	struct budget budget = { 16 * share, .batch = 4 * share, .pending = 10 * share };

	if (flags & FHFEC_RESIDENT)
		budget = (struct budget){ 16 * share, .batch = share, .pending = 3 * share };
	budget.cache = budget.all - budget.batch - budget.pending;
	if (flags & FHFEC_TENDED && !(flags & FHFEC_READ_ONLY))
		budget.pending /= 2;
	return budget;
}

#endif
