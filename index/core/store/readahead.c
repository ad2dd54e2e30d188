#include "index/core/store/readahead.h"

#include <assert.h>

#define RING_BLOCKS ((size_t)1024)

/* Even on flash, reading this many unwanted blocks costs less than another request. */
#define FLASH_GAP_BLOCKS 4U

/* A slow device gains nothing from a deeper queue, and would be bound to old decisions for long. */
#define SLOW_DEPTH 32U

/* Reads are started in bursts, each one system call. */
#define BURST 16U

static int begin(struct readahead *readahead, readahead_series *series, void *context,
		 uint64_t first)
{
	readahead->series = series;
	readahead->context = context;
	readahead->wanted = first;
	readahead->read_end = first;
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

/*
 * Reads never wrap around the ring, so it has no holes: what is not held is free. A read that
 * bridges a long gap may have no block of the series at all.
 */
static void start_read(struct readahead *readahead)
{
	struct device *device = readahead->store->device;
	struct speed *speed = &readahead->store->speed;
	const size_t slot = readahead->started % READAHEAD_DEPTH;
	const uint64_t seek_blocks = speed_seek_blocks(speed);
	const uint64_t gap = max_u64(seek_blocks, FLASH_GAP_BLOCKS);
	const size_t most = min_size(READAHEAD_READ_BLOCKS, RING_BLOCKS - readahead->filled);
	const bool goes_on = readahead->wanted - readahead->read_end <= seek_blocks;
	const uint64_t first = goes_on ? readahead->read_end : readahead->wanted;
	uint64_t started_ns;
	size_t count = 0;

	for (uint64_t offset; (offset = readahead->wanted - first) <= count + gap;) {
		speed->has_read_through |= offset > count + FLASH_GAP_BLOCKS;
		if (offset >= most) {
			count = count ? count : most;
			break;
		}
		count = (size_t)max_u64(count, offset + 1);
		readahead->wanted = readahead->series(readahead->context);
	}
	readahead->read_end = first + count;
	started_ns = device_clock(device);
	device_start(device, &readahead->ios[slot], IO_READ, first, count,
		     (uint8_t *)readahead->buffer.data + readahead->filled * BLOCK_BYTES);
	readahead->starting_ns[slot] = device_clock(device) - started_ns;
	readahead->started++;
	readahead->filled = (readahead->filled + count) % RING_BLOCKS;
	readahead->held += count;
}

static void refill(struct readahead *readahead)
{
	const size_t depth = readahead->store->speed.is_quick ? READAHEAD_DEPTH : SLOW_DEPTH;

	if (readahead->started - readahead->retired > depth - BURST)
		return;
	while (readahead->wanted != READAHEAD_END &&
	       readahead->started - readahead->retired < depth &&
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

/* Retires reads until the oldest has the block, and waits for that one. */
static int await(struct readahead *readahead, uint64_t block)
{
	struct store *store = readahead->store;

	for (bool has_block = false; !has_block;) {
		struct io *io;
		uint64_t since;

		if (readahead->arrived)
			retire(readahead);
		refill(readahead);
		assert(readahead->started != readahead->retired);
		io = oldest(readahead);
		since = device_clock(store->device) -
			readahead->starting_ns[readahead->retired % READAHEAD_DEPTH];
		store->device->ops->finish(store->device, io);
		readahead->arrived = true;
		speed_note_read(&store->speed, io->first, io->count,
				device_clock(store->device) - since);
		has_block = block - io->first < io->count;
	}
	return store_finish_read(store, oldest(readahead), readahead->unread);
}

int readahead_block(struct readahead *readahead, uint64_t block, const uint8_t **data)
{
	const struct io *io = oldest(readahead);

	if (!readahead->arrived || block - io->first >= io->count) {
		const int err = await(readahead, block);

		if (err)
			return err;
		io = oldest(readahead);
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
