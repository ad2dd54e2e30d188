/* Hexadecimal, in either case on the way in and in lower case on the way out. */
#ifndef COMMON_HEX_H
#define COMMON_HEX_H

#include "diskfmt/base/bytes.h"

/* A digit's value + 1, and 0 for any other byte. */
extern const uint8_t hex_digits[256];

static inline bool hex_is_digit(char c)
{
	return hex_digits[(uint8_t)c];
}

/* The number of digits that the text begins with. */
size_t hex_span(const char *text, size_t length);

/* Reads 2 * `bytes` characters. False if one is no digit; `data` is then undefined. */
bool hex_decode(const char *text, size_t bytes, uint8_t *data);

/* Writes 2 * `bytes` characters and returns their end. */
char *hex_encode(const uint8_t *data, size_t bytes, char *text);

/* The same without vectors. */
bool hex_decode_plain(const char *text, size_t bytes, uint8_t *data);
char *hex_encode_plain(const uint8_t *data, size_t bytes, char *text);

#endif
