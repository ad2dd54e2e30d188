/*
 * Memory aligned for O_DIRECT. Large buffers are mapped, so pages cost nothing until they are
 * touched, growing copies nothing, and freeing gives the memory back to the system at once.
 */
#ifndef BASE_BUFFER_H
#define BASE_BUFFER_H

#include "diskfmt/base/bytes.h"

#define HUGE_PAGE_BYTES ((size_t)2 << 20)

struct buffer {
	void *data;
	size_t size;
	bool for_io;
};

/* Makes the buffer at least `size` bytes long, keeping its contents. It may move. */
int buffer_grow(struct buffer *buffer, size_t size);

/*
 * The same for memory that a device reads or writes. A child of fork() gets zeros in its place:
 * open(2) warns that pages which are shared with a child can corrupt a direct transfer.
 */
int buffer_grow_for_io(struct buffer *buffer, size_t size);

/* Makes an empty buffer hold `size` zeros that will be read at random, in huge pages if it can. */
int buffer_allocate(struct buffer *buffer, size_t size);

/* Gives back what lies beyond `size` bytes, if that is possible without a copy. */
void buffer_shrink(struct buffer *buffer, size_t size);
void buffer_free(struct buffer *buffer);

#endif
