/*
 * Reads files on all cores, each once, and hands their results over in the order they came.
 *
 * No record is handed over until the whole file has been
 * read and found unchanged, so those of a huge file wait in a temporary file.
 */
#ifndef SCAN_POOL_H
#define SCAN_POOL_H

#include "index/scan/reader.h"

/* Called on the submitting thread. A result other than 0 is returned by the call that led to it. */
typedef int job_receiver(void *context, struct job *job);

struct pool;

/* `stopped` is polled while waiting; true makes the call return -ECANCELED. */
int pool_open(const struct digester *digester, job_receiver *receive,
	      bool (*stopped)(void *context), void *context, struct pool **pool,
	      struct fault *fault);

/* Drops what is unfinished. */
void pool_close(struct pool *pool);

/* Takes what the job has. With -1 for a descriptor, it merely keeps its place among the results. */
int pool_submit(struct pool *pool, const char *path, struct job *job);
int pool_drain(struct pool *pool);

#endif
