/*
 * Keeps a handle to one thread at a time, and to the process that opened it. It also keeps each
 * thread's error text, so that one thread's call cannot change what another is about to print.
 */
#ifndef BASE_GUARD_H
#define BASE_GUARD_H

#include <pthread.h>
#include <stdbool.h>
#include <sys/types.h>

#include "diskfmt/base/fault.h"

struct guard {
	pthread_mutex_t mutex;
	pid_t owner;
	bool *is_owner; /* in a page that fork() clears, which is quicker than getpid(); or NULL */
	struct thread_error *errors; /* the latest first */
};

void guard_init(struct guard *guard);
void guard_free(struct guard *guard);

/* Whether this process is a child that got the handle through fork(). */
bool guard_is_inherited(const struct guard *guard);

/* Whether a call was under way when this child was forked, and so left its work half done. */
bool guard_was_busy(struct guard *guard);

/* Waits for other threads. -ECHILD in a child, and -EDEADLK from within a call. */
int guard_enter(struct guard *guard);

/* Follows a successful guard_enter(). `why` is NULL unless the call has failed. */
void guard_leave(struct guard *guard, const struct fault *why);

/* Why this thread's last call failed; if it did not, why the latest of any thread did. */
const char *guard_error(struct guard *guard);

#endif
