/*
 * Reserves what a batch needs. A change enters the log only if the next sweep is sure to succeed
 * with it: there is space for the overflow sectors it may need, and no chain passes its limit.
 *
 * The worst case is cheap to work out and nearly always fits. When it does not, the log is swept,
 * and the batch is counted exactly against the chains as they then are. From then on an account of
 * the log's adds lets further batches be counted, and refused, without a sweep.
 *
 * A change to a damaged region cannot be swept, and stays in the log. So once the log is a quarter
 * full, such changes are refused, and the rest of the log is left to the other regions.
 */
#ifndef SWEEP_RESERVE_H
#define SWEEP_RESERVE_H

#include "index/core/lookup/batch.h"
#include "index/core/sweep/schedule.h"

/* Sets how many of a looked-up batch's first digests may be `*taken`: one at least, or it fails. */
int reserve_for_batch(struct scheduler *scheduler, struct workspace *workspace, struct batch *batch,
		      size_t *taken);

#endif
