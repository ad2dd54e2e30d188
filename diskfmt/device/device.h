/*
 * Everything an index asks of the system goes through one table of functions, so that a test can
 * fail the Nth call or cut the power. Addresses and lengths are in blocks, and memory is aligned
 * to a block. A failing call leaves its reason in `fault`.
 */
#ifndef DEVICE_DEVICE_H
#define DEVICE_DEVICE_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/base/fault.h"

/* Superblocks lie at block 0 and at this one. */
#define SECOND_SITE (3 * MIB / 2 / BLOCK_BYTES)

/* Every flush in the project is one of these, and the crash tests prove that each is needed. */
enum flush_point {
	FLUSH_COMMIT,	  /* a commit, before it is acknowledged */
	FLUSH_STEP,	  /* what a superblock will describe, before that superblock */
	FLUSH_SUPERBLOCK, /* a superblock, before what it no longer needs is written over */
	FLUSH_ADOPT,	  /* what a dead writer left, before a reader answers from it */
	FLUSH_FORMAT,	  /* the end of an old index, before a new one is written over it */
	FLUSH_POINTS,
};

enum io_kind { IO_READ, IO_WRITE };
enum lock_mode { LOCK_NONE, LOCK_SHARED, LOCK_EXCLUSIVE };

enum probe_reach {
	PROBE_WHOLE,
	/*
	 * The first 2 MiB, read around bad blocks. A format that took the place of a superblock has
	 * a signature there, while one at the far end may be left over in space that was added.
	 */
	PROBE_START,
};

/* Who else has the device open. */
enum {
	COMPANY_WAITING = 1, /* for the lock */
	COMPANY_SERVING = 2, /* stays for long, though it may give the lock up */
	COMPANY_TENDING = 4, /* the same, and sweeps the log */
};

struct io {
	enum io_kind kind;
	uint64_t first;
	size_t count;
	uint8_t *data;
	bool done;
	int err;
};

/* Called while a lock is held by `pid` (0 if unknown). A negative errno ends the wait. */
struct lock_wait {
	int (*waiting)(void *context, long pid, uint64_t waited_ms);
	void *context;
	bool pushes_in; /* does not stand back for other waiters */
};

struct device;

struct device_ops {
	int (*transfer)(struct device *device, const struct io *io);
	/* Queues a transfer, or returns false if it must be done by transfer(). */
	bool (*start)(struct device *device, struct io *io);
	/* Sends off all that is queued, and waits until `io` is done. */
	void (*finish)(struct device *device, struct io *io);
	int (*flush)(struct device *device, enum flush_point point);

	/* Images only: allocate blocks, give them back, and set the file's length. */
	int (*reserve)(struct device *device, uint64_t first, uint64_t count);
	void (*release)(struct device *device, uint64_t first, uint64_t count);
	int (*resize)(struct device *device, uint64_t blocks);
	/* The blocks that an image's file system can still give it; UINT64_MAX if unknown. */
	uint64_t (*free_blocks)(struct device *device);

	/* Taking a lock also brings `blocks` up to date. */
	int (*lock)(struct device *device, enum lock_mode mode, const struct lock_wait *wait);
	/*
	 * Tells others, until it is closed, that this is COMPANY_SERVING or COMPANY_TENDING. Only
	 * one may tend: a second gets -EBUSY.
	 */
	int (*attend)(struct device *device, unsigned int role);
	bool (*has_company)(struct device *device, unsigned int role);
	/* 1 and a description if the device holds another format, 0 if not, or an error. */
	int (*probe)(struct device *device, enum probe_reach reach, struct fault *found);
	const char *(*io_path)(struct device *device);
	/* The time by which transfers are measured, in nanoseconds. */
	uint64_t (*clock)(struct device *device);
	/* A device that is `inherited` through fork() must leave the parent's locks alone. */
	void (*close)(struct device *device, bool inherited);
};

struct io_counts {
	uint64_t reads;
	uint64_t blocks_read;
	uint64_t writes;
	uint64_t blocks_written;
	uint64_t flushes;
};

/* Blocks [first, end) of an image that are known to be allocated. */
struct reservation {
	uint64_t first;
	uint64_t end;
};

struct device {
	const struct device_ops *ops;
	struct fault *fault;
	uint64_t blocks;
	bool image;
	uint64_t file_system; /* the st_dev of an image */
	bool is_bound; /* to its path: a commit fails once that names another image, or none does */
	bool (*may_write)(void *context); /* If set, it is asked before each write. */
	void *context;
	bool unflushed;
	bool flush_failed; /* what was written before it may never become durable */
	struct io_counts counts;
	/* The latest two, in the log and behind the table: asking again would slow each commit. */
	struct reservation reserved[2];
	struct buffer scratch; /* for the superblock's copies */
};

void device_close(struct device *device, bool inherited);

int device_read(struct device *device, uint64_t first, size_t count, void *data);
int device_write(struct device *device, uint64_t first, size_t count, void *data);

/*
 * Reads all that can be read, and sets one flag in `unread` for each block. The data of an unread
 * block means nothing: an errno does not tell a bad medium from a path that will come back. It is
 * an error only if the device as a whole does not answer.
 */
int device_read_around(struct device *device, uint64_t first, size_t count, void *data,
		       bool *unread);

/* Every started transfer must be finished before `io` or `data` goes away. */
void device_start(struct device *device, struct io *io, enum io_kind kind, uint64_t first,
		  size_t count, void *data);
int device_finish(struct device *device, struct io *io);

/* Does nothing if this handle has written nothing since its last flush, except at FLUSH_ADOPT. */
int device_flush(struct device *device, enum flush_point point);

/* Makes sure that writes to these blocks will find room, or returns -ENOSPC. */
int device_reserve(struct device *device, uint64_t first, uint64_t count);
bool device_has_reserved(const struct device *device, uint64_t first, uint64_t count);
void device_release(struct device *device, uint64_t first, uint64_t count);
int device_resize(struct device *device, uint64_t blocks);

/* Cuts an image to nothing, even one that is shorter than a block. */
int device_empty(struct device *device);

int device_lock(struct device *device, enum lock_mode mode, const struct lock_wait *wait);

/* 0 for an image, which can grow. */
static inline uint64_t device_fixed_blocks(const struct device *device)
{
	return device->image ? 0 : device->blocks;
}

/* What an image's file system can still give it. UINT64_MAX if that is unknown, or no matter. */
static inline uint64_t device_free_blocks(struct device *device)
{
	return device->image ? device->ops->free_blocks(device) : UINT64_MAX;
}

static inline uint64_t device_clock(struct device *device)
{
	return device->ops->clock(device);
}

static inline bool device_has_company(struct device *device, unsigned int role)
{
	return device->ops->has_company(device, role);
}

static inline bool device_is_served(struct device *device)
{
	return device_has_company(device, COMPANY_SERVING) ||
	       device_has_company(device, COMPANY_TENDING);
}

static inline int device_probe(struct device *device, enum probe_reach reach, struct fault *found)
{
	return device->ops->probe(device, reach, found);
}

#endif
