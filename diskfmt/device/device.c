#include "diskfmt/device/device.h"

#include <errno.h>
#include <inttypes.h>

void device_close(struct device *device, bool inherited)
{
	buffer_free(&device->scratch);
	device->ops->close(device, inherited);
}

static void count_io(struct device *device, const struct io *io)
{
	if (io->kind == IO_WRITE) {
		device->unflushed = true;
		device->counts.writes++;
		device->counts.blocks_written += io->count;
	} else {
		device->counts.reads++;
		device->counts.blocks_read += io->count;
	}
}

/* To callers, -ETIMEDOUT means a lock that is taken and -EBADMSG means damage, not a failure. */
static int kind_of(int err)
{
	if (err == -EDQUOT || err == -EFBIG)
		return -ENOSPC;
	return err == -ETIMEDOUT || err == -EBADMSG ? -EIO : err;
}

static int explain(struct device *device, const struct io *io, int err)
{
	if (!err)
		return 0;
	return fail(device->fault, kind_of(err), "cannot %s at byte %" PRIu64 ": %s",
		    io->kind == IO_WRITE ? "write" : "read", io->first * BLOCK_BYTES,
		    strerror(-err));
}

static bool is_barred(const struct device *device, enum io_kind kind)
{
	return kind == IO_WRITE && device->may_write && !device->may_write(device->context);
}

static int transfer(struct device *device, enum io_kind kind, uint64_t first, size_t count,
		    void *data)
{
	const struct io io = { .kind = kind, .first = first, .count = count, .data = data };

	count_io(device, &io);
	return explain(device, &io,
		       is_barred(device, kind) ? -ENOLINK : device->ops->transfer(device, &io));
}

int device_read(struct device *device, uint64_t first, size_t count, void *data)
{
	return transfer(device, IO_READ, first, count, data);
}

int device_write(struct device *device, uint64_t first, size_t count, void *data)
{
	return transfer(device, IO_WRITE, first, count, data);
}

/* The formatter wrote all four of these blocks, and no one write spoils more than two. */
static bool device_answers(struct device *device, void *scratch)
{
	static const uint64_t blocks[] = { 0, SECOND_SITE + 1, 1, SECOND_SITE };

	for (size_t i = 0; i < COUNT_OF(blocks); i++)
		if (!device_read(device, blocks[i], 1, scratch))
			return true;
	return false;
}

/* Each attempt may take a long timeout, so only the first of a row of failures gets a second. */
int device_read_around(struct device *device, uint64_t first, size_t count, void *data,
		       bool *unread)
{
	memset(unread, false, count);
	if (!device_read(device, first, count, data))
		return 0;
	for (size_t i = 0; i < count; i++) {
		uint8_t *block = (uint8_t *)data + i * BLOCK_BYTES;
		int err = device_read(device, first + i, 1, block);

		if (err && !(i && unread[i - 1])) {
			if (!device_answers(device, block))
				return -EIO;
			err = device_read(device, first + i, 1, block);
		}
		if (err == -ENOMEM)
			return err;
		unread[i] = err != 0;
		if (err)
			memset(block, 0, BLOCK_BYTES);
	}
	return 0;
}

void device_start(struct device *device, struct io *io, enum io_kind kind, uint64_t first,
		  size_t count, void *data)
{
	*io = (struct io){ .kind = kind, .first = first, .count = count, .data = data };
	count_io(device, io);
	if (is_barred(device, kind)) {
		io->err = -ENOLINK;
		io->done = true;
	} else if (!device->ops->start(device, io)) {
		io->err = device->ops->transfer(device, io);
		io->done = true;
	}
}

int device_finish(struct device *device, struct io *io)
{
	device->ops->finish(device, io);
	return explain(device, io, io->err);
}

int device_flush(struct device *device, enum flush_point point)
{
	int err;

	if (!device->unflushed && point != FLUSH_ADOPT)
		return 0;
	device->counts.flushes++;
	err = device->ops->flush(device, point);
	if (err) {
		device->flush_failed = true;
		return fail(device->fault, -EIO, "cannot flush: %s",
			    err == -ESTALE ? "the image was replaced or deleted" : strerror(-err));
	}
	device->unflushed = false;
	return 0;
}

static int explain_space(struct device *device, int err)
{
	if (err == -ENOSPC || err == -EDQUOT || err == -EFBIG)
		return fail(device->fault, -ENOSPC, "no room for the image to grow: %s",
			    strerror(-err));
	return err ? fail(device->fault, err, "cannot change the image's size: %s",
			  strerror(-err)) :
		     0;
}

bool device_has_reserved(const struct device *device, uint64_t first, uint64_t count)
{
	for (size_t i = 0; i < COUNT_OF(device->reserved); i++)
		if (first >= device->reserved[i].first && first + count <= device->reserved[i].end)
			return true;
	return !device->image || !count;
}

static void forget_reservations(struct device *device)
{
	memset(device->reserved, 0, sizeof(device->reserved));
}

int device_reserve(struct device *device, uint64_t first, uint64_t count)
{
	int err;

	if (device_has_reserved(device, first, count))
		return 0;
	err = explain_space(device, device->ops->reserve(device, first, count));
	if (err)
		return err;
	/* One that this one continues is of no further use. */
	if (first > device->reserved[0].end || first + count < device->reserved[0].first)
		device->reserved[1] = device->reserved[0];
	device->reserved[0] = (struct reservation){ first, first + count };
	return 0;
}

void device_release(struct device *device, uint64_t first, uint64_t count)
{
	forget_reservations(device);
	if (device->image && count)
		device->ops->release(device, first, count);
}

int device_lock(struct device *device, enum lock_mode mode, const struct lock_wait *wait)
{
	forget_reservations(device);
	return device->ops->lock(device, mode, wait);
}

int device_resize(struct device *device, uint64_t blocks)
{
	if (!device->image || blocks == device->blocks)
		return 0;
	if (blocks < device->blocks)
		forget_reservations(device);
	/* A superblock that counts on the new length must not become durable before it. */
	device->unflushed |= blocks > device->blocks;
	return explain_space(device, device->ops->resize(device, blocks));
}

int device_empty(struct device *device)
{
	forget_reservations(device);
	return explain_space(device, device->ops->resize(device, 0));
}
