/*
 * A block of the intent log. A commit is a row of blocks that share one flush; its changes ascend
 * by key. Every block names the first block of its commit, and so testifies that all blocks before
 * that one were durable. That is what tells damage from a torn end.
 */
#ifndef DISKFMT_LOGBLOCK_H
#define DISKFMT_LOGBLOCK_H

#include "diskfmt/table.h"

#define LOG_HEADER_BYTES ((size_t)40)

/* Holds a copy of the latest seal, far enough from the log not to be lost with its tail. */
#define LOG_WITNESS_BLOCK 386U

/* A change is a key, a value and one of these. */
enum change_kind { CHANGE_ADD = 1, CHANGE_REMOVE, CHANGE_REPLACE };

struct log_block {
	uint64_t sequence;
	uint64_t commit;     /* the sequence number of the commit's first block */
	uint32_t commit_tag; /* see log_commit_tag(); 1 for a seal */
	uint64_t link;	     /* the checksum of the block before */
	uint64_t checksum;
	const uint8_t *changes;
	size_t count; /* 0 makes the block a seal */
};

static inline size_t change_bytes(const struct shape *shape)
{
	return (size_t)shape->key_bytes + shape->value_bytes + 1;
}

static inline uint8_t change_kind(const struct shape *shape, const uint8_t *change)
{
	return change[change_bytes(shape) - 1];
}

size_t log_block_capacity(const struct shape *shape);

/*
 * A hash of all the changes of a commit, which each of its blocks carries. The first block thus
 * depends on the last, and what a torn commit left in the ring cannot complete another one. It is
 * never less than the commit's length in blocks, which release 1.0 keeps in its place.
 */
uint32_t log_commit_tag(const struct shape *shape, const uint8_t *changes, size_t count);

/* `address` is the block's place on the device. Returns its checksum. */
uint64_t log_block_encode(const struct shape *shape, uint64_t address,
			  const struct log_block *block, uint8_t *data);
bool log_block_decode(const struct shape *shape, uint64_t address, const uint8_t *data,
		      struct log_block *block);

#endif
