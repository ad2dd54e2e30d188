/* From the options of fhfec_format() to a superblock, without touching a device. */
#ifndef PLAN_BLUEPRINT_H
#define PLAN_BLUEPRINT_H

#include "diskfmt/superblock.h"
#include "index/fhfec.h"

/* Refuses options that are out of range or do not fit. `device_blocks` is 0 for an image. */
int blueprint_draw(const struct fhfec_format *format, uint64_t device_blocks,
		   struct superblock *super, struct fault *fault);

/* The three ways to ask for a table. The first that is given counts. */
struct table_request {
	bool has_bits;
	uint64_t bits;
	uint64_t regions;
	uint64_t capacity;
};

/* Sets `*regions` unless nothing is asked. -EINVAL if this index can have no such table. */
int blueprint_regions(const struct superblock *super, struct table_request request,
		      uint64_t *regions, struct fault *fault);

/* The size limit to record when `wanted` bytes, or with 0 all, are asked for. */
int blueprint_size(uint64_t wanted, uint64_t device_blocks, uint64_t *size, struct fault *fault);

/* Fills a text field of the superblock, or refuses `what` as too long. */
int blueprint_text(char *to, size_t space, const char *text, const char *what, struct fault *fault);

#endif
