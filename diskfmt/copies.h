/*
 * The four copies of the superblock: two sites, in the first and the second MiB, of two blocks
 * each. Generation g goes to block g % 2 of both sites. A torn write therefore leaves the
 * generation before it, and either site is enough when the other is lost.
 */
#ifndef DISKFMT_COPIES_H
#define DISKFMT_COPIES_H

#include "diskfmt/device/device.h"
#include "diskfmt/superblock.h"

#define COPIES 4U

/* Bit n of a mask stands for the copy at copy_block(n). */
struct copies {
	unsigned int newest; /* hold the generation that was loaded */
	unsigned int intact; /* hold any generation */
	unsigned int broken; /* hold neither the newest nor the one before */
	unsigned int unread; /* are broken because they could not be read */
	uint64_t checksum;   /* of the newest */
};

uint64_t copy_block(unsigned int copy);

/* Loads the newest generation. If a copy is broken, first makes sure the device is still ours. */
int copies_load(struct device *device, struct superblock *super, struct copies *copies);

/* Makes all earlier writes durable, then `super` as the next generation. */
int copies_advance(struct device *device, struct superblock *super, struct copies *copies);

/*
 * Makes the superblock that was loaded durable, though a failed flush may have dropped any of its
 * copies while reads still show them. It may become the next generation.
 */
int copies_secure(struct device *device, struct superblock *super, struct copies *copies);

/* Whether a copy that could not be read may hold a newer generation. */
bool copies_may_hide_newer(const struct copies *copies);

/* Whether that generation's write may have been completed: no readable copy shows otherwise. */
bool copies_may_hide_durable(const struct copies *copies);

/* Whether an interrupted write explains the broken copies: it never breaks a whole site. */
bool copies_torn_only(const struct copies *copies);

#endif
