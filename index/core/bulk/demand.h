/*
 * What some segments would ask of a table, counted from their stretches without a change: how many
 * distinct keys are new, how many overflow sectors they take, and whether a chain gets too long.
 *
 * If they do not all fit, it matters how much of the input does. So the segments are divided into
 * steps, in input order, and each new key is charged to the step in which it first comes.
 */
#ifndef BULK_DEMAND_H
#define BULK_DEMAND_H

#include "index/core/bulk/merger.h"

#define DEMAND_STEPS_MAX 1024U

struct demand {
	const struct store *store;
	struct table table;	/* that it is counted against */
	unsigned int step_bits; /* log2 of the segments in a step */
	size_t steps;

	uint64_t adds[DEMAND_STEPS_MAX];
	uint64_t sectors[DEMAND_STEPS_MAX];
	size_t crowded_step; /* the first to take a chain past its limit; `steps` if none does */
	uint64_t crowd;	     /* the most new keys in a region */

	/* The region at hand, which may go on in the next stretch. */
	uint64_t region;
	uint64_t present;
	uint64_t length;
	uint64_t gained;
	uint64_t gains[DEMAND_STEPS_MAX];
	bool has_last;
	uint8_t last[KEY_BYTES_MAX]; /* the latest key to be counted */
};

/*
 * For a table with so many regions. Unless that is the present one, what its chains hold already is
 * not known, and `sectors` and `crowded_step` are those of the new keys alone.
 */
void demand_begin(struct demand *demand, const struct store *store, uint64_t regions,
		  size_t segments);

/* `batch` is the merger's stretch, looked up in its chains. */
void demand_count(struct demand *demand, const struct merger *merger, const struct batch *batch);
void demand_end(struct demand *demand);

/* The sum of `adds` or of `sectors` over the first steps. */
uint64_t demand_sum(const uint64_t *counts, size_t steps);

#endif
