#include "index/core/store/readahead.h"

#include <assert.h>

#define RING_BLOCKS ((size_t)1024)

/* Reading this many unwanted blocks costs less than another request. */
#define GAP_BLOCKS_MAX 4U

/* Reads are started in bursts, each one system call. */
#define BURST 16U

static int begin(struct readahead *readahead, readahead_series *series, void *context,
		 uint64_t first)
{
	readahead->series = series;
	readahead->context = context;
	readahead->wanted = first;
	readahead->started = 0;
	readahead->retired = 0;
	readahead->arrived = false;
	readahead->filled = 0;
	readahead->held = 0;
	return buffer_grow_for_io(&readahead->buffer, RING_BLOCKS * BLOCK_BYTES);
}

int readahead_begin(struct readahead *readahead, readahead_series *series, void *context)
{
	return begin(readahead, series, context, series(context));
}

static uint64_t next_in_range(void *context)
{
	const struct readahead *readahead = context;

	return readahead->wanted + 1 < readahead->range_end ? readahead->wanted + 1 : READAHEAD_END;
}

int readahead_begin_range(struct readahead *readahead, uint64_t first, uint64_t end)
{
	readahead->range_end = end;
	return begin(readahead, next_in_range, readahead, first < end ? first : READAHEAD_END);
}

/* Reads never wrap around the ring, so it has no holes: what is not held is free. */
static void start_read(struct readahead *readahead)
{
	const size_t most = min_size(READAHEAD_READ_BLOCKS, RING_BLOCKS - readahead->filled);
	const uint64_t first = readahead->wanted;
	size_t count = 1;

	for (;;) {
		uint64_t offset;

		readahead->wanted = readahead->series(readahead->context);
		offset = readahead->wanted - first;
		if (offset >= most || offset > count + GAP_BLOCKS_MAX)
			break;
		count = (size_t)max_u64(count, offset + 1);
	}
	device_start(readahead->store->device,
		     &readahead->ios[readahead->started++ % READAHEAD_DEPTH], IO_READ, first, count,
		     (uint8_t *)readahead->buffer.data + readahead->filled * BLOCK_BYTES);
	readahead->filled = (readahead->filled + count) % RING_BLOCKS;
	readahead->held += count;
}

static void refill(struct readahead *readahead)
{
	if (readahead->started - readahead->retired > READAHEAD_DEPTH - BURST)
		return;
	while (readahead->wanted != READAHEAD_END &&
	       readahead->started - readahead->retired < READAHEAD_DEPTH &&
	       readahead->held + READAHEAD_READ_BLOCKS <= RING_BLOCKS)
		start_read(readahead);
}

static struct io *oldest(struct readahead *readahead)
{
	return &readahead->ios[readahead->retired % READAHEAD_DEPTH];
}

static void retire(struct readahead *readahead)
{
	struct device *device = readahead->store->device;

	if (!readahead->arrived)
		device->ops->finish(device, oldest(readahead));
	readahead->held -= oldest(readahead)->count;
	readahead->retired++;
	readahead->arrived = false;
}

int readahead_block(struct readahead *readahead, uint64_t block, const uint8_t **data)
{
	struct io *io = oldest(readahead);

	while (readahead->started == readahead->retired || block - io->first >= io->count) {
		if (readahead->started != readahead->retired)
			retire(readahead);
		refill(readahead);
		assert(readahead->started != readahead->retired);
		io = oldest(readahead);
	}
	if (!readahead->arrived) {
		const int err = store_finish_read(readahead->store, io, readahead->unread);

		if (err)
			return err;
		readahead->arrived = true;
	}
	*data = io->data + (block - io->first) * BLOCK_BYTES;
	return readahead->unread[block - io->first] ? store_unread(readahead->store, block, data) :
						      0;
}

void readahead_end(struct readahead *readahead)
{
	while (readahead->started != readahead->retired)
		retire(readahead);
}
