#include "index/service/server/strbuf.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define CAPACITY_MIN 256U
#define PRINT_BYTES_MAX 1024

bool strbuf_grow(struct strbuf *strbuf, size_t more)
{
	const size_t space =
		(size_t)max_u64(strbuf->length + more, strbuf->space + strbuf->space / 4) +
		CAPACITY_MIN;
	char *data = realloc(strbuf->data, space);

	if (!data) {
		strbuf->failed = true;
		return false;
	}
	strbuf->data = data;
	strbuf->space = space;
	return true;
}

void strbuf_free(struct strbuf *strbuf)
{
	free(strbuf->data);
	*strbuf = (struct strbuf){ 0 };
}

void strbuf_clear(struct strbuf *strbuf, size_t kept)
{
	if (strbuf->space > kept)
		strbuf_free(strbuf);
	strbuf->length = 0;
	strbuf->failed = false;
}

void strbuf_drop_front(struct strbuf *strbuf, size_t bytes)
{
	strbuf->length -= bytes;
	if (!strbuf->length)
		strbuf_free(strbuf);
	else if (bytes)
		memmove(strbuf->data, strbuf->data + bytes, strbuf->length);
}

void strbuf_print(struct strbuf *strbuf, const char *format, ...)
{
	char text[PRINT_BYTES_MAX];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	strbuf_add_text(strbuf, text);
}
