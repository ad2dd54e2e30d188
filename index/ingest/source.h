/* The bytes of a list, out of gzip if it is in it. Only source_feed() ever waits. */
#ifndef INGEST_SOURCE_H
#define INGEST_SOURCE_H

#include <sys/types.h>

#include "diskfmt/bytes.h"
#include "diskfmt/fault.h"

#define SOURCE_BYTES ((size_t)(256 * KIB))

struct inflater;

struct source {
	int fd;
	struct fault *fault;
	uint8_t *data;
	size_t start;
	size_t end;
	bool ended;
	enum { SOURCE_UNKNOWN, SOURCE_PLAIN, SOURCE_GZIP } state;
	struct inflater *inflater;
};

int source_init(struct source *source, int fd, struct fault *fault);
void source_free(struct source *source);

/* Makes these bytes, or as many as fit, the whole input. */
void source_preload(struct source *source, const void *data, size_t bytes);

/* Reads once. */
int source_feed(struct source *source);

/* Bytes, 0 at the end, -EAGAIN if it must be fed first, or an error. */
ssize_t source_pull(struct source *source, char *to, size_t room);

#endif
