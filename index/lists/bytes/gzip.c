#include "index/lists/bytes/gzip.h"

#include <errno.h>
#include <stdlib.h>
#include <zlib.h>

#include "index/common/dynamic.h"

#define GZIP_FORMAT (16 + MAX_WBITS)

#define FUNCTIONS(X)     \
	X(inflateInit2_) \
	X(inflate)       \
	X(inflateReset)  \
	X(inflateEnd)

struct gzip {
	FUNCTIONS(DYNAMIC_MEMBER)
	z_stream stream;
	struct source *packed;
	enum { IN_MEMBER, AFTER_MEMBER, IN_PLAIN_TEXT } state;
};

typedef struct gzip dynamic_functions;

int gzip_open(struct source *packed, struct gzip **gzip)
{
	static const struct dynamic_symbol symbols[] = { FUNCTIONS(DYNAMIC_SYMBOL){ NULL, 0 } };
	struct gzip *made = calloc(1, sizeof(*made));
	int err = made ? dynamic_load("libz.so.1", symbols, made, packed->fault) : -ENOMEM;

	if (!err && made->inflateInit2_(&made->stream, GZIP_FORMAT, ZLIB_VERSION,
					(int)sizeof(z_stream)) != Z_OK)
		err = -ENOMEM;
	if (err) {
		free(made);
		return err;
	}
	made->packed = packed;
	*gzip = made;
	return 0;
}

void gzip_close(struct gzip *gzip)
{
	gzip->inflateEnd(&gzip->stream);
	free(gzip);
}

static int find_next_member(struct gzip *gzip)
{
	int err = source_skip_zeros(gzip->packed);

	if (!err && span_begins(source_ahead(gzip->packed), "\x1f"))
		err = source_expect(gzip->packed, 2);
	gzip->state =
		span_begins(source_ahead(gzip->packed), "\x1f\x8b") ? IN_MEMBER : IN_PLAIN_TEXT;
	return err || gzip->inflateReset(&gzip->stream) == Z_OK ? err : -ENOMEM;
}

/* 0 if there is no output yet. */
static ssize_t inflate_some(struct gzip *gzip, void *to, size_t space)
{
	struct source *packed = gzip->packed;
	z_stream *stream = &gzip->stream;
	int result;

	stream->next_in = (uint8_t *)source_ahead(packed).at;
	stream->avail_in = (uInt)source_ahead(packed).length;
	stream->next_out = to;
	stream->avail_out = (uInt)space;
	result = gzip->inflate(stream, Z_NO_FLUSH);
	packed->start = packed->end - stream->avail_in;
	if (result == Z_STREAM_END)
		gzip->state = AFTER_MEMBER;
	else if (result != Z_OK && result != Z_BUF_ERROR)
		return fail(packed->fault, -EBADMSG, "the gzip data is damaged: %s",
			    stream->msg ? stream->msg : "out of memory");
	else if (stream->avail_out == space && packed->ended)
		return fail(packed->fault, -EBADMSG, "the gzip data is truncated");
	else if (stream->avail_out == space)
		return source_fill(packed);
	return (ssize_t)(space - stream->avail_out);
}

ssize_t gzip_read(void *context, void *to, size_t space)
{
	struct gzip *gzip = context;

	while (gzip->state != IN_PLAIN_TEXT) {
		const ssize_t got = gzip->state == IN_MEMBER ? inflate_some(gzip, to, space) :
							       find_next_member(gzip);

		if (got)
			return got;
	}
	return source_read(gzip->packed, to, space);
}
