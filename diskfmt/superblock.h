/*
 * The superblock says what an index is and where its areas lie. Writing a new one is also how a
 * step of a sweep or a resize takes effect, so it names the journal run that goes with it.
 */
#ifndef DISKFMT_SUPERBLOCK_H
#define DISKFMT_SUPERBLOCK_H

#include "diskfmt/base/fault.h"
#include "diskfmt/table.h"

#define FORMAT_VERSION 1U

#define SUPERBLOCK_MAGIC "FHFECIDX"
#define SUPERBLOCK_MAGIC_BYTES (sizeof(SUPERBLOCK_MAGIC) - 1)

#define LOG_BLOCKS_MIN 4U
#define LOG_BLOCKS_MAX (GIB / BLOCK_BYTES)
#define JOURNAL_BLOCKS_MIN 32U
#define RUN_BLOCKS_MAX 1024U

#define LABEL_BYTES 64
#define HASH_NAME_BYTES 32
#define SECRET_BYTES 16
#define SHARD_NAME_BYTES 64
#define SHARD_RING_BYTES 384

enum {
	INCOMPAT_KEYED = 1,
	INCOMPAT_LOG_RUN = 2,	   /* the journal's run holds blocks of the log */
	INCOMPAT_REVERSED = 4,	   /* the resize is going back to the table that it started from */
	INCOMPAT_INCOMPLETE = 8,   /* a restore is filling the index, or was cut off */
	INCOMPAT_ANY_REGIONS = 16, /* a table may have any number of regions, and not just 2^r */
	INCOMPAT_KNOWN = 31,
};
enum {
	OPTION_NO_GROW = 1,
	OPTION_MENDING = 2, /* a damaged run was dropped, and the repair has not ended */
	OPTION_NAMES = 4,   /* the values are names, as name.h packs them */
};

struct area {
	uint64_t start; /* block */
	uint64_t blocks;
};

/* Blocks in the journal that may not have reached their places. */
struct run {
	uint64_t start;	 /* block */
	uint32_t blocks; /* without the list of places that follows them; 0 for no run */
	uint64_t checksum;
};

/* What repairs could not restore. */
struct losses {
	uint64_t digests;
	uint64_t time;
	struct ranges ranges;
};

/* Damage that a writer has met and no repair has mended. It is a hint: no answer rests on it. */
struct damage {
	uint64_t regions; /* at least this many */
	uint64_t sector;  /* an overflow sector that could not be copied, or 0 */
	struct ranges ranges;
};

enum {
	REPAIR_UNFINISHED = 1,
	REPAIR_UNTOLD = 2, /* it is over, and the user may not have seen its report */
	REPAIR_LOST_LOG = 4,
};

/* What the latest repair gives up. It is kept until the user has been told. */
struct repair_report {
	uint32_t flags;
	uint64_t digests;
	struct ranges ranges;
};

/* The shard that a service has served this index as. */
struct shard_record {
	uint64_t fingerprint; /* of the ring; 0 if there is none */
	uint32_t
		is_moving; /* to that ring: it may hold foreign digests, and lack some of its own */
	char name[SHARD_NAME_BYTES];
	char ring[SHARD_RING_BYTES]; /* as it was given, for messages; it may be cut short */
};

struct superblock {
	uint32_t version;
	uint32_t compat;
	uint32_t incompat;
	uint32_t options;
	uint64_t generation;
	uint8_t uuid[16];
	char label[LABEL_BYTES];
	char hash[HASH_NAME_BYTES];
	uint8_t secret[SECRET_BYTES];
	struct shape shape;
	uint64_t size_limit; /* bytes; 0 for none */
	uint64_t created;
	uint64_t digests; /* before the log's changes */

	struct area log;
	uint64_t log_head;     /* where in the area the first block lies, */
	uint64_t log_sequence; /* its number */
	uint64_t log_link;     /* and the checksum it must link to */
	uint64_t carried;      /* changes in it that the last sweep could not apply */

	struct area journal;
	struct run run;

	struct table table;
	struct table next;  /* being built by a resize; its epoch is 0 otherwise */
	uint64_t watermark; /* a region of `next` that begins a block; see superblock_table_at() */

	uint64_t shortfall; /* blocks by which growth has proved to need more than was estimated */

	struct losses lost;
	struct damage damage;
	struct repair_report repair;
	struct shard_record shard;
};

/* Returns the checksum. */
uint64_t superblock_encode(const struct superblock *super, uint8_t *block);

/*
 * -EMEDIUMTYPE: no superblock. -EBADMSG: a damaged one. -ENOTSUP: an intact one of a format that
 * this release does not know.
 */
int superblock_decode(const uint8_t *block, struct superblock *super, struct fault *fault);

/* Refuses sizes that no index can have, naming the valid range. */
int shape_check(const struct shape *shape, uint64_t bits, struct fault *fault);

static inline bool superblock_resizing(const struct superblock *super)
{
	return super->next.epoch || super->incompat & INCOMPAT_REVERSED;
}

static inline bool superblock_takes_any_regions(const struct superblock *super)
{
	return super->incompat & INCOMPAT_ANY_REGIONS;
}

/*
 * Whether a resize works from the top down, because the sectors move away from the start of the
 * device. Growth does, unless it takes its space from the log; shrinking works from the bottom up.
 */
static inline bool superblock_descends(const struct superblock *super)
{
	const struct table *old = &super->table;
	const struct table *next = &super->next;

	return superblock_resizing(super) &&
	       (next->start != old->start ? next->start > old->start :
					    next->regions > old->regions);
}

/* The table that is, or that an unfinished resize will leave. */
static inline const struct table *superblock_final_table(const struct superblock *super)
{
	return superblock_resizing(super) ? &super->next : &super->table;
}

/* A descending resize has moved the keys from the watermark up, and any other those below it. */
static inline const struct table *superblock_table_at(const struct superblock *super,
						      uint64_t position)
{
	bool above;

	if (!superblock_resizing(super))
		return &super->table;
	above = region_at(&super->next, position) >= super->watermark;
	return above == superblock_descends(super) ? &super->next : &super->table;
}

/*
 * Narrows a range of positions to those that are in this table. False, and no change, if none is.
 * One region of the old table may straddle the watermark. It is whole, but counts only on its side.
 */
bool superblock_clip(const struct superblock *super, const struct table *table,
		     struct range *range);

/* The positions for which a region counts; all of its own if there are none. */
static inline struct range superblock_region_range(const struct superblock *super,
						   const struct table *table, uint64_t region)
{
	struct range range = region_range(table, region);

	superblock_clip(super, table, &range);
	return range;
}

static inline bool superblock_uses_region(const struct superblock *super, const struct table *table,
					  uint64_t region)
{
	struct range range = region_range(table, region);

	return superblock_clip(super, table, &range);
}

/*
 * The old table's blocks that a resize still needs are below this one if it descends, and otherwise
 * from this one on.
 */
uint64_t superblock_boundary(const struct superblock *super);

/* The block after the last one in use. The device must be MARGIN_BLOCKS longer. */
uint64_t superblock_end(const struct superblock *super);

#endif
