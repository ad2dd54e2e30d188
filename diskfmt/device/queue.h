/* Many transfers in flight on one descriptor, through io_uring. */
#ifndef DEVICE_QUEUE_H
#define DEVICE_QUEUE_H

#include "diskfmt/device/device.h"

struct queue;

/*
 * NULL where the kernel refuses io_uring. The transfers go to `fds[0]`. The other files stay open,
 * and so locked, for as long as the kernel works on them, even if the process is killed.
 */
struct queue *queue_open(const int *fds, size_t count);
void queue_close(struct queue *queue);

/* False once the kernel has refused a submission. */
bool queue_works(const struct queue *queue);

/* False if the queue cannot take the transfer. */
bool queue_start(struct queue *queue, struct io *io);

/* A transfer that came back short, or asked to be tried again, ends with -EAGAIN. */
void queue_finish(struct queue *queue, struct io *io);

#endif
