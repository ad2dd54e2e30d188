/*
 * Reads a known series of blocks ahead of their use. Neighbours are merged into large reads and
 * many reads are kept in flight, so a sparse series fills the device's queue and a dense one is a
 * sequential pass. Where seeks are slow, every gap that takes less time than one is read through.
 */
#ifndef STORE_READAHEAD_H
#define STORE_READAHEAD_H

#include "index/core/store/store.h"

#define READAHEAD_END UINT64_MAX
#define READAHEAD_DEPTH 256U
#define READAHEAD_READ_BLOCKS ((size_t)128)

/* The next block of the series, or READAHEAD_END. */
typedef uint64_t readahead_series(void *context);

struct readahead {
	struct store *store;
	struct buffer buffer; /* a ring */
	readahead_series *series;
	void *context;
	uint64_t wanted; /* taken from the series, not yet started */
	uint64_t range_end;
	uint64_t read_end; /* the block after the latest read */

	struct io ios[READAHEAD_DEPTH];
	uint64_t starting_ns[READAHEAD_DEPTH]; /* Without a queue, starting a read is all of it. */
	size_t started;
	size_t retired;
	bool arrived;			    /* the oldest read is complete */
	bool unread[READAHEAD_READ_BLOCKS]; /* of that read */
	size_t filled;			    /* the block of the ring at which the next read goes */
	size_t held;			    /* blocks in all reads that are not retired */
};

int readahead_begin(struct readahead *readahead, readahead_series *series, void *context);
int readahead_begin_range(struct readahead *readahead, uint64_t first, uint64_t end);

/*
 * Blocks must be asked for in the order of the series. `data` is valid until the next call, and is
 * NULL for a block that could not be read.
 */
int readahead_block(struct readahead *readahead, uint64_t block, const uint8_t **data);

/* Waits for reads still in flight. Follows every readahead_begin(). */
void readahead_end(struct readahead *readahead);

#endif
