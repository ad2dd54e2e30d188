#include "diskfmt/base/buffer.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef __has_feature
#define __has_feature(feature) 0
#endif

/* AddressSanitizer sees overruns on the heap only, so there all but the I/O buffers stay on it. */
#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
#define MAP_FROM MIB
#define HUGE_PAGES_FROM GIB
#else
#define MAP_FROM (128 * KIB)
#define HUGE_PAGES_FROM (4 * MIB)
#endif

static void *allocate(size_t size, bool for_io)
{
	void *data;

	if (size < MAP_FROM && !for_io)
		return aligned_alloc(BLOCK_BYTES, size);
	data = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (data == MAP_FAILED)
		return NULL;
	if (for_io)
		madvise(data, size, MADV_WIPEONFORK);
	return data;
}

static bool buffer_is_mapped(const struct buffer *buffer)
{
	return buffer->size >= MAP_FROM || (buffer->for_io && buffer->size);
}

int buffer_grow(struct buffer *buffer, size_t size)
{
	void *data;

	if (size <= buffer->size)
		return 0;
	if (size > SIZE_MAX / 2)
		return -ENOMEM;
	size = (size_t)round_up(size, BLOCK_BYTES);
	if (buffer_is_mapped(buffer)) {
		data = mremap(buffer->data, buffer->size, size, MREMAP_MAYMOVE);
		if (data == MAP_FAILED)
			return -ENOMEM;
	} else {
		data = allocate(size, buffer->for_io);
		if (!data)
			return -ENOMEM;
		if (buffer->size)
			memcpy(data, buffer->data, buffer->size);
		free(buffer->data);
	}
	if (size >= HUGE_PAGES_FROM)
		madvise(data, size, MADV_HUGEPAGE);
	buffer->data = data;
	buffer->size = size;
	return 0;
}

int buffer_grow_for_io(struct buffer *buffer, size_t size)
{
	buffer->for_io = true;
	return buffer_grow(buffer, size);
}

/* Before Linux 6.7, a mapping need not begin where a huge page can. */
static void *map_aligned(size_t size)
{
	const size_t page = (size_t)sysconf(_SC_PAGESIZE);
	const size_t length = (size_t)round_up(size, page);
	const size_t slack = HUGE_PAGE_BYTES - page;
	uint8_t *start = allocate(length + slack, false);
	size_t before;

	if (!start)
		return NULL;
	before = -(uintptr_t)start % HUGE_PAGE_BYTES;
	if (before)
		munmap(start, before);
	if (before < slack)
		munmap(start + before + length, slack - before);
	madvise(start + before, length, MADV_HUGEPAGE);
	return start + before;
}

int buffer_allocate(struct buffer *buffer, size_t size)
{
	if (size > SIZE_MAX / 2)
		return -ENOMEM;
	size = (size_t)round_up(size, BLOCK_BYTES);
	buffer->data = size < HUGE_PAGE_BYTES ? allocate(size, false) : map_aligned(size);
	if (!buffer->data)
		return -ENOMEM;
	buffer->size = size;
	if (!buffer_is_mapped(buffer))
		memset(buffer->data, 0, size);
	return 0;
}

void buffer_shrink(struct buffer *buffer, size_t size)
{
	size = (size_t)max_u64(round_up(size, BLOCK_BYTES), MAP_FROM);
	if (size < buffer->size && mremap(buffer->data, buffer->size, size, 0) != MAP_FAILED)
		buffer->size = size;
}

void buffer_free(struct buffer *buffer)
{
	if (buffer_is_mapped(buffer))
		munmap(buffer->data, buffer->size);
	else
		free(buffer->data);
	*buffer = (struct buffer){ 0 };
}
