/*
 * What a device's reads cost, learned from the time spent waiting for them: so much for each seek,
 * and so much for each block. A seek is any read that does not continue the one before. The
 * kernel's "rotational" flag is not asked, since most virtual disks set it whatever is behind them.
 */
#ifndef BASE_SPEED_H
#define BASE_SPEED_H

#include "diskfmt/base/bytes.h"

/* Sums over the latest reads of one kind. */
struct speed_sample {
	uint64_t reads;
	uint64_t blocks;
	uint64_t waited_ns;
};

struct speed {
	double seek_ns;
	double block_ns;
	bool is_quick; /* The latest sample was ended by its count of reads, and not by time. */

	struct speed_sample seeking;
	struct speed_sample continuing;
	uint64_t next_block;
	bool has_read_through; /* a gap, only because seeks are thought to be slow */
};

/* What is assumed of a device that has shown nothing yet. */
extern const struct speed speed_unknown;

/* Follows each read of a series, in their order. */
void speed_note_read(struct speed *speed, uint64_t first, size_t count, uint64_t waited_ns);

/* The blocks that the device reads in the time of a seek; 0 if seeks are as quick as on flash. */
uint64_t speed_seek_blocks(const struct speed *speed);

/* The time to read `count` scattered blocks of `blocks`, by seeking or by one pass. */
double speed_read_ns(const struct speed *speed, uint64_t count, uint64_t blocks);

#endif
