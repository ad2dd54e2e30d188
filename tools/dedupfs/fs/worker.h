/* The background thread: it commits, gives space back, and runs the pass. */
#ifndef DEDUPFS_WORKER_H
#define DEDUPFS_WORKER_H

#include "tools/dedupfs/store/store.h"

struct worker;

/*
 * A file is quiet after `interval_ms` without a change. If the worker cannot start, this prints why
 * and returns NULL.
 */
struct worker *worker_start(struct store *store, int64_t interval_ms);

/* Waits for the step that is under way. `worker` may be NULL. */
void worker_stop(struct worker *worker);

#endif
