/* The framing of the Redis protocol: requests in, as arrays or inline, and replies out. */
#ifndef SERVER_RESP_H
#define SERVER_RESP_H

#include <strings.h>

#include "diskfmt/base/fault.h"
#include "index/service/server/strbuf.h"
#include "index/service/shared/bounds.h"

struct word {
	const char *data;
	size_t length;
};

static inline bool word_is(struct word word, const char *text)
{
	return strlen(text) == word.length && !strncasecmp(word.data, text, word.length);
}

/* Words point into the input, or into `unquoted`. A request may have none. */
struct request {
	size_t bytes; /* of the input */
	size_t count;
	struct word words[REQUEST_WORDS_MAX];
	char unquoted[INLINE_BYTES_MAX];
};

/* How far an incomplete request has been read, so that one that trickles in is read only twice. */
struct framing {
	size_t offset;
	size_t words_left;
};

/*
 * 1 with the request that `data` begins with, 0 if more is needed, or -EPROTO. After 0, the next
 * call must be given the same bytes and more. A request may have `most` bytes.
 */
int resp_parse(const char *data, size_t length, size_t most, struct framing *framing,
	       struct request *request, struct fault *fault);

/* The length of the line that `data` begins with, LF included; 0 if it has not ended. */
size_t framing_line(struct framing *framing, const char *data, size_t length);

/* `kind` is ':' for an integer, or '*' or '%' for the length of an array or a map. */
void resp_number(struct strbuf *out, char kind, uint64_t number);
void resp_bulk(struct strbuf *out, const void *data, size_t length);

/* Control characters become spaces, so that no text can pass for another reply. */
void resp_error(struct strbuf *out, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define RESP_OK "+OK\r\n"

/* RESP3 differs from RESP2 only in these, as far as this service goes. */
static inline const char *resp_nil(bool is_resp3)
{
	return is_resp3 ? "_\r\n" : "$-1\r\n";
}

static inline void resp_map(struct strbuf *out, bool is_resp3, uint64_t pairs)
{
	resp_number(out, is_resp3 ? '%' : '*', is_resp3 ? pairs : 2 * pairs);
}

void resp_text(struct strbuf *out, bool is_resp3, const char *text, size_t length);

#endif
