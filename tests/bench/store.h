/* What work.c asks of a store. Each store is a file, and makes a program of its own with work.c. */
#ifndef BENCH_STORE_H
#define BENCH_STORE_H

#include "tests/bench/bench.h"

/* The budget that fhfec has by default, for every store that can be given one. */
#define STORE_MEMORY ((size_t)256 << 20)

struct store_setup {
	const char *path;
	const char *variant; /* a setting that is best for some work only; may be empty */
	bool writing;
};

/* Whether its batches should come in ascending order. Sorting them counts as its time. */
extern const bool store_wants_order;

void store_open(const struct store_setup *setup);
void store_query(const uint8_t *digests, size_t count, uint8_t *known);

/* Says which were known, and is durable on return. */
void store_add(const uint8_t *digests, size_t count, uint8_t *known);

/* Does all work that was put off. It may print JSON members of its own, each with a comma. */
void store_close(void);

#endif
