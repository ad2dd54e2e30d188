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

/* The frame of a call that answers digests. Any in `damaged` regions make its result -EBADMSG. */
int call_begin_lookups(struct fhfec *index, uint8_t action, uint64_t count);
int call_end_lookups(struct fhfec *index, int err, size_t damaged);

/* The frame of a call that does not touch the device. */
int call_begin_unlocked(struct fhfec *index);
int call_end_unlocked(struct fhfec *index, int err);

/* Within a call, lets those who wait have the lock, unless the handle keeps it, and catches up. */
int call_lend_lock(struct fhfec *index);

/* How the handle's options say to wait for the lock. */
struct lock_wait call_lock_wait(struct fhfec *index);

/* Fails a call that has not begun, for the reason given. */
int call_refuse(struct fhfec *index, int err, const struct fault *why);

#endif
