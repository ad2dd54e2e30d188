/*
 * The lock between processes: an open-file-description lock on the descriptor that does the I/O,
 * so that it outlasts writes which a killed process left queued.
 *
 * The lock covers bytes 1 to 1 + pid, which tells a waiter who holds it. A waiter locks byte 0,
 * and newcomers stand back for it, so that a stream of short turns starves nobody. Bytes above
 * any pid show that a service is there.
 */
#ifndef DISKFMT_LOCK_H
#define DISKFMT_LOCK_H

#include "diskfmt/device.h"

int lock_take(int fd, enum lock_mode mode, const struct lock_wait *wait, struct fault *fault);
void lock_drop(int fd);

/* `role` is one of COMPANY_*. */
void lock_attend(int fd, unsigned int role);
void lock_leave(int fd);
bool lock_has_company(int fd, unsigned int role);

#endif
