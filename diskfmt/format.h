/* Writing an empty index. */
#ifndef DISKFMT_FORMAT_H
#define DISKFMT_FORMAT_H

#include "diskfmt/device/device.h"
#include "diskfmt/layout.h"

struct format_progress {
	int (*report)(void *context, uint64_t done, uint64_t total); /* a negative errno stops */
	void *context;
};

/* Lays out the areas of a superblock that has its shape. */
void format_lay_out(struct superblock *super, uint64_t regions, struct area_sizes sizes);

/* Makes an image long enough, and allocates what must not fail later. It overwrites nothing. */
int format_reserve(struct device *device, const struct superblock *super);

/* Writes the index that `super` describes. Until the last step the device holds no index. */
int format_write(struct device *device, struct superblock *super,
		 const struct format_progress *progress);

#endif
