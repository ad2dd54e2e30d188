/*
 * One process's way to the faulty disk. Its queued transfers complete in random order. Its lock
 * excludes others as the real one does, and no transfer is allowed without the lock that it needs.
 */
#include <errno.h>

#include "diskfmt/format.h"
#include "index/core/api/open.h"
#include "index/core/plan/blueprint.h"
#include "tests/support/disk.h"
#include "tests/support/must.h"

#define QUEUE_DEPTH 64U

/* Nobody else runs while a test waits, so a wait that does not give up would never end. */
#define WAIT_MS_MAX 10000U

struct port {
	struct device device;
	struct fault fault;
	struct disk *disk;
	struct io *queue[QUEUE_DEPTH];
	size_t queued;
	enum lock_mode lock;
	unsigned int role;
	bool killed;
};

static struct port *port_of(struct device *device)
{
	return (struct port *)device;
}

static struct disk *disk_of(struct device *device)
{
	return port_of(device)->disk;
}

bool disk_has_killed(const struct device *device)
{
	return ((const struct port *)device)->killed;
}

static bool is_dead(struct device *device)
{
	return disk_has_killed(device) || disk_of(device)->dead;
}

static int note_kill(struct device *device, bool had_struck, int err)
{
	const struct disk *disk = disk_of(device);

	port_of(device)->killed |= disk->fault == FAULT_KILL && disk->struck && !had_struck;
	return err;
}

static void spend_time(struct disk *disk, const struct io *io)
{
	disk->clock_ns +=
		(io->first != disk->head ? disk->seek_ns : 0) + io->count * disk->block_ns;
	disk->head = io->first + io->count;
}

static int port_transfer(struct device *device, const struct io *io)
{
	const bool had_struck = disk_of(device)->struck;

	must(port_of(device)->lock >= (io->kind == IO_WRITE ? LOCK_EXCLUSIVE : LOCK_SHARED));
	spend_time(disk_of(device), io);
	return is_dead(device) ? -EIO :
				 note_kill(device, had_struck, disk_transfer(disk_of(device), io));
}

static bool port_start(struct device *device, struct io *io)
{
	struct port *port = port_of(device);

	if (port->queued == QUEUE_DEPTH || port->disk->is_in_order)
		return false;
	port->queue[port->queued++] = io;
	return true;
}

static void port_finish(struct device *device, struct io *io)
{
	struct port *port = port_of(device);

	while (!io->done) {
		struct io **chosen = &port->queue[rng_below(&port->disk->rng, port->queued)];

		(*chosen)->err = port_transfer(device, *chosen);
		(*chosen)->done = true;
		*chosen = port->queue[--port->queued];
	}
}

static int port_flush(struct device *device, enum flush_point point)
{
	const bool had_struck = disk_of(device)->struck;

	return is_dead(device) ? -EIO :
				 note_kill(device, had_struck, disk_flush(disk_of(device), point));
}

static int port_reserve(struct device *device, uint64_t first, uint64_t count)
{
	const int err = is_dead(device) ? -EIO : disk_allocate(disk_of(device), first, count);

	device->blocks = disk_of(device)->length;
	return err;
}

static void port_release(struct device *device, uint64_t first, uint64_t count)
{
	must(port_of(device)->lock == LOCK_EXCLUSIVE);
	if (!is_dead(device))
		disk_release(disk_of(device), first, count);
}

static int port_resize(struct device *device, uint64_t blocks)
{
	must(port_of(device)->lock == LOCK_EXCLUSIVE);
	if (is_dead(device) || blocks > disk_of(device)->capacity)
		return is_dead(device) ? -EIO : -EFBIG;
	disk_set_length(disk_of(device), blocks);
	device->blocks = blocks;
	return 0;
}

static uint64_t port_free_blocks(struct device *device)
{
	const struct disk *disk = disk_of(device);

	return min_u64(excess(disk->quota, disk->allocated_count), disk->capacity - disk->length);
}

static bool is_shut_out(const struct port *port, enum lock_mode mode)
{
	for (size_t i = 0; i < DISK_PORTS && mode != LOCK_NONE; i++) {
		const struct port *other = port->disk->ports[i];

		if (other && other != port && other->lock != LOCK_NONE &&
		    (mode == LOCK_EXCLUSIVE || other->lock == LOCK_EXCLUSIVE))
			return true;
	}
	return false;
}

static int port_lock(struct device *device, enum lock_mode mode, const struct lock_wait *wait)
{
	struct port *port = port_of(device);

	for (uint64_t waited_ms = 0; is_shut_out(port, mode); waited_ms += 1000) {
		const int err = wait->waiting(wait->context, 0, waited_ms);

		if (err)
			return err;
		must(waited_ms < WAIT_MS_MAX);
	}
	port->lock = mode;
	device->blocks = port->disk->length;
	return 0;
}

static bool port_has_company(struct device *device, unsigned int role)
{
	for (size_t i = 0; i < DISK_PORTS; i++) {
		const struct port *other = disk_of(device)->ports[i];

		if (other && other != port_of(device) && other->role == role)
			return true;
	}
	return false;
}

static int port_attend(struct device *device, unsigned int role)
{
	if (role == COMPANY_TENDING && port_has_company(device, role))
		return -EBUSY;
	port_of(device)->role = role;
	return 0;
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

static uint64_t port_clock(struct device *device)
{
	return disk_of(device)->clock_ns;
}

static struct port **slot_of(struct disk *disk, const struct port *port)
{
	size_t i = 0;

	while (disk->ports[i] != port)
		must(++i < DISK_PORTS);
	return &disk->ports[i];
}

static void port_close(struct device *device, bool inherited)
{
	must(!port_of(device)->queued && !inherited);
	*slot_of(disk_of(device), port_of(device)) = NULL;
	free(device);
}

struct device *disk_open(struct disk *disk)
{
	static const struct device_ops ops = {
		.transfer = port_transfer,
		.start = port_start,
		.finish = port_finish,
		.flush = port_flush,
		.reserve = port_reserve,
		.release = port_release,
		.resize = port_resize,
		.free_blocks = port_free_blocks,
		.lock = port_lock,
		.attend = port_attend,
		.has_company = port_has_company,
		.probe = port_probe,
		.io_path = port_io_path,
		.clock = port_clock,
		.close = port_close,
	};
	struct port *port = must_allocate(1, sizeof(*port));

	*slot_of(disk, NULL) = port;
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

	port_of(device)->lock = LOCK_EXCLUSIVE;
	if (!err) {
		super.shape.salt = rng_next(&disk->rng);
		rng_fill(&disk->rng, super.secret, sizeof(super.secret));
		table_derive(&super.table, &super.shape);
		if (sizes)
			format_lay_out(&super, super.table.regions, *sizes);
		err = format_write(device, &super, &(struct format_progress){ go_on, NULL });
	}
	device_close(device, false);
	return err;
}

int disk_open_index(struct disk *disk, const struct fhfec_options *options, struct fhfec **index)
{
	return handle_open(disk_open(disk), options ? options : &(struct fhfec_options){ 0 },
			   disk->tuning, index);
}
