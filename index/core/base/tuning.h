/*
 * The thresholds at which a handle changes what it does. They are data, so that the simulation can
 * make them small enough for a few thousand digests to cross every one.
 */
#ifndef BASE_TUNING_H
#define BASE_TUNING_H

#include <stdint.h>

struct tuning {
	/* A closing handle leaves a log up to this long, which the next process reads quickly. */
	uint64_t short_log_blocks;
	uint64_t short_log_changes;

	/* This much of the log stays allocated under an image. */
	uint64_t log_kept_blocks;

	/* The witness falls no further behind the log's tail, and in a service for no longer. */
	uint64_t witness_blocks;
	uint64_t witness_ms;

	/* A chain of this many sectors earns a warning, or takes no more digests. */
	uint64_t chain_warning;
	uint64_t chain_limit;

	/* Each makes a step of background work a few milliseconds long on a solid-state disk. */
	uint64_t sort_keys;
	uint64_t sweep_blocks;
	uint64_t grow_blocks;
	uint64_t fill_blocks;

	/* A step of a resize that blocks its caller covers this much of the larger table. */
	uint64_t resize_blocks;

	uint64_t fill_block_ns; /* to read a block into the cache, until that has been timed */
	uint64_t filter_misses; /* Fewer misses than these do not pay for a filter. */
	uint64_t retry_ms;	/* A service waits this long to retry what damage has stopped. */
	uint64_t unread_blocks; /* A repair gives up more than these only by force. */
};

extern const struct tuning tuning_default;

#endif
