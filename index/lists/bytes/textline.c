#include "index/lists/bytes/textline.h"

#include <errno.h>
#include <stdlib.h>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* A line of UTF-16 may be twice as long in bytes. Scanning reads a vector past the end. */
#define DATA_BYTES (2 * LINE_BYTES_MAX + SOURCE_BYTES)
#define VECTOR_BYTES 16U

#define UTF8_MARK "\xef\xbb\xbf"
#define MARK 0xfeffU

/* The first line of `sha256sum -z` is no longer than this. */
#define NUL_LINE_MAX ((size_t)8192)

/* No digest is this long, in any notation. */
#define WORD_UNITS_MAX ((size_t)256)

/* This much plain ASCII is not UTF-16. */
#define ASCII_RUN 32U

int textlines_init(struct textlines *lines)
{
	*lines = (struct textlines){ .data = malloc(DATA_BYTES + VECTOR_BYTES) };
	return lines->data ? 0 : -ENOMEM;
}

void textlines_begin(struct textlines *lines, struct source *source)
{
	*lines = (struct textlines){ .source = source,
				     .data = lines->data,
				     .decoded = lines->decoded };
}

void textlines_free(struct textlines *lines)
{
	buffer_free(&lines->decoded);
	free(lines->data);
}

static struct span unread(const struct textlines *lines)
{
	return (struct span){ lines->data + lines->start, lines->end - lines->start };
}

static int refill(struct textlines *lines)
{
	ssize_t got;

	lines->end -= lines->start;
	if (lines->start)
		memmove(lines->data, lines->data + lines->start, lines->end);
	lines->start = 0;
	got = source_read(lines->source, lines->data + lines->end,
			  min_size(SOURCE_BYTES, DATA_BYTES - lines->end));
	if (got < 0)
		return (int)got;
	lines->end += (size_t)got;
	memset(lines->data + lines->end, 0, VECTOR_BYTES);
	lines->ended = !got;
	return 0;
}

static bool is_ascii_run(struct span data)
{
	if (data.length < ASCII_RUN)
		return false;
	for (size_t i = 0; i < ASCII_RUN; i++)
		if ((data.at[i] < ' ' || data.at[i] > '~') && !is_one_of(data.at[i], "\t\r\n"))
			return false;
	return true;
}

/* False if that takes more bytes. Marks are consumed. */
static bool judge_encoding(struct textlines *lines)
{
	for (;;) {
		const struct span data = unread(lines);
		const uint8_t *at = (const uint8_t *)data.at;

		if (data.length < 4 && !lines->ended &&
		    (!data.length || at[0] >= 0xef || span_find(data, '\0') ||
		     (data.length == 1 && !lines->number)))
			return lines->encoding && data.length >= 2 && at[0] < 0xef;
		if (span_begins(data, UTF8_MARK)) {
			lines->encoding = ENCODING_BYTES;
			lines->start += 3;
		} else if (span_begins(data, "\xff\xfe") || span_begins(data, "\xfe\xff")) {
			lines->encoding = at[0] == 0xff ? ENCODING_UTF16LE : ENCODING_UTF16BE;
			lines->start += 2;
		} else {
			break;
		}
	}
	if (lines->encoding) {
		if (is_ascii_run(unread(lines)))
			lines->encoding = ENCODING_BYTES;
	} else if (!lines->nul_ended && lines->end - lines->start >= 4) {
		const char *at = lines->data + lines->start;

		if (!at[0] != !at[1] && !at[0] == !at[2] && !at[1] == !at[3])
			lines->encoding = at[0] ? ENCODING_UTF16LE : ENCODING_UTF16BE;
	}
	return true;
}

/*
 * A name may hold newlines, so a NUL after one can still end the first line. But a NUL that follows
 * a newline or another NUL, or that is the only one in a long text, is damage or padding.
 */
static bool ends_in_nul(const struct textlines *lines)
{
	const struct span data = unread(lines);
	const char *nul =
		span_find((struct span){ data.at, min_size(data.length, NUL_LINE_MAX) }, '\0');
	struct span rest;

	if (!nul || nul == data.at)
		return false;
	rest = span_after(data, (size_t)(nul + 1 - data.at));
	if (rest.length && (!rest.at[0] || (rest.length > 1 && !rest.at[1])))
		return false;
	if (!rest.length)
		return nul[-1] != '\n';
	rest.length = min_size(rest.length, NUL_LINE_MAX);
	return span_find(rest, '\0') || !span_find(rest, '\n');
}

/* The next byte that may end a line: one below 14, or 0xef. The zeros behind the data stop it. */
static inline char *find_special(char *at)
{
#ifdef __SSE2__
	for (;; at += VECTOR_BYTES) {
		const __m128i bytes = _mm_loadu_si128((const __m128i *)at);
		const int found = _mm_movemask_epi8(_mm_or_si128(
			_mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8('\r')), bytes),
			_mm_cmpeq_epi8(bytes, _mm_set1_epi8(*UTF8_MARK))));

		if (found)
			return at + __builtin_ctz((unsigned int)found);
	}
#else
	while ((uint8_t)*at > '\r' && *at != *UTF8_MARK)
		at++;
	return at;
#endif
}

/* Each returns whether `scanned` has reached an end of line, and gives that character. */
static inline bool scan_bytes(struct textlines *lines, unsigned int *ending)
{
	char *const start = lines->data + lines->start;
	const char *const end = lines->data + lines->end;
	char *at = start + lines->scanned;

	for (; (at = find_special(at)) < end; at++) {
		*ending = (uint8_t)*at;
		if (lines->nul_ended ? !*at : *at == '\n' || *at == '\r')
			break;
		lines->has_nul |= !*at;
		if (*at != *UTF8_MARK || lines->nul_ended)
			continue;
		if (end - at < 3 && !lines->ended) {
			lines->scanned = (size_t)(at - start);
			return false;
		}
		*ending = MARK;
		if (span_begins(span_between(at, end), UTF8_MARK))
			break;
	}
	lines->scanned = (size_t)((at < end ? at : end) - start);
	return at < end;
}

static unsigned int unit_at(const struct textlines *lines, size_t offset)
{
	const uint8_t *at = (const uint8_t *)lines->data + lines->start + offset;
	const size_t high = lines->encoding == ENCODING_UTF16LE;

	return (unsigned int)at[high] << 8 | at[!high];
}

static bool scan_utf16(struct textlines *lines, unsigned int *ending)
{
	for (; lines->start + lines->scanned + 2 <= lines->end; lines->scanned += 2) {
		*ending = unit_at(lines, lines->scanned);
		lines->has_nul |= !*ending;
		if (*ending == '\n' || *ending == '\r' || *ending == MARK)
			return true;
	}
	return false;
}

/*
 * Writes the character that begins with `unit`, and returns how many units it took. Windows allows
 * lone surrogates in names, which iconv would refuse.
 */
static size_t utf16_to_utf8(uint32_t unit, uint32_t next, char **to)
{
	const bool pair = unit >> 10 == 0x36 && next >> 10 == 0x37;
	uint32_t code = unit >> 11 == 0x1b ? 0xfffd : unit;
	unsigned int more;

	if (pair)
		code = 0x10000 + ((unit & 0x3ff) << 10 | (next & 0x3ff));
	more = (unsigned int)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
	*(*to)++ = (char)(more ? (0xff80U >> more) | code >> 6 * more : code);
	while (more--)
		*(*to)++ = (char)(0x80 | (code >> 6 * more & 0x3f));
	return pair ? 2 : 1;
}

static int decode_utf16(struct textlines *lines, struct span *line)
{
	char *to;

	if (buffer_grow(&lines->decoded, line->length / 2 * 3 + 1))
		return -ENOMEM;
	to = lines->decoded.data;
	for (size_t i = 0; i < line->length;)
		i += 2 * utf16_to_utf8(unit_at(lines, i),
				       i + 2 < line->length ? unit_at(lines, i + 2) : 0, &to);
	*line = span_between(lines->decoded.data, to);
	return 0;
}

/* False if more bytes are needed. */
static inline bool begin_line(struct textlines *lines)
{
	const size_t unit = lines->encoding ? 2 : 1;
	const uint8_t *at;

	if (lines->after_cr && lines->start + unit > lines->end)
		return lines->ended;
	if (lines->after_cr &&
	    (lines->encoding ? unit_at(lines, 0) : (uint8_t)lines->data[lines->start]) == '\n')
		lines->start += unit;
	lines->after_cr = false;
	lines->has_nul = false;
	at = (const uint8_t *)lines->data + lines->start;
	if (!lines->encoding && lines->decided && lines->start + 2 <= lines->end && at[0] &&
	    at[0] < 0xef && at[1])
		return true;
	if (!judge_encoding(lines))
		return false;
	if (!lines->decided)
		lines->nul_ended = !lines->encoding && ends_in_nul(lines);
	return true;
}

static inline int take_line(struct textlines *lines, bool found, unsigned int ending,
			    struct span *line)
{
	const size_t unit = lines->encoding ? 2 : 1;
	int err = 0;

	*line = (struct span){ lines->data + lines->start, lines->scanned };
	if (!found && lines->start + lines->scanned < lines->end)
		return fail(lines->source->fault, -EBADMSG,
			    "ends in the middle of a UTF-16 character");
	if (!found && lines->nul_ended && span_find(*line, '\n'))
		return fail(lines->source->fault, -EBADMSG,
			    "its lines end in NUL at first, and then in newlines");
	if (lines->encoding)
		err = decode_utf16(lines, line);
	lines->start += lines->scanned + (found && ending != MARK ? unit : 0);
	lines->after_cr = found && ending == '\r';
	lines->scanned = 0;
	lines->decided = true;
	lines->number += !lines->continues;
	lines->continues = false;
	return err ? err : 1;
}

/* Ends a piece after a character that is in no word and begins no escape, if one is near. */
static int take_fragment(struct textlines *lines, struct span *line)
{
	const size_t unit = lines->encoding ? 2 : 1;
	size_t length = unit * LINE_BYTES_MAX;
	int err = 0;

	for (size_t cut = length; cut > length - unit * WORD_UNITS_MAX; cut -= unit) {
		const unsigned int last = lines->encoding ?
						  unit_at(lines, cut - 2) :
						  (uint8_t)lines->data[lines->start + cut - 1];

		if (last < 0x80 && last != '\\' && !is_alphanumeric((char)last)) {
			length = cut;
			break;
		}
	}
	*line = (struct span){ lines->data + lines->start, length };
	if (lines->encoding)
		err = decode_utf16(lines, line);
	lines->start += length;
	lines->scanned = 0;
	lines->decided = true;
	lines->number += !lines->continues;
	lines->continues = true;
	return err ? err : 1;
}

int textlines_next(struct textlines *lines, struct span *line)
{
	for (;;) {
		unsigned int ending = 0;
		bool found = false;
		int err;

		if (lines->end && (lines->scanned || lines->continues || begin_line(lines)))
			found = lines->encoding ? scan_utf16(lines, &ending) :
						  scan_bytes(lines, &ending);
		if (lines->scanned > (lines->encoding ? 2 : 1) * LINE_BYTES_MAX)
			return take_fragment(lines, line);
		if (found || (lines->ended && lines->start < lines->end))
			return take_line(lines, found, ending, line);
		if (lines->ended)
			return 0;
		/* The first line is judged again with more of it in sight. */
		if (!lines->decided && lines->scanned < NUL_LINE_MAX)
			lines->scanned = 0;
		err = refill(lines);
		if (err)
			return err;
	}
}
