#include "index/lists/bytes/span.h"

/* As UTF-8, and last the no-break space of Windows' code pages and of DOS's. */
static const char *const wide_blanks[] = {
	"\xc2\xa0",	"\xe2\x80\xaf", "\xe2\x80\x87", "\xe2\x80\x8b",
	"\xe2\x80\x8e", "\xe3\x80\x80", "\xa0",		"\xff",
};

size_t span_wide_blank(struct span span)
{
	for (size_t i = 0; i < COUNT_OF(wide_blanks); i++)
		if (span_begins(span, wide_blanks[i]))
			return strlen(wide_blanks[i]);
	return 0;
}

/* A lone 0xa0 after another high byte is the end of a UTF-8 letter. */
static size_t final_blank(struct span span)
{
	for (size_t bytes = min_size(3, span.length); bytes; bytes--) {
		const struct span tail = span_after(span, span.length - bytes);

		if (span_blank(tail) == bytes && (bytes > 1 || (uint8_t)*tail.at < 0x80 ||
						  span.length == 1 || (uint8_t)tail.at[-1] < 0x80))
			return bytes;
	}
	return 0;
}

struct span span_trim(struct span span)
{
	span = span_skip_blanks(span);
	while (span.length &&
	       ((uint8_t)span_end(span)[-1] <= ' ' || (uint8_t)span_end(span)[-1] >= 0x80)) {
		const size_t bytes = final_blank(span);

		if (!bytes)
			break;
		span.length -= bytes;
	}
	return span;
}

struct span span_word(struct span *rest, const char *stops)
{
	const struct span start = span_skip_blanks(*rest);
	const char *const end = span_end(start);
	char *at = start.at;

	while (at < end && (is_alphanumeric(*at) ||
			    (!span_blank(span_between(at, end)) && !is_one_of(*at, stops))))
		at++;
	*rest = span_between(at, end);
	return span_between(start.at, at);
}

struct span span_run(struct span *rest)
{
	const char *const end = span_end(*rest);
	char *start = rest->at;
	char *at;

	while (start < end && !is_alphanumeric(*start))
		start++;
	for (at = start; at < end && is_alphanumeric(*at);)
		at++;
	*rest = span_between(at, end);
	return span_between(start, at);
}

bool span_has_gap(struct span span)
{
	const size_t first = span_blank(span);

	return first && (*span.at == '\t' || span_blank(span_after(span, first)));
}

bool span_is_among(struct span text, const char *const *words)
{
	for (; *words && text.length; words++)
		if ((*text.at | 0x20) == (**words | 0x20) && span_is(text, *words))
			return true;
	return false;
}
