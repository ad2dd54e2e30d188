/* A bit for each overflow sector of a table. */
#ifndef BASE_BITMAP_H
#define BASE_BITMAP_H

#include "diskfmt/base/buffer.h"

struct bitmap {
	struct buffer buffer;
	uint64_t last; /* the greatest sector number */
};

static inline uint64_t bitmap_bytes(uint64_t last)
{
	return last / 8 + 1;
}

/* Clears all bits. A large bitmap takes its memory only as bits are set. */
static inline int bitmap_reset(struct bitmap *bitmap, uint64_t last)
{
	buffer_free(&bitmap->buffer);
	bitmap->last = last;
	return buffer_allocate(&bitmap->buffer, (size_t)bitmap_bytes(last));
}

static inline void bitmap_set(struct bitmap *bitmap, uint64_t number)
{
	((uint8_t *)bitmap->buffer.data)[number / 8] |= (uint8_t)(1U << number % 8);
}

/* A sector that is newer than the bitmap counts as set. */
static inline bool bitmap_has(const struct bitmap *bitmap, uint64_t number)
{
	return number > bitmap->last ||
	       ((const uint8_t *)bitmap->buffer.data)[number / 8] >> number % 8 & 1;
}

#endif
