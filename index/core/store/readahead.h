/*
 * Reads a known series of blocks ahead of their use. Neighbours are merged into large reads and
 * many reads are kept in flight, so a sparse series fills the device's queue and a dense one is a
 * sequential pass.
 */
#ifndef STORE_READAHEAD_H
#define STORE_READAHEAD_H

#include "index/core/store/store.h"

#define FETCH_END UINT64_MAX
#define FETCH_DEPTH 256U
#define FETCH_READ_BLOCKS ((size_t)128)

/* The next block of the series, or FETCH_END. */
typedef uint64_t fetch_series(void *context);

struct fetch {
	struct store *store;
	struct buffer buffer; /* a ring */
	fetch_series *series;
	void *context;
	uint64_t wanted; /* taken from the series, not yet started */
	uint64_t range_end;

	struct io ios[FETCH_DEPTH];
	size_t started;
	size_t retired;
	bool arrived;			/* the oldest read is complete */
	bool unread[FETCH_READ_BLOCKS]; /* of that read */
	size_t filled;			/* the block of the ring at which the next read goes */
	size_t held;			/* blocks in all reads that are not retired */
};

int fetch_begin(struct fetch *fetch, fetch_series *series, void *context);
int fetch_begin_range(struct fetch *fetch, uint64_t first, uint64_t end);

/*
 * Blocks must be asked for in the order of the series. `data` is valid until the next call, and is
 * NULL for a block that could not be read.
 */
int fetch_block(struct fetch *fetch, uint64_t block, const uint8_t **data);

/* Waits for reads still in flight. Follows every fetch_begin(). */
void fetch_end(struct fetch *fetch);

#endif
