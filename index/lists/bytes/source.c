#include "index/lists/bytes/source.h"

#include <errno.h>
#include <stdlib.h>

/* This many bytes stay in the buffer after they are consumed. */
#define HISTORY_BYTES ((size_t)(16 * KIB))

int source_init(struct source *source, struct source *outer, struct fault *fault,
		source_filler *fill, void *context)
{
	*source = (struct source){
		.fill = fill,
		.context = context,
		.fault = fault,
		.file = outer ? outer->file : source,
		.data = malloc(SOURCE_BYTES),
	};
	return source->data ? 0 : -ENOMEM;
}

void source_free(struct source *source)
{
	free(source->data);
}

static ssize_t fill(struct source *source, void *to, size_t space)
{
	struct source *file = source->file;
	ssize_t got = source->err || source->ended ? source->err :
						     source->fill(source->context, to, space);

	if (got > 0) {
		source->bytes += (size_t)got;
		file->unpacked += file == source ? 0 : (size_t)got;
	}
	if (got > 0 && file->unpacked > EXPANSION_FREE + EXPANSION_RATIO * file->bytes)
		got = fail(
			source->fault, -E2BIG,
			"unpacks to more than %u times its size; if it is a list, unpack it first",
			EXPANSION_RATIO);
	source->err = got < 0 ? (int)got : 0;
	source->ended = !got;
	return got;
}

int source_fill(struct source *source)
{
	const size_t dropped = (size_t)excess(source->start, HISTORY_BYTES);
	ssize_t got;

	memmove(source->data, source->data + dropped, source->end - dropped);
	source->start -= dropped;
	source->end -= dropped;
	got = fill(source, source->data + source->end, SOURCE_BYTES - source->end);
	source->end += got > 0 ? (size_t)got : 0;
	return got < 0 ? (int)got : 0;
}

int source_expect(struct source *source, size_t bytes)
{
	int err = 0;

	while (!err && !source->ended && source_ahead(source).length < bytes)
		err = source_fill(source);
	return err;
}

int source_skip_zeros(struct source *source)
{
	for (;;) {
		const int err = source_expect(source, 1);

		while (source->start < source->end && !source->data[source->start])
			source->start++;
		if (err || source->ended || source->start < source->end)
			return err;
	}
}

bool source_unread(struct source *source, uint64_t bytes)
{
	if (bytes > source->start)
		return false;
	source->start -= (size_t)bytes;
	return true;
}

ssize_t source_read(struct source *source, void *to, size_t space)
{
	const size_t bytes = min_size(space, source->end - source->start);

	if (!bytes)
		return fill(source, to, space);
	memcpy(to, source->data + source->start, bytes);
	source->start += bytes;
	return (ssize_t)bytes;
}
