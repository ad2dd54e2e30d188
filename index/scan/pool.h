/*
 * Reads files on all cores, each once, and hands their results over in the order they came.
 *
 * A digester turns a file's bytes into records. None is handed over until the whole file has been
 * read and found unchanged, so those of a huge file wait in a temporary file.
 */
#ifndef SCAN_POOL_H
#define SCAN_POOL_H

#include <stdio.h>

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"

struct job {
	char *path;
	int fd;
	uint64_t bytes;
	char problem[64]; /* unless it is empty, the records must not be used */

	uint8_t *records; /* the latest; */
	size_t used;
	size_t space;
	FILE *spill; /* and those before them */
	bool done;
};

int job_put(struct job *job, const void *record, size_t bytes);

/* Shows each record, all of one size. A result other than 0 ends that, and is returned. */
int job_each(struct job *job, size_t bytes, int (*visit)(void *context, const uint8_t *record),
	     void *context);

/* Each thread has a state of its own. Errors are negative errnos. */
struct digester {
	int (*create)(const void *settings, void **state, struct fault *fault);
	void (*destroy)(void *state);
	int (*begin)(void *state, struct job *job);
	int (*push)(void *state, const uint8_t *data, size_t bytes);
	int (*end)(void *state);
	const void *settings;
};

/* Called on the submitting thread. A result other than 0 is returned by the call that led to it. */
typedef int job_receiver(void *context, struct job *job);

struct pool;

/* `stopped` is polled while waiting; true makes the call return -ECANCELED. */
int pool_open(const struct digester *digester, job_receiver *receive,
	      bool (*stopped)(void *context), void *context, struct pool **pool,
	      struct fault *fault);

/* Drops what is unfinished. */
void pool_close(struct pool *pool);

/* Takes the descriptor. With -1, `problem` merely keeps its place among the results. */
int pool_submit(struct pool *pool, const char *path, int fd, const char *problem);
int pool_drain(struct pool *pool);

#endif
