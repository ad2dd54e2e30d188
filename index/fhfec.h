/*
 * libfhfec: have I stored this digest before?
 *
 * An index is a set of digests of one length, each with an optional value of one length, on a
 * block device or in an image file. This header is the library's manual.
 *
 * BATCHES. Digests, and values, are packed end to end. A batch behaves as if its digests were
 * taken one by one, in order, and is far faster than that. It may have any length: one that
 * outgrows the library's memory is taken in key order, as a stream is, and with its scratch file.
 * The caller owns every array, and the library keeps no pointer to one after a call.
 *
 * THE CACHE. A handle uses the part of its `memory` that batches and changes leave free to keep the
 * regions that it reads. Once lookups have cost about as much as reading the rest would, and the
 * rest fits, the next call reads it. Of an index that does not fit, it keeps some regions, a filter
 * that answers most misses, or both, whichever spares more reads. No answer from the cache is
 * stale.
 *
 * ERRORS. Functions return 0 or a negative errno, and fhfec_error() has the details.
 *
 *   -EMEDIUMTYPE  the path holds no index
 *   -ENOTSUP      the index, or the call, has a version, feature or flag of a later release
 *   -ENODATA      the image or device is shorter than its index
 *   -EINPROGRESS  the index is being restored, or its restore was cut off
 *   -EBADMSG      damage, or a part of the device that cannot be read; see fhfec_check()
 *   -ENOSPC       no room for more digests; the index still answers and removes
 *   -EOVERFLOW    too many digests share their first bits; see FHFEC_FORMAT_KEYED
 *   -EROFS        a change through a read-only handle
 *   -ETIMEDOUT    the lock was not free within `wait_ms`
 *   -EBUSY        the device is mounted or otherwise in use, or has a FHFEC_TENDED writer already
 *   -ESTALE       the device was formatted again while the handle was unlocked
 *   -ECANCELED    the observer asked to stop; nothing that was acknowledged is lost
 *   -EIO          the device failed. After a failed flush the handle refuses further changes.
 *   -ECHILD       the handle was inherited through fork()
 *   -EDEADLK      an observer called the library on the handle that it was observing
 *
 * THREADS. The library has no global state and never prints or exits. Threads may share a handle:
 * their calls take turns, and each thread has its own fhfec_error(). Only fhfec_close() must not
 * overlap another call.
 *
 * FORK. A handle belongs to the process that opened it. In a child, fhfec_close() frees memory and
 * descriptors and touches neither the device nor the lock, and calls that would use either fail. A
 * child that runs on without exec() should close it at once. Until then it shares the descriptors:
 * a parent that is killed leaves its lock behind, and one that had a block device locked at the
 * fork gets -EBUSY when it locks it again.
 *
 * GROWING STRUCTS. A struct that begins with `size` may gain members. Zero it and set `size` to
 * its sizeof; a member left at zero means the default. A program keeps working, without being built
 * again, with every later libfhfec.so.1. An earlier one refuses a flag or a member that it does not
 * know and that is set, and fills those that it does not know with zeros.
 */
#ifndef FHFEC_H
#define FHFEC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define FHFEC_DIGEST_BYTES_MIN 4
#define FHFEC_DIGEST_BYTES_MAX 64
#define FHFEC_VALUE_BYTES_MAX 256
#define FHFEC_DEFAULT_MEMORY ((uint64_t)256 << 20)

/* The release, such as "1.0.0". */
const char *fhfec_version(void);

/* What a return value of this library means, in a few words. */
const char *fhfec_strerror(int err);

/* Why a call that has no handle failed. The text does not repeat the path. */
struct fhfec_error {
	char text[320];
};

/* ---- Watching long calls ------------------------------------------------------------------ */

enum fhfec_event_kind {
	FHFEC_EVENT_PROGRESS, /* `done` of `total` in the task that `text` names */
	FHFEC_EVENT_WAITING,  /* for `done` milliseconds so far, on the lock of process `pid` */
	FHFEC_EVENT_WARNING,
	FHFEC_EVENT_DAMAGE, /* a finding of fhfec_check() */
	FHFEC_EVENT_LOST    /* digests that a repair could not restore */
};

/* Later releases may add kinds, which an observer should pass over, and members. */
struct fhfec_event {
	enum fhfec_event_kind kind;
	const char *text; /* valid during the call */
	uint64_t done;
	uint64_t total;
	long pid;	  /* 0 if unknown */
	const char *unit; /* of PROGRESS, such as "digests"; may be NULL */
};

/*
 * Must not call the library on the same handle. Returning nonzero for PROGRESS or WAITING stops
 * the call with -ECANCELED. A long batch of changes first ends the pass that it is in.
 */
typedef int fhfec_observer(void *context, const struct fhfec_event *event);

/* ---- Formatting --------------------------------------------------------------------------- */

enum {
	/* Spread digests by a secret bijection: for counters, or digests that strangers choose. */
	FHFEC_FORMAT_KEYED = 1,
	FHFEC_FORMAT_NO_GROW = 2,     /* never change r unasked */
	FHFEC_FORMAT_REGION_BITS = 4, /* have 2^`region_bits` regions */
	FHFEC_FORMAT_FORCE = 8,	      /* overwrite other data, unless it is in use */
	FHFEC_FORMAT_DRY_RUN = 16,    /* check everything and write nothing */
	/* For a restore: until fhfec_mark_complete(), it opens only with FHFEC_INCOMPLETE. */
	FHFEC_FORMAT_INCOMPLETE = 32,
	/* Release 1.0 can open it. Its regions are then a power of two, and only double. */
	FHFEC_FORMAT_COMPAT_1_0 = 64,
	FHFEC_FORMAT_NAMES = 128 /* the values are names; see fhfec_name_pack() */
};

struct fhfec_format {
	size_t size;
	uint32_t flags;
	/* Default: that of `hash` if it is md5 or of the sha1, sha2 or sha3 family. */
	uint32_t digest_bytes;
	uint32_t value_bytes;
	uint32_t sector_bytes; /* 512, or by default 4096 */
	uint64_t region_bits;
	uint64_t capacity;   /* digests to make room for at once; default few */
	uint64_t size_limit; /* bytes; default: all of a device, no limit for an image */
	/* Up to 31 bytes, only recorded. Default: sha256, or none if `digest_bytes` is set. */
	const char *hash;
	const char *label;   /* up to 63 bytes */
	const uint8_t *uuid; /* 16 bytes; default random */
	fhfec_observer *observer;
	void *context;
	struct fhfec_error *error;
	uint64_t regions; /* if not 0, have so many, whatever `capacity` says */
};

struct fhfec_stats;

/*
 * Makes an empty index. A missing path becomes an image, except under /dev. Refuses with -EEXIST
 * a path that holds anything, unless forced, and with -EBUSY one that is in use; a refusal has
 * changed nothing. `format` and `stats`, which describes the result, may be NULL.
 */
int fhfec_format(const char *path, const struct fhfec_format *format, struct fhfec_stats *stats);

/* ---- Opening ------------------------------------------------------------------------------ */

enum {
	FHFEC_READ_ONLY = 1,
	FHFEC_UNLOCKED = 2, /* start as after fhfec_unlock() */
	FHFEC_NO_WAIT = 4,  /* fail at once if the lock is taken */
	FHFEC_PLAIN_IO = 8, /* use neither O_DIRECT nor io_uring */
	/*
	 * Read the whole index into the cache now, and again whenever another process has swept it.
	 * The cache is then sure of 3/4 of `memory`. If the digests outgrow what it has, the
	 * observer is warned, and it keeps as much as fits.
	 */
	FHFEC_RESIDENT = 16,
	/* Read the device for every lookup. With FHFEC_RESIDENT, only do without a filter. */
	FHFEC_NO_CACHE = 32,
	FHFEC_NO_FILTER = FHFEC_NO_CACHE,
	/*
	 * For services, which call fhfec_tend(). While the handle is open, the device is not
	 * formatted, and others who close leave their sweep to this one unless it is read-only. It
	 * does not stand back for those who wait for the lock: see fhfec_is_awaited(). An index
	 * has one such writer at most; opening a second fails with -EBUSY.
	 */
	FHFEC_TENDED = 64,
	FHFEC_INCOMPLETE = 128, /* accept an index that is still to be filled */
	FHFEC_PINNED =
		256 /* While the handle is open, locked or not, the device is not formatted. */
};

struct fhfec_options {
	size_t size;
	uint32_t flags;
	uint64_t memory;  /* bytes, taken only as needed; I/O buffers add up to 20 MiB */
	uint64_t wait_ms; /* for the lock; default without end */
	fhfec_observer *observer;
	void *context;
	struct fhfec_error *error; /* for fhfec_open() and fhfec_close(); must last until then */
};

struct fhfec;

/*
 * Opens an index, recovering from a crash if need be, and takes its lock: shared if read-only,
 * otherwise exclusive. A read-only handle sees the same digests and writes nothing. NULL `options`
 * mean read-write with the defaults. `*index` is NULL after a failure.
 */
int fhfec_open(const char *path, const struct fhfec_options *options, struct fhfec **index);

/*
 * Sweeps a long log, so that the next process starts at once, and frees the handle, which may be
 * NULL. Even after an error the handle is gone, and every acknowledged change is safe unless the
 * error says that the index itself is gone: -ESTALE, -EMEDIUMTYPE, -ENODATA, -ENOTSUP or -EBADMSG.
 */
int fhfec_close(struct fhfec *index);

/*
 * Gives the lock up. Until fhfec_lock(), each call takes the lock for its own duration, and
 * catches up with what others did in between.
 */
int fhfec_unlock(struct fhfec *index);
int fhfec_lock(struct fhfec *index);

/* 1 if another handle is waiting for the lock, or else 0. */
int fhfec_is_awaited(struct fhfec *index);

/* Why this thread's last call on the handle failed. Valid until its next call. */
const char *fhfec_error(const struct fhfec *index);

size_t fhfec_digest_bytes(const struct fhfec *index);
size_t fhfec_value_bytes(const struct fhfec *index);
size_t fhfec_name_bytes(const struct fhfec *index); /* the same if values are names, or else 0 */
const char *fhfec_hash(const struct fhfec *index);  /* empty if none was named */

/* ---- Asking and changing ------------------------------------------------------------------ */

/*
 * What `known` gets for each digest; it may be NULL. When a call returns 0, every byte is NEW or
 * KNOWN. When it fails, those two are still true answers, and their changes are durable. A batch
 * of changes that is stopped, or does not fit (-ENOSPC, -EOVERFLOW), is answered up to some digest
 * and no further. After other failures of a long one, answers and FHFEC_UNANSWERED may alternate.
 */
enum {
	FHFEC_NEW = 0,	     /* it was not there before its turn */
	FHFEC_KNOWN = 1,     /* it was */
	FHFEC_DAMAGED = 2,   /* its region is damaged (-EBADMSG); the others were processed */
	FHFEC_UNANSWERED = 3 /* the call ended first; after -EIO its change may have been made */
};

int fhfec_query(struct fhfec *index, const void *digests, size_t count, uint8_t *known);

/* Changes are durable on return. In an index with values, fhfec_add() stores zeros. */
int fhfec_add(struct fhfec *index, const void *digests, size_t count, uint8_t *known);
int fhfec_remove(struct fhfec *index, const void *digests, size_t count, uint8_t *known);

enum { FHFEC_REPLACE = 1 /* overwrite the value of a known digest */ };

/*
 * Query, add and remove with values. `before`, which may be NULL, gets the value that each digest
 * had before its turn, and zeros for one that was not there. It must not overlap `values`.
 */
int fhfec_get(struct fhfec *index, const void *digests, size_t count, uint8_t *known, void *before);
int fhfec_put(struct fhfec *index, const void *digests, const void *values, size_t count,
	      unsigned int flags, uint8_t *known, void *before);
int fhfec_take(struct fhfec *index, const void *digests, size_t count, uint8_t *known,
	       void *before);

enum fhfec_action { FHFEC_QUERY, FHFEC_ADD, FHFEC_OVERWRITE, FHFEC_REMOVE };

/* A batch in which each digest has its own action, one byte each. Its changes share a flush. */
int fhfec_apply(struct fhfec *index, const uint8_t *actions, const void *digests,
		const void *values, size_t count, uint8_t *known, void *before);

/*
 * In an index with FHFEC_FORMAT_NAMES, values are made and read by these two. The other calls take
 * them as any values. A name that is too long keeps its last `value_bytes` - 1 bytes at most, in
 * whole UTF-8 characters. An empty name gives zeros.
 */
void fhfec_name_pack(void *value, size_t value_bytes, const char *name, size_t length);

/*
 * Returns the length of the name, or 0 if there is none. It begins `*offset` bytes into the value,
 * and need not end in NUL. `*offset` is 0 unless the name was cut.
 */
size_t fhfec_name_unpack(const void *value, size_t value_bytes, size_t *offset);

/* ---- Streams ------------------------------------------------------------------------------ */

/*
 * A stream is one batch that need not fit in memory. Feed it digests, finish it, and read the
 * answers, which come in input order; it is then empty, and can be fed again. Finishing takes a
 * pass or two over the table whatever the count, and adds make the table grow once at most.
 *
 * What outgrows the handle's memory goes to a scratch file. That has no name, takes the bytes of a
 * digest and its values and 5 more for each, and leaves a tenth of its file system free. If it is
 * full or cannot be made, the observer is warned, and the stream takes fewer digests at a time.
 *
 * A stream is for one thread at a time, and must be ended before its handle is closed. Its errors
 * are in fhfec_error(). While it holds digests, it has the handle's memory for batches; any other
 * batch or stream meanwhile takes up to a quarter of `memory` beyond the budget.
 */
struct fhfec_stream;

struct fhfec_stream_options {
	size_t size;
	uint32_t flags;	     /* none yet */
	uint32_t action;     /* an fhfec_action */
	const char *scratch; /* a directory; default $TMPDIR, or else /var/tmp */
};

int fhfec_stream_begin(struct fhfec *index, const struct fhfec_stream_options *options,
		       struct fhfec_stream **stream);

/*
 * Copies digests, and their values unless `values` is NULL. It neither locks nor changes the index.
 * If `*taken` is less than `count`, the stream is full: finish it, read it, and feed it the rest.
 */
int fhfec_stream_feed(struct fhfec_stream *stream, const void *digests, const void *values,
		      size_t count, size_t *taken);

/*
 * For callers whose input may never end. With `more` digests than it has now: 1 if gathering
 * further would save little, or else 0; and about how long finishing would take. `waited_ms` is the
 * age of the first digest, or 0 if nobody is waiting for its answer.
 */
int fhfec_stream_is_due(struct fhfec_stream *stream, uint64_t more, uint64_t waited_ms);
uint64_t fhfec_stream_cost_ms(struct fhfec_stream *stream, uint64_t more);

/*
 * Does what was asked, and fails as a batch does, except that it can be stopped in the middle of a
 * pass. Read the answers even then: they say which digests were taken. A handle that does not keep
 * the lock lends it, as the pass goes on, to whoever waits.
 */
int fhfec_stream_finish(struct fhfec_stream *stream);

/*
 * Stands in for fhfec_stream_finish(), without touching the index: the digests can then be read
 * back, each as FHFEC_UNANSWERED. It does nothing to a stream that is finished.
 */
int fhfec_stream_cancel(struct fhfec_stream *stream);

/*
 * Gives the next `*count` digests as they were fed, with their answers; fewer than `room` only at
 * the end. Any array may be NULL. After -EIO the scratch file has failed, `*count` is valid, and
 * the other answers are lost, though their changes stand.
 */
int fhfec_stream_read(struct fhfec_stream *stream, void *digests, void *values, uint8_t *known,
		      void *before, size_t room, size_t *count);

/*
 * Both drop any answers that were not read, and any digests that were fed and not finished. The
 * second also frees the stream, which may be NULL.
 */
int fhfec_stream_clear(struct fhfec_stream *stream);
void fhfec_stream_end(struct fhfec_stream *stream);

/* ---- Sweeping ----------------------------------------------------------------------------- */

/*
 * Moves all logged changes into their sectors now. Nothing requires it. A damaged region is left
 * alone and its changes stay in the log; the others are swept, and the call returns -EBADMSG.
 */
int fhfec_sweep(struct fhfec *index);

enum fhfec_effort {
	FHFEC_TEND_NEEDED, /* only the steps that keep pace with the changes; mostly none */
	FHFEC_TEND_STEP,   /* one step at least, if any work is due */
	FHFEC_TEND_IDLE	   /* the same, and a log that would slow other processes is due too */
};

/*
 * Sweeps, grows, or reads the index into the cache, in steps
 * of a few milliseconds. `*more` gets 1 while work is left. A handle opened with FHFEC_TENDED that
 * gets this call after each batch need not stop for a whole sweep. Batches, fhfec_stats() and the
 * lock may be used between steps; any other call makes a sweep start over.
 */
int fhfec_tend(struct fhfec *index, enum fhfec_effort effort, int *more);

/* ---- Iterating ---------------------------------------------------------------------------- */

/* Zero it to start. It holds a position, not a place, so it survives changes and resizes. */
struct fhfec_cursor {
	uint8_t position[FHFEC_DIGEST_BYTES_MAX];
	uint8_t done;
};

/*
 * Gives up to `room` further digests, ascending unless the index is keyed, and their values unless
 * `values` is NULL. Call it until `cursor->done`. A digest that is there throughout comes exactly
 * once. -EBADMSG means that damage was passed: `*count` is valid, and the iteration can go on.
 */
int fhfec_next(struct fhfec *index, struct fhfec_cursor *cursor, void *digests, void *values,
	       size_t room, size_t *count);

/* ---- Statistics --------------------------------------------------------------------------- */

enum {
	FHFEC_HEALTH_DAMAGED = 1,    /* damage was met, and has not been repaired */
	FHFEC_HEALTH_NO_ANSWERS = 2, /* the log or the journal is damaged, so every lookup fails */
	FHFEC_HEALTH_REPAIR_UNFINISHED = 4
};

struct fhfec_stats {
	size_t size;
	uint32_t format_version;
	uint32_t flags; /* FHFEC_FORMAT_KEYED, FHFEC_FORMAT_NO_GROW, FHFEC_FORMAT_NAMES */
	uint8_t uuid[16];
	char label[64];
	char hash[32];
	char io[32]; /* "io_uring+O_DIRECT", "O_DIRECT" or "buffered" */

	uint32_t digest_bytes;
	uint32_t value_bytes;
	uint32_t sector_bytes;
	uint32_t slots_per_sector;
	uint32_t region_bits;	   /* r, the log2 of `regions`, rounded up */
	uint32_t next_region_bits; /* differs, by 1 at least, while a resize is unfinished */

	uint64_t digests;
	uint64_t capacity;	   /* digests at which this table is outgrown */
	uint64_t overflow_sectors; /* in chains */
	uint64_t free_sectors;
	/* In sectors, the region's own included. Removals lower it once a sweep can be sure. */
	uint64_t longest_chain;
	uint64_t pending_changes; /* in the log, not yet in their sectors */
	uint64_t bytes_used;
	uint64_t bytes_limit; /* 0 for an image without one */
	uint64_t log_bytes;
	uint64_t journal_bytes;
	uint64_t lost_digests; /* in all repairs so far */
	uint64_t lost_ranges;

	/* The work of this handle. */
	uint64_t sectors_searched; /* by lookups; once a batch for each sector */
	uint64_t device_reads;
	uint64_t device_writes;
	uint64_t device_flushes;
	uint64_t bytes_read;
	uint64_t bytes_written;
	uint64_t sweeps;
	uint64_t resident_bytes; /* 0 unless all digests are in RAM */
	uint64_t filter_bytes;

	/* About how many digests fit in all, if they are evenly spread; 0 if no limit is known. */
	uint64_t max_digests;
	uint32_t max_region_bits; /* r has the room to rise this far by itself */
	uint32_t health;	  /* FHFEC_HEALTH_*; 0 if nothing is known to be wrong */
	uint64_t damaged_regions; /* at least this many were met by a writer, or by this handle */
	uint64_t carried_changes; /* pending changes that the last sweep could not apply */

	uint64_t regions;
	uint64_t next_regions;	    /* differs while a resize is unfinished */
	uint64_t max_regions;	    /* The table has the room to grow this far by itself. */
	uint64_t takes_any_regions; /* 1; or 0 if release 1.0 can open it, and r must stay whole */

	/* This handle's cache. */
	uint64_t lookups;	   /* digests that it was asked about, or asked to change */
	uint64_t lookups_from_ram; /* those of them that needed no read */
	uint64_t cached_regions;
	uint64_t cached_bytes; /* of those; `filter_bytes` come on top */
	uint64_t cache_limit;  /* the bytes that both may take at present; 0 if the cache is off */
};

/* Needs only the superblock and the log. With FHFEC_HEALTH_NO_ANSWERS it also returns -EBADMSG. */
int fhfec_stats(struct fhfec *index, struct fhfec_stats *stats);

/* Up to 63 bytes; an empty label removes it. */
int fhfec_set_label(struct fhfec *index, const char *label);

/* Sweeps an index that was made with FHFEC_FORMAT_INCOMPLETE, and lets everybody open it. */
int fhfec_mark_complete(struct fhfec *index);

/* ---- Resizing ----------------------------------------------------------------------------- */

enum {
	FHFEC_RESIZE_REGION_BITS = 1, /* use `region_bits` */
	FHFEC_RESIZE_SIZE_LIMIT = 2,  /* use `size_limit` */
	FHFEC_RESIZE_GROW = 4,	      /* from now on, let r rise by itself */
	FHFEC_RESIZE_NO_GROW = 8,     /* from now on, do not */
	FHFEC_RESIZE_DRY_RUN = 16,
	/* Allow any number of regions from now on. It is instant, and release 1.0 is shut out. */
	FHFEC_RESIZE_UPGRADE = 32
};

struct fhfec_resize {
	size_t size;
	uint32_t flags;
	uint64_t region_bits;
	uint64_t capacity;   /* the fewest regions for this many digests; default: no change */
	uint64_t size_limit; /* bytes; 0: all of a device, no limit for an image */

	/* Filled by the call, from estimates made before it changes anything. */
	uint32_t new_region_bits;
	uint64_t new_capacity;
	uint64_t new_bytes;
	uint64_t peak_bytes; /* needed while it runs */
	uint64_t bytes_to_read;
	uint64_t bytes_to_write;
	uint64_t new_regions;

	uint64_t regions; /* If not 0, ask for so many, whatever `capacity` says. */
};

/*
 * Changes the number of regions, up or down, in place. If it is interrupted the index is whole, and
 * the next sweep finishes the work; asking for the old regions instead takes it back, at about the
 * cost of what was done. A request that cannot be met (-EINVAL, -ENOSPC) changes nothing. Damage
 * refuses or stalls a resize with -EBADMSG, and the index is whole then too.
 */
int fhfec_resize(struct fhfec *index, struct fhfec_resize *resize);

/* ---- Checking ----------------------------------------------------------------------------- */

/* More unreadable blocks than this suggest a lost path to the device, which may come back. */
#define FHFEC_REPAIR_UNREADABLE_MAX 36

enum {
	FHFEC_CHECK_REPAIR = 1,
	FHFEC_CHECK_FORCE = 2 /* let the repair give up any number of unreadable blocks */
};

struct fhfec_check {
	size_t size;
	uint32_t flags;

	/* Filled by the call. */
	uint64_t problems;	/* found, each told to the observer as FHFEC_EVENT_DAMAGE */
	uint64_t problems_left; /* all of them without repair */
	uint64_t digests;	/* readable */
	uint64_t sectors;
	uint64_t damaged_regions;
	uint64_t lost_digests;

	/* As found, before any repair. */
	uint64_t missing_digests; /* by the count; a repair gives them up */
	uint64_t unreadable_blocks;
	uint64_t damaged_log_blocks; /* the changes in them are not in the count */
};

/*
 * Verifies every superblock copy, log block, sector, chain and count. Returns 0 if it could do
 * that, whatever it found. Repair keeps every digest that is still readable, and tells the observer
 * the ranges in which others were lost; from then on those read as new. No other call gives a
 * digest up. Without force, it refuses with -EIO to give up more than FHFEC_REPAIR_UNREADABLE_MAX
 * unreadable blocks. The next repair tells the ranges again unless this handle gets closed.
 */
int fhfec_check(struct fhfec *index, struct fhfec_check *check);

struct fhfec_online_check {
	size_t size;
	uint32_t flags; /* none yet */
	uint64_t rate;	/* bytes to read a second; default no limit */

	/* Filled by the call, even if it fails after it has opened the path. */
	uint64_t problems; /* each told to the observer as FHFEC_EVENT_DAMAGE */
	uint64_t sectors;
	uint64_t damaged_regions;
	uint64_t bytes_read;
	uint64_t locks; /* times that it took the lock, each for a few reads */
};

/*
 * Verifies the superblock's copies, the log, the journal and every chain, while others go on using
 * and changing the index; but not the counts, the free list or leaks. It only reads, and takes the
 * lock only to tell damage from a writer's work. Returns 0 if it could verify all that, whatever it
 * found. Of `options`, which may be NULL, it heeds the observer, `error`, `wait_ms`, FHFEC_NO_WAIT,
 * FHFEC_PLAIN_IO and FHFEC_INCOMPLETE.
 */
int fhfec_check_online(const char *path, const struct fhfec_options *options,
		       struct fhfec_online_check *check);

/* ---- The table in RAM --------------------------------------------------------------------- */

/*
 * The same set without a device: an array of region pointers, and a linked list for each region.
 * It grows as needed, up to 2^32 - 2 digests (-EOVERFLOW), and no choice of digests makes a list
 * long. `known`, `values` and `before` are as above, and may each be NULL.
 */
struct fhfec_ram;

/* `capacity` digests are made room for at once; it may be 0. */
int fhfec_ram_create(size_t digest_bytes, size_t value_bytes, size_t capacity,
		     struct fhfec_ram **table);
void fhfec_ram_destroy(struct fhfec_ram *table);

int fhfec_ram_query(const struct fhfec_ram *table, const void *digests, size_t count,
		    uint8_t *known, void *before);
int fhfec_ram_add(struct fhfec_ram *table, const void *digests, const void *values, size_t count,
		  unsigned int flags, uint8_t *known);
int fhfec_ram_remove(struct fhfec_ram *table, const void *digests, size_t count, uint8_t *known);

size_t fhfec_ram_count(const struct fhfec_ram *table);
size_t fhfec_ram_bytes(const struct fhfec_ram *table);

/*
 * Digest number `i` of fhfec_ram_count(), followed by its value; NULL past the end. The pointer and
 * the numbering, which is in no order, hold until the next change.
 */
const void *fhfec_ram_at(const struct fhfec_ram *table, size_t i);

#ifdef __cplusplus
}
#endif

#endif
