/*
 * How large the log and the journal are. Both lie before the table and are sized by it, so a new
 * index is small and a large one is not swept for every few digests. They give way to a table that
 * needs most of the space.
 */
#ifndef DISKFMT_LAYOUT_H
#define DISKFMT_LAYOUT_H

#include "diskfmt/superblock.h"

/* The start of the log stays allocated under an image, so removing needs no free space. */
#define LOG_KEPT_BLOCKS (MIB / BLOCK_BYTES)

/* Overflow sectors that a sweep may need for a moment beyond those that its digests fill. */
#define SPARE_SECTORS 4U

/* Blocks kept allocated behind the overflow area: the spares, and room for a short log's adds. */
#define SLACK_BLOCKS 128U

struct area_sizes {
	uint64_t log; /* blocks */
	uint64_t journal;
};

/* `limit` is the block that no area may pass. */
struct area_sizes layout_in_proportion(const struct table *table, uint64_t limit);
struct area_sizes layout_for_new(const struct table *table, uint64_t limit);

/* The sizes beside a table that takes all the space. */
struct area_sizes layout_tight(uint64_t limit);

/* Places an empty log and journal, and returns the block after them. */
uint64_t layout_place(struct superblock *super, struct area_sizes sizes);

/* Lets an empty log and journal take the space that a grown table has left before itself. */
void layout_expand(struct superblock *super, uint64_t limit);

/* The limit on a device of `blocks` blocks; 0 blocks stands for an image, which can grow. */
uint64_t layout_limit(uint64_t size_limit, uint64_t blocks);

/* The size in blocks of an image whose index is at rest. */
uint64_t layout_image_blocks(const struct superblock *super, uint64_t limit);

#endif
