#include "tests/support/disk.h"

#include <errno.h>
#include <stdlib.h>

#include "tests/support/must.h"

#define TEAR_BYTES ((size_t)512)

struct volatile_write {
	uint64_t first;
	size_t count;
	uint8_t *data;
};

struct disk *disk_create(uint64_t blocks, bool image, uint64_t seed)
{
	struct disk *disk = must_allocate(1, sizeof(*disk));

	*disk = (struct disk){
		.rng = rng_seeded(seed),
		.capacity = blocks,
		.data = must_allocate(blocks, BLOCK_BYTES),
		.durable = must_allocate(blocks, BLOCK_BYTES),
		.ghosts = must_allocate(blocks, sizeof(bool)),
		.tuning = &tuning_default,
		.image = image,
		.length = image ? 0 : blocks,
		.durable_length = image ? 0 : blocks,
		.allocated = must_allocate(blocks, sizeof(bool)),
		.quota = blocks,
		.omitted_flush = -1,
	};
	return disk;
}

static void set_ghost(struct disk *disk, uint64_t block, bool is_ghost)
{
	disk->ghost_count += (uint64_t)is_ghost - disk->ghosts[block];
	disk->ghosts[block] = is_ghost;
}

/*
 * Forgets the volatile writes. Wherever one lies, `to` is made to agree with `from` if it is set.
 */
static void settle_writes(struct disk *disk, uint8_t *to, const uint8_t *from, bool leave_ghosts)
{
	for (size_t i = 0; i < disk->write_count; i++) {
		const struct volatile_write *write = &disk->writes[i];

		if (to)
			memcpy(to + write->first * BLOCK_BYTES, from + write->first * BLOCK_BYTES,
			       write->count * BLOCK_BYTES);
		for (uint64_t block = write->first; block < write->first + write->count; block++)
			set_ghost(disk, block, leave_ghosts);
		free(write->data);
	}
	disk->write_count = 0;
}

void disk_destroy(struct disk *disk)
{
	settle_writes(disk, NULL, NULL, false);
	free(disk->writes);
	free(disk->ghosts);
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
	const bool at_any_change = disk->fault == FAULT_DEATH || disk->fault == FAULT_KILL;
	const bool counts = disk->fault == kind ||
			    (at_any_change && (kind == FAULT_WRITE || kind == FAULT_FLUSH));

	if (!counts || disk->struck || --disk->countdown)
		return false;
	disk->struck = true;
	disk->dead = disk->fault == FAULT_DEATH || disk->fault >= FAULT_DEATH_AT_COMMIT;
	return true;
}

static void land(struct disk *disk, const struct volatile_write *write)
{
	enum { LOST, WHOLE, SOME_BLOCKS, TORN, SPOILT, FATES };
	const size_t fate = rng_below(&disk->rng, FATES);
	const size_t unit = fate == SOME_BLOCKS ? BLOCK_BYTES : TEAR_BYTES;
	uint8_t *to = disk->durable + write->first * BLOCK_BYTES;

	for (size_t at = 0; at < write->count * BLOCK_BYTES && fate != LOST; at += unit)
		if (fate == SPOILT && rng_one_in(&disk->rng, 8))
			rng_fill(&disk->rng, to + at, unit);
		else if (fate == WHOLE || !rng_one_in(&disk->rng, fate == SOME_BLOCKS ? 2 : 8))
			memcpy(to + at, write->data + at, unit);
}

void disk_set_length(struct disk *disk, uint64_t length)
{
	disk_release(disk, length, excess(disk->length, length));
	disk->length = length;
}

static void drop_writes(struct disk *disk)
{
	for (size_t left = disk->write_count; left; left--) {
		struct volatile_write *chosen = &disk->writes[rng_below(&disk->rng, left)];
		const struct volatile_write write = *chosen;

		land(disk, &write);
		*chosen = disk->writes[left - 1];
		disk->writes[left - 1] = write;
	}
	settle_writes(disk, NULL, NULL, true);
}

void disk_evict(struct disk *disk, uint64_t odds)
{
	for (uint64_t block = 0; block < disk->capacity && disk->ghost_count; block++) {
		if (!disk->ghosts[block] || !rng_one_in(&disk->rng, odds))
			continue;
		memcpy(disk->data + block * BLOCK_BYTES, disk->durable + block * BLOCK_BYTES,
		       BLOCK_BYTES);
		set_ghost(disk, block, false);
	}
}

void disk_cut_power(struct disk *disk)
{
	drop_writes(disk);
	disk_evict(disk, 1);
	if (rng_one_in(&disk->rng, 2))
		disk_set_length(disk, disk->durable_length);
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

int disk_allocate(struct disk *disk, uint64_t first, uint64_t count)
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

static bool is_out(const struct disk *disk, const struct io *io)
{
	const struct outage *outage = &disk->outage;

	return io->first < outage->end && io->first + io->count > outage->first &&
	       !(io->kind == IO_WRITE && outage->spares_writes);
}

static int write_blocks(struct disk *disk, const struct io *io)
{
	const size_t bytes = io->count * BLOCK_BYTES;
	const bool failing = strikes(disk, FAULT_WRITE) || is_out(disk, io);
	const int error = disk->write_error ? disk->write_error : -EIO;

	disk->writes_seen++;
	if (disk_allocate(disk, io->first, io->count)) {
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
	for (uint64_t block = io->first; block < io->first + io->count; block++)
		set_ghost(disk, block, false);
	if (disk->bad_block - io->first < io->count)
		disk->bad_block = 0;
	if (disk->outage.ends_when_written && disk->outage.first - io->first < io->count)
		disk->outage.first = io->first + io->count;
	return failing ? error : 0;
}

int disk_transfer(struct disk *disk, const struct io *io)
{
	must((uintptr_t)io->data % BLOCK_BYTES == 0 && io->count);
	if (disk->dead)
		return -EIO;
	if (io->kind == IO_WRITE)
		return write_blocks(disk, io);
	if (io->first + io->count > disk->length)
		return -ENXIO;
	if (is_out(disk, io))
		return disk->outage.error;
	if (strikes(disk, FAULT_READ) ||
	    (disk->bad_block && disk->bad_block - io->first < io->count))
		return -EIO;
	memcpy(io->data, disk->data + io->first * BLOCK_BYTES, io->count * BLOCK_BYTES);
	return 0;
}

int disk_flush(struct disk *disk, enum flush_point point)
{
	if (disk->dead || (point == FLUSH_COMMIT && strikes(disk, FAULT_DEATH_AT_COMMIT)))
		return -EIO;
	if (strikes(disk, FAULT_FLUSH) || strikes(disk, FAULT_FLUSH_AND_DEATH)) {
		disk->copies_at_risk |= disk->fault >= FAULT_FLUSH;
		if (disk->fault >= FAULT_FLUSH)
			drop_writes(disk);
		return -EIO;
	}
	if ((int)point != disk->omitted_flush) {
		settle_writes(disk, disk->durable, disk->data, false);
		disk->durable_length = disk->length;
	}
	return 0;
}

void disk_release(struct disk *disk, uint64_t first, uint64_t count)
{
	for (uint64_t block = first; block < first + count; block++) {
		if (disk->allocated[block])
			disk_overwrite(disk, block * BLOCK_BYTES, NULL, BLOCK_BYTES);
		disk->allocated_count -= disk->allocated[block];
		disk->allocated[block] = false;
	}
}
