/* Bytes that grow at the end. A failed allocation is remembered, so that writers need not check. */
#ifndef SERVER_STRBUF_H
#define SERVER_STRBUF_H

#include "diskfmt/base/bytes.h"

struct pile {
	char *data;
	size_t length;
	size_t room;
	bool failed;
};

bool pile_grow(struct pile *pile, size_t more);
void pile_free(struct pile *pile);

/* Empties it, and gives its memory back if that is more than `kept` bytes. */
void pile_clear(struct pile *pile, size_t kept);
void pile_drop_front(struct pile *pile, size_t bytes);

/* The next `bytes` bytes, for the caller to fill; or NULL. */
static inline void *pile_extend(struct pile *pile, size_t bytes)
{
	if ((!pile->data || bytes > pile->room - pile->length) && !pile_grow(pile, bytes))
		return NULL;
	pile->length += bytes;
	return pile->data + pile->length - bytes;
}

static inline void pile_add(struct pile *pile, const void *data, size_t bytes)
{
	void *to = pile_extend(pile, bytes);

	if (to)
		memcpy(to, data, bytes);
}

static inline void pile_add_text(struct pile *pile, const char *text)
{
	pile_add(pile, text, strlen(text));
}

void pile_print(struct pile *pile, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
