/* Users' text stays text: nothing in a name can start a line, a column or an escape sequence. */
#ifndef OUTPUT_TEXT_H
#define OUTPUT_TEXT_H

#include "diskfmt/base/bytes.h"

#define TEXT_ESCAPE_GROWTH 4U

/*
 * Escapes backslash, tab, newline and return as in C, and other control characters as \xHH. Needs
 * room for TEXT_ESCAPE_GROWTH * `length` bytes, and returns the end.
 */
char *text_escape(char *to, const char *from, size_t length);

/* The same, and bytes that are not UTF-8 become \xHH too. */
char *text_escape_strictly(char *to, const char *from, size_t length);

/* Whether a character of so many bytes overrides the direction of the text after it. */
bool text_turns_direction(const char *character, size_t bytes);

/* The length of the UTF-8 character that the text begins with, or 0 if it is none. */
size_t text_utf8_length(const char *text, size_t length);

#endif
