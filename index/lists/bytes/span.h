/* A stretch of a line. Lines may hold any bytes, so nothing here relies on a final NUL. */
#ifndef BYTES_SPAN_H
#define BYTES_SPAN_H

#include <strings.h>

#include "diskfmt/base/bytes.h"

struct span {
	char *at;
	size_t length;
};

/* Of a string, which must not be changed through it. */
static inline struct span span_of(const char *text)
{
	return (struct span){ (char *)text, strlen(text) };
}

/* An empty span may be at NULL, to which C lets nothing be added. */
static inline char *span_end(struct span span)
{
	return span.length ? span.at + span.length : span.at;
}

static inline struct span span_between(char *at, const char *end)
{
	return (struct span){ at, (size_t)(end - at) };
}

static inline struct span span_after(struct span span, size_t bytes)
{
	bytes = min_size(bytes, span.length);
	return (struct span){ span_end((struct span){ span.at, bytes }), span.length - bytes };
}

/* `text` is not empty. */
static inline bool span_begins(struct span span, const char *text)
{
	return span.length >= strlen(text) && *span.at == *text &&
	       !memcmp(span.at, text, strlen(text));
}

static inline char *span_find(struct span span, char c)
{
	return span.length ? memchr(span.at, c, span.length) : NULL;
}

static inline bool is_one_of(char c, const char *set)
{
	for (; *set; set++)
		if (*set == c)
			return true;
	return false;
}

static inline bool is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static inline bool is_letter(char c)
{
	return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

/* Without a branch, which the digits of a digest would make a coin toss. */
static inline bool is_alphanumeric(char c)
{
	return ((uint8_t)(c - '0') < 10) + ((uint8_t)((c | 0x20) - 'a') < 26);
}

/* `word` is in lower case, and the text may be in either. */
static inline bool span_is(struct span text, const char *word)
{
	return text.length == strlen(word) && !strncasecmp(text.at, word, text.length);
}

/* The same for a list of words that ends in NULL. */
bool span_is_among(struct span text, const char *const *words);

/* The last byte, or NUL if there is none. */
static inline char span_last(struct span span)
{
	return (char)(span.length ? span_end(span)[-1] : '\0');
}

/* The number of decimal digits that the text begins with. */
static inline size_t decimal_span(struct span text)
{
	size_t length = 0;

	while (length < text.length && is_digit(text.at[length]))
		length++;
	return length;
}

static inline bool is_number(struct span word)
{
	return word.length && decimal_span(word) == word.length;
}

/* Control-Z ends text files from DOS. */
static inline bool is_narrow_blank(char c)
{
	return c == ' ' || c == '\t' || c == '\f' || c == '\v' || c == '\x1a';
}

size_t span_wide_blank(struct span span);

/* The bytes of the blank that it begins with: no-break and zero-width spaces count. */
static inline size_t span_blank(struct span span)
{
	if (!span.length)
		return 0;
	return (uint8_t)*span.at < 0x80 ? is_narrow_blank(*span.at) : span_wide_blank(span);
}

static inline struct span span_skip_blanks(struct span span)
{
	for (size_t bytes; (bytes = span_blank(span)) != 0;)
		span = span_after(span, bytes);
	return span;
}

struct span span_trim(struct span span);

/* Takes the next word off `rest`. A word ends at a blank or at one of `stops`. */
struct span span_word(struct span *rest, const char *stops);

/* Takes the next run of ASCII letters and digits off `rest`. It is empty if there is none. */
struct span span_run(struct span *rest);

/* Whether it begins with a tab or two blanks, which set a column off from the next. */
bool span_has_gap(struct span span);

#endif
