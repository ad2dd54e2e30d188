#include "index/core/store/readahead.h"

#include <assert.h>

#define RING_BLOCKS ((size_t)1024)

/* Reading this many unwanted blocks costs less than another request. */
#define GAP_BLOCKS_MAX 4U

/* Reads are started in bursts, each one system call. */
#define BURST 16U

static int begin(struct fetch *fetch, fetch_series *series, void *context, uint64_t first)
{
	fetch->series = series;
	fetch->context = context;
	fetch->wanted = first;
	fetch->started = 0;
	fetch->retired = 0;
	fetch->arrived = false;
	fetch->filled = 0;
	fetch->held = 0;
	return buffer_grow_for_io(&fetch->buffer, RING_BLOCKS * BLOCK_BYTES);
}

int fetch_begin(struct fetch *fetch, fetch_series *series, void *context)
{
	return begin(fetch, series, context, series(context));
}

static uint64_t next_in_range(void *context)
{
	const struct fetch *fetch = context;

	return fetch->wanted + 1 < fetch->range_end ? fetch->wanted + 1 : FETCH_END;
}

int fetch_begin_range(struct fetch *fetch, uint64_t first, uint64_t end)
{
	fetch->range_end = end;
	return begin(fetch, next_in_range, fetch, first < end ? first : FETCH_END);
}

/* Reads never wrap around the ring, so it has no holes: what is not held is free. */
static void start_read(struct fetch *fetch)
{
	const size_t most = min_size(FETCH_READ_BLOCKS, RING_BLOCKS - fetch->filled);
	const uint64_t first = fetch->wanted;
	size_t count = 1;

	for (;;) {
		uint64_t offset;

		fetch->wanted = fetch->series(fetch->context);
		offset = fetch->wanted - first;
		if (offset >= most || offset > count + GAP_BLOCKS_MAX)
			break;
		count = (size_t)max_u64(count, offset + 1);
	}
	device_start(fetch->store->device, &fetch->ios[fetch->started++ % FETCH_DEPTH], IO_READ,
		     first, count, (uint8_t *)fetch->buffer.data + fetch->filled * BLOCK_BYTES);
	fetch->filled = (fetch->filled + count) % RING_BLOCKS;
	fetch->held += count;
}

static void refill(struct fetch *fetch)
{
	if (fetch->started - fetch->retired > FETCH_DEPTH - BURST)
		return;
	while (fetch->wanted != FETCH_END && fetch->started - fetch->retired < FETCH_DEPTH &&
	       fetch->held + FETCH_READ_BLOCKS <= RING_BLOCKS)
		start_read(fetch);
}

static struct io *oldest(struct fetch *fetch)
{
	return &fetch->ios[fetch->retired % FETCH_DEPTH];
}

static void retire(struct fetch *fetch)
{
	struct device *device = fetch->store->device;

	if (!fetch->arrived)
		device->ops->finish(device, oldest(fetch));
	fetch->held -= oldest(fetch)->count;
	fetch->retired++;
	fetch->arrived = false;
}

int fetch_block(struct fetch *fetch, uint64_t block, const uint8_t **data)
{
	struct io *io = oldest(fetch);

	while (fetch->started == fetch->retired || block - io->first >= io->count) {
		if (fetch->started != fetch->retired)
			retire(fetch);
		refill(fetch);
		assert(fetch->started != fetch->retired);
		io = oldest(fetch);
	}
	if (!fetch->arrived) {
		const int err = store_finish_read(fetch->store, io, fetch->unread);

		if (err)
			return err;
		fetch->arrived = true;
	}
	*data = io->data + (block - io->first) * BLOCK_BYTES;
	return fetch->unread[block - io->first] ? store_unread(fetch->store, block, data) : 0;
}

void fetch_end(struct fetch *fetch)
{
	while (fetch->started != fetch->retired)
		retire(fetch);
}
