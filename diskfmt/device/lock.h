/*
 * The lock between processes: an open-file-description lock on the descriptor that does the I/O,
 * so that it outlasts writes which a killed process left queued.
 *
 * The lock covers bytes 1 to 1 + pid, which tells a waiter who holds it. A waiter locks byte 0,
 * and newcomers stand back for it, so that a stream of short turns starves nobody. Bytes above
 * any pid show that a service is there, and which process tends the index.
 */
#ifndef DEVICE_LOCK_H
#define DEVICE_LOCK_H

#include "diskfmt/device/device.h"

#define LOCK_SET_MAX 6U

struct lock_file {
	int fd;
	int64_t base; /* is added to the number of every byte that is locked */
};

/* The file that was opened, followed by its aliases. All are locked together. */
struct lock_set {
	struct lock_file at[LOCK_SET_MAX];
	size_t count;
};

/* With a standard descriptor closed, the index would get its number, and the program's output. */
int open_above_stderr(const char *path, int flags);

/* Indexes at different offsets of one file get different locks. */
struct lock_file lock_file_at(int fd, uint64_t offset);

/* lock_drop() follows a failure too. */
int lock_take(const struct lock_set *locks, enum lock_mode mode, const struct lock_wait *wait,
	      struct fault *fault);
void lock_drop(const struct lock_set *locks);

/* `role` is one of COMPANY_*. -EBUSY for a second COMPANY_TENDING. */
int lock_attend(const struct lock_set *locks, unsigned int role, struct fault *fault);
void lock_leave(const struct lock_set *locks);
bool lock_has_company(const struct lock_set *locks, unsigned int role);

#endif
