#include "diskfmt/device/spool.h"

#include <assert.h>

#define WRITE_BYTES ((size_t)(512 * KIB))

int spool_begin(struct spool *spool, struct device *device, struct buffer *memory)
{
	const int err = buffer_grow_for_io(memory, SPOOL_WRITES * WRITE_BYTES);

	*spool = (struct spool){ .device = device, .data = memory->data };
	return err;
}

static uint8_t *current_part(const struct spool *spool)
{
	return spool->data + spool->started % SPOOL_WRITES * WRITE_BYTES;
}

static void wait_until(struct spool *spool, size_t in_flight)
{
	while (spool->started - spool->finished > in_flight) {
		const int err =
			device_finish(spool->device, &spool->ios[spool->finished++ % SPOOL_WRITES]);

		spool->err = spool->err ? spool->err : err;
	}
}

static void send_part(struct spool *spool)
{
	const size_t blocks = (size_t)div_up(spool->filled, BLOCK_BYTES);
	uint8_t *part = current_part(spool);

	if (blocks && !spool->err) {
		memset(part + spool->filled, 0, blocks * BLOCK_BYTES - spool->filled);
		device_start(spool->device, &spool->ios[spool->started++ % SPOOL_WRITES], IO_WRITE,
			     spool->block, blocks, part);
		wait_until(spool, SPOOL_WRITES - 1);
	}
	spool->filled = 0;
}

uint8_t *spool_at(struct spool *spool, uint64_t offset, size_t bytes)
{
	if (spool->filled == WRITE_BYTES || offset != spool->block * BLOCK_BYTES + spool->filled)
		send_part(spool);
	if (!spool->filled) {
		assert(offset % BLOCK_BYTES == 0);
		spool->block = offset / BLOCK_BYTES;
	}
	spool->filled += bytes;
	return current_part(spool) + spool->filled - bytes;
}

int spool_drain(struct spool *spool)
{
	int err;

	/* A lone write gains nothing from a queue, and setting one up costs more than the write. */
	if (!spool->started && spool->filled % BLOCK_BYTES == 0 && spool->filled && !spool->err)
		spool->err = device_write(spool->device, spool->block, spool->filled / BLOCK_BYTES,
					  current_part(spool));
	else
		send_part(spool);
	wait_until(spool, 0);
	err = spool->err;
	spool->err = 0;
	spool->filled = 0;
	spool->started = 0;
	spool->finished = 0;
	return err;
}

void spool_end(struct spool *spool)
{
	wait_until(spool, 0);
}
