/*
 * The frame of every call on a handle. A call waits for other threads, takes the lock unless the
 * handle holds it, and catches up with other processes. At its end it gives the lock up again, and
 * keeps the words of its error for the calling thread.
 */
#ifndef API_CALL_H
#define API_CALL_H

#include "index/core/api/handle.h"

/* Cancels any running job, so that index->pending has every change. */
int call_begin(struct fhfec *index, enum lock_mode mode);

/* Leaves a running job alone. */
int call_begin_beside_job(struct fhfec *index, enum lock_mode mode);

/* Ends a call that has begun, and returns `err`. */
int call_end(struct fhfec *index, int err);

/* Fails a call that has not begun, for the reason given. */
int call_refuse(struct fhfec *index, int err, const struct fault *why);

#endif
