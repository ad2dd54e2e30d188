#ifndef API_STATS_H
#define API_STATS_H

#include "diskfmt/device/device.h"
#include "diskfmt/superblock.h"
#include "index/fhfec.h"

/* All that a superblock tells of an index with `digests`. The others are as for headroom_of(). */
struct fhfec_stats stats_of(const struct superblock *super, uint64_t device_blocks,
			    uint64_t free_blocks, uint64_t digests);

#endif
