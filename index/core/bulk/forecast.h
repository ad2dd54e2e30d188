/* What loads will move and write, worked out from the sizes that a handle would choose. */
#ifndef BULK_FORECAST_H
#define BULK_FORECAST_H

#include "diskfmt/table.h"

/* Bytes "moved" are those read and written, in the index and in the scratch file together. */
struct forecast {
	/* One shuffled list that fills an empty index. */
	uint64_t rounds; /* of gathering; each has its own passes over the table */
	uint64_t scratch_bytes;
	uint64_t load_bytes_moved;
	uint64_t load_bytes_written;

	/* For each new digest of the batches that one handle adds once the index is full. */
	uint64_t changes_a_sweep;
	double steady_bytes_moved;
	double steady_bytes_written;
};

/* The steady batches are of this many digests. */
#define FORECAST_BATCH 1000U

/* `memory` is the handle's, and `limit` the block that no area may pass. */
struct forecast forecast_of(const struct table *table, uint64_t digests, uint64_t memory,
			    uint64_t limit);

#endif
