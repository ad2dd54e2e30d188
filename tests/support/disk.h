/*
 * A faulty disk in memory, behind the device interface.
 *
 * A write is volatile until a flush. A power cut takes the volatile writes in random order, and
 * loses each, keeps it, tears it at any 512 bytes, or leaves garbage in its 4096-byte blocks. A
 * flush that fails does the same to the medium, but reads go on showing the writes, as ghosts,
 * until they are evicted. Later flushes succeed without them.
 *
 * Each process has a port of its own, with its own lock; see port.c.
 */
#ifndef SUPPORT_DISK_H
#define SUPPORT_DISK_H

#include "diskfmt/device/device.h"
#include "diskfmt/layout.h"
#include "index/core/base/tuning.h"
#include "index/fhfec.h"
#include "tests/support/rng.h"

enum disk_fault {
	FAULT_NONE,
	FAULT_DEATH, /* all processes die at a write or a flush: that and every later call fails */
	FAULT_KILL,  /* the same for the one process that makes the call */
	FAULT_READ,  /* one call fails */
	FAULT_WRITE,
	FAULT_FLUSH,
	FAULT_DEATH_AT_COMMIT, /* at the flush of a commit, with all its blocks volatile */
	FAULT_FLUSH_AND_DEATH, /* a flush fails, and nobody lives to act on that */
};

/* Blocks [first, end) fail with `error` for as long as this is set. Their contents stay. */
struct outage {
	uint64_t first;
	uint64_t end;
	int error;
	bool spares_writes;
	bool ends_when_written; /* from its first block up, as bad blocks that are remapped */
};

#define DISK_PORTS 8U

struct volatile_write;
struct port;

struct disk {
	struct rng rng;
	uint64_t capacity; /* blocks */
	uint8_t *data;	   /* what a read sees */
	uint8_t *durable;
	struct volatile_write *writes;
	size_t write_count;
	bool *ghosts; /* blocks that read as a dropped write left them */
	uint64_t ghost_count;
	/* A dropped flush or an outage has hit a copy of the superblock. A test clears it. */
	bool copies_at_risk;
	struct port *ports[DISK_PORTS];
	const struct tuning *tuning; /* for the handles that are opened on it */

	/* An image has a length, and its file system has `quota` blocks for it. */
	bool image;
	uint64_t length;
	uint64_t durable_length;
	bool *allocated;
	uint64_t allocated_count;
	uint64_t quota;

	enum disk_fault fault;
	uint64_t countdown; /* calls of that kind until it strikes */
	bool struck;
	bool dead;
	int omitted_flush;  /* a flush_point that does nothing, or -1 */
	int write_error;    /* what FAULT_WRITE returns instead of -EIO */
	uint64_t bad_block; /* unreadable until it is written; 0 for none */
	struct outage outage;

	/* Its time passes only with transfers, and only if a test gives them a cost. */
	uint64_t clock_ns;
	uint64_t seek_ns;
	uint64_t block_ns;
	uint64_t head;	  /* the block after the latest transfer */
	bool is_in_order; /* Otherwise, queued transfers end in any order. */

	uint64_t writes_seen;
	uint64_t unreserved_writes; /* refused for lack of space */
};

struct disk *disk_create(uint64_t blocks, bool image, uint64_t seed);
void disk_destroy(struct disk *disk);

/* One process's descriptor. */
struct device *disk_open(struct disk *disk);

/* Whether FAULT_KILL has struck this process. Its lock lasts until it is closed. */
bool disk_has_killed(const struct device *device);

/* The calls of a port that reach the medium. */
int disk_transfer(struct disk *disk, const struct io *io);
int disk_flush(struct disk *disk, enum flush_point point);
int disk_allocate(struct disk *disk, uint64_t first, uint64_t count);
void disk_release(struct disk *disk, uint64_t first, uint64_t count);
void disk_set_length(struct disk *disk, uint64_t length);

/* Formats it; `sizes` may override those of the log and the journal. The disk's seed salts it. */
int disk_format(struct disk *disk, const struct fhfec_format *format,
		const struct area_sizes *sizes);
int disk_open_index(struct disk *disk, const struct fhfec_options *options, struct fhfec **index);

void disk_arm(struct disk *disk, enum disk_fault fault, uint64_t countdown);

/* Ends a fault. Volatile writes stay volatile, as after kill -9. */
void disk_revive(struct disk *disk);
void disk_cut_power(struct disk *disk);

/* Makes each ghost, with odds of one in `odds`, read as the medium has it. */
void disk_evict(struct disk *disk, uint64_t odds);

/* Changes bytes behind the index's back, for good. NULL stands for zeros. */
void disk_overwrite(struct disk *disk, uint64_t offset, const void *data, size_t bytes);

#endif
