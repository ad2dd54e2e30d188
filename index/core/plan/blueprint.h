/* From the options of fhfec_format() to a superblock, without touching a device. */
#ifndef PLAN_BLUEPRINT_H
#define PLAN_BLUEPRINT_H

#include "diskfmt/superblock.h"
#include "index/fhfec.h"

/* Refuses options that are out of range or do not fit. `device_blocks` is 0 for an image. */
int blueprint_draw(const struct fhfec_format *format, uint64_t device_blocks,
		   struct superblock *super, struct fault *fault);

/* The least r for a capacity, or -EINVAL if there is none. */
int blueprint_bits(const struct shape *shape, uint64_t capacity, uint64_t *bits,
		   struct fault *fault);

/* The size limit to record when `wanted` bytes, or with 0 all, are asked for. */
int blueprint_size(uint64_t wanted, uint64_t device_blocks, uint64_t *size, struct fault *fault);

/* Fills a text field of the superblock, or refuses `what` as too long. */
int blueprint_text(char *to, size_t space, const char *text, const char *what, struct fault *fault);

#endif
