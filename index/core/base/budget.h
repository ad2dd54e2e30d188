/* How a handle divides its memory. */
#ifndef BASE_BUDGET_H
#define BASE_BUDGET_H

#include "index/fhfec.h"

/* The shares of the memory, in bytes. */
struct budget {
	uint64_t batch;
	uint64_t pending; /* for each table */
	uint64_t cache;
};

/* For the `memory` and the `flags` of its options. */
static inline struct budget budget_of(uint64_t memory, uint32_t flags)
{
	const uint64_t share = (memory ? memory : FHFEC_DEFAULT_MEMORY) / 16;
	struct budget budget = { .batch = 4 * share, .pending = 10 * share, .cache = 2 * share };

	if (flags & FHFEC_RESIDENT)
		budget = (struct budget){ .batch = share,
					  .pending = 3 * share,
					  .cache = 12 * share };
	if (flags & FHFEC_TENDED && !(flags & FHFEC_READ_ONLY))
		budget.pending /= 2;
	return budget;
}

#endif
