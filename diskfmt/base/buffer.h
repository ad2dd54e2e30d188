/*
 * Memory aligned for O_DIRECT. Large buffers are mapped, so pages cost nothing until they are
 * touched, growing copies nothing, and freeing gives the memory back to the system at once.
 */
#ifndef BASE_BUFFER_H
#define BASE_BUFFER_H

#include "diskfmt/base/bytes.h"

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
void buffer_free(struct buffer *buffer);

/* A buffer that was mapped at once holds zeros. */
bool buffer_is_mapped(const struct buffer *buffer);

#endif
