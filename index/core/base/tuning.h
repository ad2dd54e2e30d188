/*
 * The thresholds at which a handle changes what it does. They are data, so that the simulation can
 * make them small enough for a few thousand digests to cross every one.
 */
#ifndef BASE_TUNING_H
#define BASE_TUNING_H

#include <stdint.h>

struct tuning {
	/* A closing handle leaves a log up to this long, which the next process reads in no time.
	 */
	uint64_t short_log_blocks;
	uint64_t short_log_changes;

	uint64_t log_kept_blocks; /* stay allocated under an image */
	uint64_t witness_blocks;  /* the witness falls no further behind the log's tail, */
	uint64_t witness_ms;	  /* and in a service for no longer */

	uint64_t chain_warning; /* sectors */
	uint64_t chain_limit;

	/* Each makes a step of background work a few milliseconds long on a solid-state disk. */
	uint64_t sort_keys;
	uint64_t sweep_blocks;
	uint64_t grow_blocks;
	uint64_t fill_blocks;

	uint64_t resize_blocks; /* of the larger table, in a step of a resize that blocks its caller
				 */
	uint64_t filter_misses; /* fewer reads for absent digests do not pay for a filter */
	uint64_t retry_ms;	/* between a service's attempts at work that damage has stopped */
	uint64_t unread_blocks; /* a repair gives up more than these only by force */
};

extern const struct tuning tuning_default;

#endif
