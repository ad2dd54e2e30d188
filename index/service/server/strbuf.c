#include "index/service/server/strbuf.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define ROOM_MIN 256U
#define PRINT_BYTES_MAX 1024

bool pile_grow(struct pile *pile, size_t more)
{
	const size_t room =
		(size_t)max_u64(pile->length + more, pile->room + pile->room / 4) + ROOM_MIN;
	char *data = realloc(pile->data, room);

	if (!data) {
		pile->failed = true;
		return false;
	}
	pile->data = data;
	pile->room = room;
	return true;
}

void pile_free(struct pile *pile)
{
	free(pile->data);
	*pile = (struct pile){ 0 };
}

void pile_clear(struct pile *pile, size_t kept)
{
	if (pile->room > kept)
		pile_free(pile);
	pile->length = 0;
	pile->failed = false;
}

void pile_drop_front(struct pile *pile, size_t bytes)
{
	pile->length -= bytes;
	if (!pile->length)
		pile_free(pile);
	else if (bytes)
		memmove(pile->data, pile->data + bytes, pile->length);
}

void pile_print(struct pile *pile, const char *format, ...)
{
	char text[PRINT_BYTES_MAX];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	pile_add_text(pile, text);
}
