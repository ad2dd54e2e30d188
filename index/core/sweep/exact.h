/*
 * Counts a batch exactly against its chains, for when its worst case does not fit. The log must be
 * freshly swept, or else the scheduler's account must hold.
 */
#ifndef SWEEP_EXACT_H
#define SWEEP_EXACT_H

#include <errno.h>

#include "index/core/lookup/batch.h"
#include "index/core/sweep/schedule.h"

/* The log's tally as it would be with the first `taken` digests of the batch. */
struct tally exact_tally(const struct scheduler *scheduler, const struct batch *batch,
			 size_t taken);

/* Reserves the log's space for so many more changes, or says why not. */
int exact_reserve_log(struct scheduler *scheduler, uint64_t changes);

static inline bool is_refusal(int err)
{
	return err == -ENOSPC || err == -EOVERFLOW;
}

/* -EOVERFLOW, with the reason. */
int exact_refuse_crowding(struct scheduler *scheduler, uint64_t region);

/*
 * Sets how many of the first `most` digests may be `*taken`: one at least, or it fails. The chains
 * of their adds have been read.
 */
int exact_reserve(struct scheduler *scheduler, const struct batch *batch, size_t most,
		  size_t *taken);

/*
 * The same for a log without carried changes. It reads the chains itself, and not many more than
 * those of the digests that it takes, which it enters in the account.
 */
int exact_admit(struct scheduler *scheduler, struct workspace *workspace, struct batch *batch,
		size_t most, size_t *taken);

#endif
