#include "tests/support/disk.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/format.h"
#include "index/blueprint.h"
#include "index/handle.h"
#include "tests/support/must.h"

#define TEAR_BYTES ((size_t)512)
#define QUEUE_DEPTH 64U

struct volatile_write {
	uint64_t first;
	size_t count;
	uint8_t *data;
};

struct port {
	struct device device;
	struct fault fault;
	struct disk *disk;
	struct io *queue[QUEUE_DEPTH];
	size_t queued;
};

static struct disk *disk_of(struct device *device)
{
	return ((struct port *)device)->disk;
}

struct disk *disk_create(uint64_t blocks, bool image, uint64_t seed)
{
	struct disk *disk = must_allocate(1, sizeof(*disk));

	*disk = (struct disk){
		.rng = rng_seeded(seed),
		.capacity = blocks,
		.data = must_allocate(blocks, BLOCK_BYTES),
		.durable = must_allocate(blocks, BLOCK_BYTES),
		.image = image,
		.length = image ? 0 : blocks,
		.durable_length = image ? 0 : blocks,
		.allocated = must_allocate(blocks, sizeof(bool)),
		.quota = blocks,
		.omitted_flush = -1,
	};
	return disk;
}

/* Makes `to` agree with `from` wherever a volatile write lies, and forgets those writes. */
static void settle_writes(struct disk *disk, uint8_t *to, const uint8_t *from)
{
	for (size_t i = 0; i < disk->write_count; i++) {
		const struct volatile_write *write = &disk->writes[i];

		memcpy(to + write->first * BLOCK_BYTES, from + write->first * BLOCK_BYTES,
		       write->count * BLOCK_BYTES);
		free(write->data);
	}
	disk->write_count = 0;
}

void disk_destroy(struct disk *disk)
{
	settle_writes(disk, disk->durable, disk->data);
	free(disk->writes);
	free(disk->allocated);
	free(disk->durable);
	free(disk->data);
	free(disk);
}

void disk_arm(struct disk *disk, enum disk_fault fault, uint64_t countdown)
{
	disk->fault = fault;
	disk->countdown = countdown;
	disk->struck = false;
}

void disk_revive(struct disk *disk)
{
	disk_arm(disk, FAULT_NONE, 0);
	disk->dead = false;
}

static bool strikes(struct disk *disk, enum disk_fault kind)
{
	const bool counts =
		disk->fault == kind || (disk->fault == FAULT_DEATH && kind != FAULT_READ);

	if (!counts || disk->struck || --disk->countdown)
		return false;
	disk->struck = true;
	disk->dead = disk->fault == FAULT_DEATH;
	return true;
}

static void land(struct disk *disk, const struct volatile_write *write)
{
	enum { LOST, WHOLE, TORN, SPOILT, FATES };
	const size_t fate = rng_below(&disk->rng, FATES);
	uint8_t *to = disk->durable + write->first * BLOCK_BYTES;

	for (size_t at = 0; at < write->count * BLOCK_BYTES && fate != LOST; at += TEAR_BYTES)
		if (fate == SPOILT && rng_one_in(&disk->rng, 8))
			rng_fill(&disk->rng, to + at, TEAR_BYTES);
		else if (fate == WHOLE || !rng_one_in(&disk->rng, 8))
			memcpy(to + at, write->data + at, TEAR_BYTES);
}

static void set_length(struct disk *disk, uint64_t length)
{
	for (uint64_t block = length; block < disk->length; block++) {
		if (disk->allocated[block])
			disk_overwrite(disk, block * BLOCK_BYTES, NULL, BLOCK_BYTES);
		disk->allocated_count -= disk->allocated[block];
		disk->allocated[block] = false;
	}
	disk->length = length;
}

void disk_cut_power(struct disk *disk)
{
	for (size_t left = disk->write_count; left; left--) {
		struct volatile_write *chosen = &disk->writes[rng_below(&disk->rng, left)];
		const struct volatile_write write = *chosen;

		land(disk, &write);
		*chosen = disk->writes[left - 1];
		disk->writes[left - 1] = write;
	}
	settle_writes(disk, disk->data, disk->durable);
	if (rng_one_in(&disk->rng, 2))
		set_length(disk, disk->durable_length);
	disk->durable_length = disk->length;
	disk_revive(disk);
}

void disk_overwrite(struct disk *disk, uint64_t offset, const void *data, size_t bytes)
{
	if (data)
		memmove(disk->data + offset, data, bytes);
	else
		memset(disk->data + offset, 0, bytes);
	memcpy(disk->durable + offset, disk->data + offset, bytes);
}

static int allocate(struct disk *disk, uint64_t first, uint64_t count)
{
	uint64_t missing = 0;

	if (first + count > disk->capacity)
		return -ENOSPC;
	for (uint64_t block = first; block < first + count; block++)
		missing += !disk->allocated[block];
	if (missing && disk->allocated_count + missing > disk->quota)
		return -ENOSPC;
	memset(disk->allocated + first, true, count);
	disk->allocated_count += missing;
	disk->length = max_u64(disk->length, first + count);
	return 0;
}

static int write_blocks(struct disk *disk, const struct io *io)
{
	const size_t bytes = io->count * BLOCK_BYTES;
	const bool failing = strikes(disk, FAULT_WRITE);
	const int error = disk->write_error ? disk->write_error : -EIO;

	disk->writes_seen++;
	if (allocate(disk, io->first, io->count)) {
		disk->unreserved_writes++;
		return -ENOSPC;
	}
	/* A write that fails may have happened all the same. */
	if (failing && rng_one_in(&disk->rng, 2))
		return error;
	disk->writes = realloc(disk->writes, (disk->write_count + 1) * sizeof(*disk->writes));
	must(disk->writes);
	disk->writes[disk->write_count++] =
		(struct volatile_write){ io->first, io->count,
					 memcpy(must_allocate(1, bytes), io->data, bytes) };
	memcpy(disk->data + io->first * BLOCK_BYTES, io->data, bytes);
	if (disk->bad_block - io->first < io->count)
		disk->bad_block = 0;
	return failing ? error : 0;
}

static int port_transfer(struct device *device, const struct io *io)
{
	struct disk *disk = disk_of(device);

	must((uintptr_t)io->data % BLOCK_BYTES == 0 && io->count);
	if (disk->dead)
		return -EIO;
	if (io->kind == IO_WRITE)
		return write_blocks(disk, io);
	if (io->first + io->count > disk->length)
		return -ENXIO;
	if (strikes(disk, FAULT_READ) ||
	    (disk->bad_block && disk->bad_block - io->first < io->count))
		return -EIO;
	memcpy(io->data, disk->data + io->first * BLOCK_BYTES, io->count * BLOCK_BYTES);
	return 0;
}

static bool port_start(struct device *device, struct io *io)
{
	struct port *port = (struct port *)device;

	if (port->queued == QUEUE_DEPTH)
		return false;
	port->queue[port->queued++] = io;
	return true;
}

static void port_finish(struct device *device, struct io *io)
{
	struct port *port = (struct port *)device;

	while (!io->done) {
		struct io **chosen = &port->queue[rng_below(&port->disk->rng, port->queued)];

		(*chosen)->err = port_transfer(device, *chosen);
		(*chosen)->done = true;
		*chosen = port->queue[--port->queued];
	}
}

static int port_flush(struct device *device, enum flush_point point)
{
	struct disk *disk = disk_of(device);

	if (disk->dead || strikes(disk, FAULT_FLUSH))
		return -EIO;
	if ((int)point != disk->omitted_flush) {
		settle_writes(disk, disk->durable, disk->data);
		disk->durable_length = disk->length;
	}
	return 0;
}

static int port_reserve(struct device *device, uint64_t first, uint64_t count)
{
	struct disk *disk = disk_of(device);
	const int err = disk->dead ? -EIO : allocate(disk, first, count);

	device->blocks = disk->length;
	return err;
}

static void port_release(struct device *device, uint64_t first, uint64_t count)
{
	struct disk *disk = disk_of(device);

	for (uint64_t block = first; block < first + count && !disk->dead; block++) {
		disk_overwrite(disk, block * BLOCK_BYTES, NULL, BLOCK_BYTES);
		disk->allocated_count -= disk->allocated[block];
		disk->allocated[block] = false;
	}
}

static int port_resize(struct device *device, uint64_t blocks)
{
	struct disk *disk = disk_of(device);

	if (disk->dead || blocks > disk->capacity)
		return disk->dead ? -EIO : -EFBIG;
	set_length(disk, blocks);
	device->blocks = blocks;
	return 0;
}

static int port_lock(struct device *device, enum lock_mode mode, const struct lock_wait *wait)
{
	(void)mode;
	(void)wait;
	device->blocks = disk_of(device)->length;
	return 0;
}

static void port_attend(struct device *device, unsigned int role)
{
	(void)device;
	(void)role;
}

static bool port_has_company(struct device *device, unsigned int role)
{
	(void)device;
	(void)role;
	return false;
}

static int port_probe(struct device *device, enum probe_reach reach, struct fault *found)
{
	(void)reach;
	(void)device;
	(void)found;
	return 0;
}

static const char *port_io_path(struct device *device)
{
	(void)device;
	return "simulated";
}

static void port_close(struct device *device)
{
	must(((struct port *)device)->queued == 0);
	free(device);
}

struct device *disk_open(struct disk *disk)
{
	static const struct device_ops ops = {
		port_transfer, port_start,   port_finish, port_flush,  port_reserve,
		port_release,  port_resize,  port_lock,	  port_attend, port_has_company,
		port_probe,    port_io_path, port_close,
	};
	struct port *port = must_allocate(1, sizeof(*port));

	port->disk = disk;
	port->device = (struct device){
		.ops = &ops,
		.fault = &port->fault,
		.blocks = disk->length,
		.image = disk->image,
	};
	return &port->device;
}

static int go_on(void *context, uint64_t done, uint64_t total)
{
	(void)context;
	(void)done;
	(void)total;
	return 0;
}

int disk_format(struct disk *disk, const struct fhfec_format *format,
		const struct area_sizes *sizes)
{
	struct device *device = disk_open(disk);
	struct superblock super;
	int err = blueprint_draw(format, disk->image ? 0 : disk->capacity, &super, device->fault);

	if (!err) {
		super.shape.salt = rng_next(&disk->rng);
		rng_fill(&disk->rng, super.secret, sizeof(super.secret));
		table_derive(&super.table, &super.shape);
		if (sizes)
			format_lay_out(&super, super.table.bits, *sizes);
		err = format_write(device, &super, &(struct format_progress){ go_on, NULL });
	}
	port_close(device);
	return err;
}

int disk_open_index(struct disk *disk, const struct fhfec_options *options, struct fhfec **index)
{
	return handle_open(disk_open(disk), options ? options : &(struct fhfec_options){ 0 },
			   index);
}
