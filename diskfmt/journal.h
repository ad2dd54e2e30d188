/*
 * The journal holds new contents for blocks that are in use, so that a torn write in place loses
 * nothing. Runs alternate between its two halves: the one that the superblock names is never
 * written over.
 *
 * A `struct journal` is one run in memory, either being gathered or loaded after a crash.
 */
#ifndef DISKFMT_JOURNAL_H
#define DISKFMT_JOURNAL_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/device/device.h"
#include "diskfmt/superblock.h"

#define JOURNAL_BUCKETS (4 * RUN_BLOCKS_MAX)

struct journal {
	struct buffer blocks;
	size_t count;
	size_t unread; /* blocks of a loaded run that could not be read */
	uint64_t places[RUN_BLOCKS_MAX];
	uint16_t buckets[JOURNAL_BUCKETS]; /* finds a place: its index + 1 */
};

/* The most blocks that one run of this index holds. */
size_t journal_capacity(const struct superblock *super);

/* Starts an empty run. */
int journal_begin(struct journal *journal);
void journal_clear(struct journal *journal);

/* The run's contents for a block, or NULL. */
uint8_t *journal_find(const struct journal *journal, uint64_t place);

/* Room for the contents of a block that the run does not hold yet. */
uint8_t *journal_add(struct journal *journal, uint64_t place);

/* Makes `super` name no run. */
void journal_retire(struct superblock *super);

/* The first block of the half that `super` does not name. */
uint64_t journal_idle_half(const struct superblock *super);

/* Writes the run to the idle half, without a flush, and names it in `super`. */
int journal_write(struct journal *journal, struct device *device, struct superblock *super);

/* Writes the run's blocks to their places, without a flush. */
int journal_apply(const struct journal *journal, struct device *device);

/* Loads the run that `super` names. After -EBADMSG the journal holds the blocks that are intact. */
int journal_load(struct journal *journal, struct device *device, const struct superblock *super);

/* Makes blocks that were just read look as they will once the run is in place. */
void journal_overlay(const struct journal *journal, uint64_t first, size_t count, uint8_t *data,
		     bool *unread);

#endif
