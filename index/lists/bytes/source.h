/* A stream of bytes with a buffer to look ahead in: a file, or what another source unpacks to. */
#ifndef BYTES_SOURCE_H
#define BYTES_SOURCE_H

#include <sys/types.h>

#include "diskfmt/base/fault.h"
#include "index/lists/bytes/span.h"

#define SOURCE_BYTES ((size_t)(256 * KIB))

/* The sources of one file may unpack to this much, and so many times the file's bytes more. */
#define EXPANSION_FREE (64 * MIB)
#define EXPANSION_RATIO 2000U

/* Reads once: some bytes, 0 at the end, or an error with its reason in the source's fault. */
typedef ssize_t source_filler(void *context, void *to, size_t space);

struct source {
	source_filler *fill;
	void *context;
	struct fault *fault;
	struct source *file; /* the one that all this is unpacked from, or itself */
	uint64_t bytes;	     /* filled so far */
	uint64_t unpacked;   /* of a file: by all sources together */
	int err;	     /* once it has failed, it stays so */
	bool ended;

	char *data;
	size_t start;
	size_t end;
};

/* `outer` is the source that this one is unpacked from, or NULL. */
int source_init(struct source *source, struct source *outer, struct fault *fault,
		source_filler *fill, void *context);
void source_free(struct source *source);

/* The bytes in the buffer that have not been consumed. */
static inline struct span source_ahead(const struct source *source)
{
	return (struct span){ source->data + source->start, source->end - source->start };
}

/* Adds to them with one read. Afterwards there are more, or the source has ended. */
int source_fill(struct source *source);

/* Reads until there are `bytes`, which must be few, or the source has ended. */
int source_expect(struct source *source, size_t bytes);

/* Consumes zeros, such as a tape's padding. */
int source_skip_zeros(struct source *source);

/* Puts the latest bytes back. False if they are no longer in the buffer. */
bool source_unread(struct source *source, uint64_t bytes);

/* Some bytes, 0 at the end, or an error. */
ssize_t source_read(struct source *source, void *to, size_t space);

#endif
