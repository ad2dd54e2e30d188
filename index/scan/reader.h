/*
 * Reads a file through a digester, which turns its bytes into records. They count only if the whole
 * file was read and found unchanged. Errors are negative errnos.
 */
#ifndef SCAN_READER_H
#define SCAN_READER_H

#include "diskfmt/base/fault.h"
#include "index/scan/job.h"

/* What reader_read() returns for a file that changed meanwhile. */
#define READER_CHANGED 1

struct reader;

/* Each reader has a state of its own. */
struct digester {
	int (*create)(const void *settings, void **state, struct fault *fault);
	void (*destroy)(void *state);
	int (*begin)(void *state, struct job *job);
	int (*push)(void *state, const uint8_t *data, size_t bytes);
	int (*end)(void *state);
	const void *settings;

	/* Does a job, by calling reader_read() as often as it needs. If NULL, that is once. */
	void (*conduct)(void *state, struct reader *reader, struct job *job);
};

struct reader {
	struct digester digester;
	bool (*must_stop)(void *context);
	void *context;

	void *state;
	uint8_t *data;
};

/* The first three members are set. reader_close() follows only success. */
int reader_open(struct reader *reader, struct fault *fault);
void reader_close(struct reader *reader);

/* Leaves the job with its records, or with a problem. */
void reader_do(struct reader *reader, struct job *job);

/* One pass over the file, which replaces the job's records. A failure also sets its problem. */
int reader_read(struct reader *reader, struct job *job);

#endif
