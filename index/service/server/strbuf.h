/* Bytes that grow at the end. A failed allocation is remembered, so that writers need not check. */
#ifndef SERVER_STRBUF_H
#define SERVER_STRBUF_H

#include "diskfmt/base/bytes.h"

struct strbuf {
	char *data;
	size_t length;
	size_t space;
	bool failed;
};

bool strbuf_grow(struct strbuf *strbuf, size_t more);
void strbuf_free(struct strbuf *strbuf);

/* Empties it, and gives its memory back if that is more than `kept` bytes. */
void strbuf_clear(struct strbuf *strbuf, size_t kept);
void strbuf_drop_front(struct strbuf *strbuf, size_t bytes);

/* The next `bytes` bytes, for the caller to fill; or NULL. */
static inline void *strbuf_extend(struct strbuf *strbuf, size_t bytes)
{
	if ((!strbuf->data || bytes > strbuf->space - strbuf->length) &&
	    !strbuf_grow(strbuf, bytes))
		return NULL;
	strbuf->length += bytes;
	return strbuf->data + strbuf->length - bytes;
}

static inline void strbuf_add(struct strbuf *strbuf, const void *data, size_t bytes)
{
	void *to = strbuf_extend(strbuf, bytes);

	if (to)
		memcpy(to, data, bytes);
}

static inline void strbuf_add_text(struct strbuf *strbuf, const char *text)
{
	strbuf_add(strbuf, text, strlen(text));
}

void strbuf_print(struct strbuf *strbuf, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

#endif
