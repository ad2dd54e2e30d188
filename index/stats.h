#ifndef INDEX_STATS_H
#define INDEX_STATS_H

#include "diskfmt/device.h"
#include "diskfmt/superblock.h"
#include "index/fhfec.h"

/* All that a superblock tells. `device_blocks` is 0 for an image. */
struct fhfec_stats stats_of(const struct superblock *super, uint64_t device_blocks);

#endif
