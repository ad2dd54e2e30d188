/*
 * The four copies of the superblock: two sites, in the first and the second MiB, of two blocks
 * each. Generation g goes to block g % 2 of both sites. A torn write therefore leaves the
 * generation before it, and either site is enough when the other is lost.
 */
#ifndef DISKFMT_COPIES_H
#define DISKFMT_COPIES_H

#include "diskfmt/device.h"
#include "diskfmt/superblock.h"

#define COPIES 4U

/* Bit n of a mask stands for the copy at copy_block(n). */
struct copies {
	unsigned int newest; /* hold the generation that was loaded */
	unsigned int broken; /* hold neither it nor the one before */
};

uint64_t copy_block(unsigned int copy);

/* Loads the newest generation. If a copy is broken, first makes sure the device is still ours. */
int copies_load(struct device *device, struct superblock *super, struct copies *copies);

/* Makes all earlier writes durable, then `super` as the next generation. */
int copies_advance(struct device *device, struct superblock *super);

/* Completes an interrupted copies_advance(): `super` goes to the site that did not get it. */
int copies_complete(struct device *device, const struct superblock *super,
		    const struct copies *copies);

/* Whether an interrupted write explains the broken copies: it never breaks a whole site. */
bool copies_torn_only(const struct copies *copies);

#endif
