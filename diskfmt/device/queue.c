#include "diskfmt/device/queue.h"

#include <errno.h>
#include <liburing.h>
#include <stdlib.h>
#include <unistd.h>

#define DEPTH 512U

/* The device starts on the first transfers while the caller prepares more. */
#define SUBMIT_EVERY 32U
#define SUBMIT_BLOCKS 128U

struct queue {
	struct io_uring ring;
	int fd;
	unsigned int in_flight; /* unsent ones included */
	unsigned int unsent_count;
	struct io *unsent[SUBMIT_EVERY];
	bool refused; /* the kernel takes no more from this ring */
};

struct queue *queue_open(const int *fds, size_t count)
{
	struct queue *queue = calloc(1, sizeof(*queue));

	if (!queue)
		return NULL;
	queue->fd = fds[0];
	if (io_uring_queue_init(DEPTH, &queue->ring, 0)) {
		free(queue);
		return NULL;
	}
	if (count > 1)
		io_uring_register_files(&queue->ring, fds, (unsigned int)count);
	return queue;
}

void queue_close(struct queue *queue)
{
	if (queue)
		io_uring_queue_exit(&queue->ring);
	free(queue);
}

bool queue_works(const struct queue *queue)
{
	return queue && !queue->refused;
}

static void complete(struct queue *queue, struct io *io, int result)
{
	const bool whole = result >= 0 && (size_t)result == io->count * BLOCK_BYTES;
	/* Kernels before 5.6 answer a plain read or write with EINVAL. */
	const bool unknown = result == -EINVAL || result == -EOPNOTSUPP;
	const bool again = result >= 0 || result == -EINTR || result == -ECANCELED || unknown;

	queue->refused |= unknown;
	io->err = again ? -EAGAIN : result;
	if (whole)
		io->err = 0;
	io->done = true;
	queue->in_flight--;
}

/* What the kernel will not take goes back to the caller, and the ring is never entered for it. */
static void submit(struct queue *queue)
{
	unsigned int sent = 0;

	while (sent < queue->unsent_count && !queue->refused) {
		const int result = io_uring_submit(&queue->ring);

		if (result > 0)
			sent += (unsigned int)result;
		else if (result != -EINTR)
			queue->refused = true;
	}
	for (; sent < queue->unsent_count; sent++)
		complete(queue, queue->unsent[sent], -EAGAIN);
	queue->unsent_count = 0;
}

/* The kernel owns the memory of a transfer until it completes, so there is no giving up. */
static void reap_one(struct queue *queue)
{
	struct io_uring_cqe *cqe;
	int err;

	while ((err = io_uring_wait_cqe(&queue->ring, &cqe)) != 0)
		if (err != -EINTR)
			usleep(1000);
	complete(queue, io_uring_cqe_get_data(cqe), cqe->res);
	io_uring_cqe_seen(&queue->ring, cqe);
}

bool queue_start(struct queue *queue, struct io *io)
{
	const unsigned int bytes = (unsigned int)(io->count * BLOCK_BYTES);
	struct io_uring_sqe *sqe;

	if (queue->refused || queue->in_flight == DEPTH)
		return false;
	sqe = io_uring_get_sqe(&queue->ring);
	if (!sqe)
		return false;
	if (io->kind == IO_WRITE)
		io_uring_prep_write(sqe, queue->fd, io->data, bytes, io->first * BLOCK_BYTES);
	else
		io_uring_prep_read(sqe, queue->fd, io->data, bytes, io->first * BLOCK_BYTES);
	io_uring_sqe_set_data(sqe, io);
	queue->in_flight++;
	queue->unsent[queue->unsent_count++] = io;
	if (queue->unsent_count == SUBMIT_EVERY || io->count >= SUBMIT_BLOCKS)
		submit(queue);
	return true;
}

void queue_finish(struct queue *queue, struct io *io)
{
	submit(queue);
	while (!io->done)
		reap_one(queue);
}
