/*
 * Packs a region's slots into a chain in which every sector but the last is full. It reuses the
 * sectors of the old chain, and does not write those that come out the same.
 */
#ifndef TABLE_BUILDER_H
#define TABLE_BUILDER_H

#include "index/core/table/transaction.h"

/*
 * One call of merge_next(), followed by a pause or the end, adds no more than this many blocks to a
 * transaction.
 */
#define BUILDER_MARGIN 6U

/* A sector of the chain, and the checksum of what it holds now; 0 if it must be written. */
struct place {
	uint64_t number;
	uint64_t checksum;
};

struct builder {
	struct transaction *transaction;
	uint64_t region;
	struct place place;
	struct place spare; /* number 0: none */
	size_t count;
	uint64_t length;
	uint8_t data[BLOCK_BYTES];
};

void builder_begin(struct builder *builder, struct transaction *transaction, uint64_t region);

/* Hands over a sector of the old chain, once it has been read. */
int builder_reuse(struct builder *builder, struct place place);

/* `slots` lie `stride` bytes apart. */
int builder_add(struct builder *builder, const uint8_t *slots, size_t stride, size_t count);

/*
 * Leaves a whole chain, so that the transaction can be committed in the middle of a region: what
 * has been built, the `count` slots that were read and not yet added, and the old chain from `next`
 * on. Building then goes on as if nothing had happened.
 */
int builder_pause(struct builder *builder, const uint8_t *slots, size_t count, uint64_t next);

int builder_end(struct builder *builder);

#endif
