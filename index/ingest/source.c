#include "index/ingest/source.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>
#include <zlib.h>

#include "index/ingest/late.h"

#define GZIP_FORMAT (16 + MAX_WBITS)

#define FUNCTIONS(X) X(inflateInit2_) X(inflate) X(inflateReset) X(inflateEnd)

struct inflater {
	FUNCTIONS(LATE_MEMBER)
	z_stream stream;
};

typedef struct inflater late_functions;

int source_init(struct source *source, int fd, struct fault *fault)
{
	*source = (struct source){ .fd = fd, .fault = fault, .data = malloc(SOURCE_BYTES) };
	return source->data ? 0 : -ENOMEM;
}

void source_free(struct source *source)
{
	if (source->inflater)
		source->inflater->inflateEnd(&source->inflater->stream);
	free(source->inflater);
	free(source->data);
}

void source_preload(struct source *source, const void *data, size_t bytes)
{
	source->end = min_size(bytes, SOURCE_BYTES);
	source->ended = true;
	memcpy(source->data, data, source->end);
}

int source_feed(struct source *source)
{
	ssize_t got;

	source->end -= source->start;
	memmove(source->data, source->data + source->start, source->end);
	source->start = 0;
	got = read(source->fd, source->data + source->end, SOURCE_BYTES - source->end);
	if (got < 0)
		return errno == EINTR || errno == EAGAIN ? 0 :
							   fail_errno(source->fault, "cannot read");
	source->end += (size_t)got;
	source->ended = !got;
	return 0;
}

static int start_gzip(struct source *source)
{
	static const struct late_symbol symbols[] = { FUNCTIONS(LATE_SYMBOL){ NULL, 0 } };
	struct inflater *inflater = source->inflater;
	int err;

	source->state = SOURCE_GZIP;
	if (inflater)
		return inflater->inflateReset(&inflater->stream) == Z_OK ? 0 : -ENOMEM;
	inflater = calloc(1, sizeof(*inflater));
	err = inflater ? late_load("libz.so.1", symbols, inflater, source->fault) : -ENOMEM;
	if (!err && inflater->inflateInit2_(&inflater->stream, GZIP_FORMAT, ZLIB_VERSION,
					    (int)sizeof(z_stream)) != Z_OK)
		err = -ENOMEM;
	if (err)
		free(inflater);
	else
		source->inflater = inflater;
	return err;
}

/* After a gzip member may come another, a tape's padding, or whatever cat has put there. */
static int recognise(struct source *source)
{
	const uint8_t *next;
	size_t left;

	while (source->inflater && source->start < source->end && !source->data[source->start])
		source->start++;
	next = source->data + source->start;
	left = source->end - source->start;
	if (!source->ended && (!left || (left == 1 && *next == 0x1f)))
		return -EAGAIN;
	if (left > 1 && next[0] == 0x1f && next[1] == 0x8b)
		return start_gzip(source);
	source->state = SOURCE_PLAIN;
	return 0;
}

/* 0 when a member ends without output. */
static ssize_t pull_gzip(struct source *source, char *to, size_t room)
{
	z_stream *stream = &source->inflater->stream;
	int result;

	stream->next_in = source->data + source->start;
	stream->avail_in = (uInt)(source->end - source->start);
	stream->next_out = (uint8_t *)to;
	stream->avail_out = (uInt)room;
	result = source->inflater->inflate(stream, Z_NO_FLUSH);
	source->start = source->end - stream->avail_in;
	if (result == Z_STREAM_END)
		source->state = SOURCE_UNKNOWN;
	else if (result != Z_OK && result != Z_BUF_ERROR)
		return fail(source->fault, -EBADMSG, "the gzip data is damaged: %s",
			    stream->msg ? stream->msg : "out of memory");
	else if (stream->avail_out == room && source->ended)
		return fail(source->fault, -EBADMSG, "the gzip data is truncated");
	else if (stream->avail_out == room)
		return -EAGAIN;
	return (ssize_t)(room - stream->avail_out);
}

ssize_t source_pull(struct source *source, char *to, size_t room)
{
	size_t bytes;

	while (source->state != SOURCE_PLAIN) {
		const ssize_t result = source->state == SOURCE_GZIP ? pull_gzip(source, to, room) :
								      recognise(source);

		if (result)
			return result;
	}
	bytes = min_size(room, source->end - source->start);
	memcpy(to, source->data + source->start, bytes);
	source->start += bytes;
	return bytes || source->ended ? (ssize_t)bytes : -EAGAIN;
}
