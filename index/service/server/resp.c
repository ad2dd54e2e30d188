#include "index/service/server/resp.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "index/common/hex.h"

#define DIGITS_MAX 18U
#define ERROR_BYTES_MAX 512

struct cursor {
	const char *data;
	size_t length;
	size_t at;
};

/* Reads a line of a mark and a number: 1, 0 if it is incomplete, or -1. Negatives read as 0. */
static inline int read_length(struct cursor *cursor, bool may_be_negative, size_t *number)
{
	size_t at = cursor->at + 1;
	const bool negative = may_be_negative && at < cursor->length && cursor->data[at] == '-';
	const size_t first = at + negative;
	uint64_t value = 0;

	for (at = first; at < cursor->length && (uint8_t)(cursor->data[at] - '0') < 10; at++) {
		if (at - first == DIGITS_MAX)
			return -1;
		value = 10 * value + (uint64_t)(cursor->data[at] - '0');
	}
	if (at < cursor->length && (at == first || cursor->data[at] != '\r'))
		return -1;
	if (at + 2 > cursor->length)
		return 0;
	cursor->at = at + 2;
	*number = negative ? 0 : (size_t)min_u64(value, SIZE_MAX / 2);
	return cursor->data[at + 1] == '\n' ? 1 : -1;
}

static int read_count(struct cursor *cursor, size_t *count, struct fault *fault)
{
	const int result = read_length(cursor, true, count);

	if (result < 0)
		return fail(fault, -EPROTO, "invalid multibulk length");
	if (result && *count > REQUEST_WORDS_MAX)
		return fail(fault, -EPROTO, "a command may have %zu arguments",
			    REQUEST_WORDS_MAX - 1);
	return result;
}

/* Moves the cursor only if the word is whole. */
static inline int read_word(struct cursor *cursor, size_t most, struct word *word,
			    struct fault *fault)
{
	struct cursor after = *cursor;
	int result;

	if (after.at == after.length)
		return 0;
	if (after.data[after.at] != '$')
		return fail(fault, -EPROTO, "expected '$', got '%c'",
			    after.data[after.at] ? after.data[after.at] : ' ');
	result = read_length(&after, false, &word->length);
	if (result <= 0)
		return result ? fail(fault, -EPROTO, "invalid bulk length") : 0;
	word->data = after.data + after.at;
	after.at += word->length + 2;
	if (after.at > most)
		return fail(fault, -EPROTO, "a request may have %zu bytes", most);
	if (after.at > after.length)
		return 0;
	if (memcmp(word->data + word->length, "\r\n", 2) != 0)
		return fail(fault, -EPROTO, "an argument is longer than its length says");
	*cursor = after;
	return 1;
}

/* The words are all there only if it started at offset 0. */
static int read_array(const char *data, size_t length, size_t most, struct framing *framing,
		      struct request *request, struct fault *fault)
{
	struct cursor cursor = { data, length, framing->offset };
	size_t left = framing->words_left;
	int result = cursor.at ? 1 : read_count(&cursor, &left, fault);

	for (request->count = 0; result > 0 && left; left -= result > 0)
		result = read_word(&cursor, most, &request->words[request->count++], fault);
	*framing = result ? (struct framing){ 0 } : (struct framing){ cursor.at, left };
	request->bytes = cursor.at;
	return result;
}

static bool is_blank(char c)
{
	return c == ' ' || (c >= '\t' && c <= '\r');
}

/* Reads what follows a backslash between double quotes. */
static char unescape(struct cursor *line)
{
	static const char pairs[] = "n\nr\rt\tb\ba\a";
	const char c = line->data[line->at++];
	uint8_t byte;

	if (c == 'x' && line->at + 2 <= line->length &&
	    hex_decode(line->data + line->at, 1, &byte)) {
		line->at += 2;
		return (char)byte;
	}
	for (const char *pair = pairs; *pair; pair += 2)
		if (c == pair[0])
			return pair[1];
	return c;
}

/* Copies a word without its quotes, and returns the end of the copy; NULL if they do not pair. */
static char *unquote(struct cursor *line, char *to)
{
	char quote = '\0';

	while (line->at < line->length && (quote || !is_blank(line->data[line->at]))) {
		const char c = line->data[line->at++];
		const bool escapes = c == '\\' && line->at < line->length &&
				     (quote == '"' || (quote && line->data[line->at] == quote));

		if (quote && c == quote)
			return line->at == line->length || is_blank(line->data[line->at]) ? to :
											    NULL;
		if (escapes)
			*to++ = unescape(line);
		else if (!quote && (c == '"' || c == '\''))
			quote = c;
		else
			*to++ = c;
	}
	return quote ? NULL : to;
}

size_t framing_line(struct framing *framing, const char *data, size_t length)
{
	const char *end = memchr(data + framing->offset, '\n', length - framing->offset);

	framing->offset = end ? 0 : length;
	return end ? (size_t)(end + 1 - data) : 0;
}

static int read_inline(const char *data, size_t length, size_t most, struct framing *framing,
		       struct request *request, struct fault *fault)
{
	struct cursor line = { data, framing_line(framing, data, min_size(length, most)) };
	char *to = request->unquoted;

	if (!line.length)
		return length < most ? 0 :
				       fail(fault, -EPROTO,
					    "too big inline request: the limit is %zu bytes", most);
	request->bytes = line.length;
	for (request->count = 0; line.at < line.length; line.at++) {
		const char *start = to;

		if (is_blank(data[line.at]))
			continue;
		to = unquote(&line, to);
		if (!to)
			return fail(fault, -EPROTO, "unbalanced quotes in request");
		request->words[request->count++] = (struct word){ start, (size_t)(to - start) };
	}
	return 1;
}

int resp_parse(const char *data, size_t length, size_t most, struct framing *framing,
	       struct request *request, struct fault *fault)
{
	if (*data != '*')
		return read_inline(data, length, min_size(most, INLINE_BYTES_MAX), framing, request,
				   fault);
	if (framing->offset) {
		const int result = read_array(data, length, most, framing, request, fault);

		if (result <= 0)
			return result;
	}
	return read_array(data, length, most, framing, request, fault);
}

void resp_number(struct strbuf *out, char kind, uint64_t number)
{
	char line[24];
	char *start = line + sizeof(line);

	*--start = '\n';
	*--start = '\r';
	do
		*--start = (char)('0' + number % 10);
	while (number /= 10);
	*--start = kind;
	strbuf_add(out, start, (size_t)(line + sizeof(line) - start));
}

void resp_bulk(struct strbuf *out, const void *data, size_t length)
{
	resp_number(out, '$', length);
	strbuf_add(out, data, length);
	strbuf_add(out, "\r\n", 2);
}

void resp_text(struct strbuf *out, bool is_resp3, const char *text, size_t length)
{
	const char *format = is_resp3 ? "txt:" : "";

	resp_number(out, is_resp3 ? '=' : '$', strlen(format) + length);
	strbuf_add_text(out, format);
	strbuf_add(out, text, length);
	strbuf_add(out, "\r\n", 2);
}

void resp_error(struct strbuf *out, const char *format, ...)
{
	char text[ERROR_BYTES_MAX];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	for (char *c = text; *c; c++)
		if ((uint8_t)*c < ' ' || *c == '\x7f')
			*c = ' ';
	strbuf_print(out, "-%s\r\n", text);
}
