/* Takes digests in their order: each batch is looked up, reserved for, answered and logged. */
#ifndef SWEEP_SUBMIT_H
#define SWEEP_SUBMIT_H

#include "index/core/lookup/batch.h"
#include "index/core/sweep/schedule.h"

/*
 * Leaves in `rest` the digests that were not taken, each as FHFEC_UNANSWERED. Digests in damaged
 * regions are no error here, and are added to `rest->damaged`.
 */
int submit(struct scheduler *scheduler, struct workspace *workspace, struct batch *rest);

#endif
