/*
 * Cuts a stream into chunks. The cuts depend on the bytes alone, not on how they arrive, and must
 * never change: stored digests rest on them. docs/scanning.md defines them.
 */
#ifndef SCAN_CHUNKER_H
#define SCAN_CHUNKER_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/base/fault.h"

/* Whole files need no chunker. */
enum chunk_method {
	CHUNK_WHOLE,
	CHUNK_FIXED,
	CHUNK_RABIN,
	CHUNK_SSIG,
	CHUNK_FASTCDC,
	CHUNK_METHODS
};

#define CHUNK_SIZE_DEFAULT ((size_t)8192)
#define RABIN_WINDOW ((size_t)48)
#define RABIN_POLYNOMIAL 0x3da3358b4dc173U /* irreducible, of degree 53 */

struct chunking {
	enum chunk_method method;
	size_t size; /* expected */
};

extern const char *const chunk_method_names[CHUNK_METHODS];

/* Both refuse with the valid choices. */
int chunk_method_find(const char *name, enum chunk_method *method, struct fault *fault);
int chunking_check(struct chunking chunking, struct fault *fault);

/* A negative errno stops the stream. The chunk is valid during the call. */
typedef int chunk_receiver(void *context, const uint8_t *chunk, size_t bytes);

struct chunker {
	struct chunking chunking;
	size_t longest;
	uint64_t tables[2][256];
	struct buffer carry; /* the bytes since the last cut, and room to look ahead of them */
	size_t carried;
};

int chunker_init(struct chunker *chunker, struct chunking chunking);
void chunker_free(struct chunker *chunker);

int chunker_push(struct chunker *chunker, const uint8_t *data, size_t bytes,
		 chunk_receiver *receive, void *context);

/* Ends the stream; the next push begins another. With no receiver, the rest is dropped. */
int chunker_finish(struct chunker *chunker, chunk_receiver *receive, void *context);

#endif
