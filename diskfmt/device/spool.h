/* Writes a row of blocks, a few large writes at a time, while the caller fills the next ones. */
#ifndef DEVICE_SPOOL_H
#define DEVICE_SPOOL_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/device/device.h"

#define SPOOL_WRITES 4U

struct spool {
	struct device *device;
	uint8_t *data;
	struct io ios[SPOOL_WRITES];
	size_t started;
	size_t finished;
	uint64_t block; /* where the part being filled will go */
	size_t filled;	/* bytes */
	int err;	/* the first failure */
};

/* `memory` is borrowed until spool_end(), so that many short spools can share its pages. */
int spool_begin(struct spool *spool, struct device *device, struct buffer *memory);

/* Waits for writes under way, and drops what has not been started. */
void spool_end(struct spool *spool);

/*
 * Space for a sector or a block at byte `offset` of the device, valid until the next call. An
 * offset that does not follow the last one must be that of a block.
 */
uint8_t *spool_at(struct spool *spool, uint64_t offset, size_t bytes);

/* Writes the rest, padded with zeros to a block, and reports any failure since the last drain. */
int spool_drain(struct spool *spool);

#endif
