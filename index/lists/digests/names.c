#include "index/lists/digests/names.h"

#include "index/common/hex.h"

#define EXTENSION_BYTES_MAX 8
#define URL_BYTES_MAX 1024
#define TIMESTAMP_BYTES_MAX 48U

static const struct span no_name = { 0 };

bool has_extension(struct span text)
{
	const char *const end = span_end(text);
	bool has_letter = false;

	for (; is_alphanumeric(span_last(text)); text.length--)
		has_letter |= is_letter(span_last(text));
	return has_letter && span_last(text) == '.' && end - span_end(text) <= EXTENSION_BYTES_MAX;
}

bool looks_like_path(struct span text)
{
	const char *dot = text.length ? memrchr(text.at, '.', text.length) : NULL;

	return span_find(text, '/') || span_find(text, '\\') ||
	       (dot && dot + 1 < span_end(text) &&
		!span_find(span_between((char *)dot, span_end(text)), ' ') &&
		(is_letter(dot[1]) || is_letter(span_last(text))));
}

bool is_metadata(struct span text)
{
	static const char *const units[] = { "b",  "byte", "bytes", "k",   "kb",  "kib", "m",
					     "mb", "mib",  "g",	    "gb",  "gib", "t",	 "z",
					     "am", "pm",   "utc",   "gmt", NULL };

	if (text.length >= 8 && hex_span(text.at, text.length) == text.length)
		return true;
	if (!text.length || !is_digit(*text.at))
		return false;
	while (text.length) {
		struct span unit = { text.at, 0 };

		while (unit.length < text.length && is_letter(text.at[unit.length]))
			unit.length++;
		if (unit.length ? !span_is_among(unit, units) :
				  !is_digit(*text.at) && !is_one_of(*text.at, " ,.:/+-"))
			return false;
		if (*text.at == '.' && text.length > 1 && is_letter(text.at[1]))
			return false;
		text = span_after(text, unit.length ? unit.length : 1);
	}
	return true;
}

static bool ends_in_url(struct span text)
{
	const char *const end = span_end(text);

	while (text.length && end - span_end(text) < URL_BYTES_MAX &&
	       !is_one_of(span_last(text), " \t\n\"'<>()|"))
		text.length--;
	return end > span_end(text) &&
	       memmem(span_end(text), (size_t)(end - span_end(text)), "://", 3);
}

bool is_part_of_name(struct span text, struct span word)
{
	const struct span before = span_between(text.at, word.at);
	const struct span after = span_between(span_end(word), span_end(text));

	if (is_one_of(span_last(before), "/\\") ||
	    (is_one_of(span_last(before), "=:?&#") && ends_in_url(before)) ||
	    (after.length && is_one_of(*after.at, "/\\") && after.length > 1))
		return true;
	return (before.length > 1 && is_one_of(span_last(before), "._-#@") &&
		is_alphanumeric(word.at[-2])) ||
	       (after.length > 1 && is_one_of(*after.at, "._-@") && is_alphanumeric(after.at[1]));
}

/* The length of a date and a time at the start, such as md5deep's 2025:01:02:03:04:05; or 0. */
static size_t timestamp_length(struct span text)
{
	static const char form[] = "0000-00-00T00:00";
	size_t length = sizeof(form) - 1;

	if (text.length < length)
		return 0;
	for (size_t i = 0; i < length; i++)
		if (form[i] == '0' ? !is_digit(text.at[i]) :
				     !is_one_of(text.at[i], i == 13 ? ":" : "-:/T "))
			return 0;
	while (length < text.length &&
	       (is_digit(text.at[length]) || is_one_of(text.at[length], ":.+-Z")))
		length++;
	return length;
}

/* The text up to the first gap, or to the first dash between blanks. `*rest` gets what follows. */
static struct span take_column(struct span *rest, bool at_dashes)
{
	struct span column = { rest->at, 0 };

	for (; rest->length && !span_has_gap(*rest) && !(at_dashes && span_begins(*rest, " - "));
	     column.length++)
		*rest = span_after(*rest, 1);
	*rest = span_skip_blanks(*rest);
	*rest = span_skip_blanks(span_after(*rest, at_dashes && span_begins(*rest, "- ")));
	return column;
}

/* The one column that is no metadata. */
static struct span only_name_in(struct span text, bool at_dashes)
{
	struct span name = no_name;

	for (text = span_trim(text); text.length;) {
		struct span column = take_column(&text, at_dashes);
		const struct span after_time = span_after(column, timestamp_length(column));

		if (is_metadata(column))
			continue;
		if (name.length)
			return no_name;
		name = span_blank(after_time) ? span_skip_blanks(after_time) : column;
	}
	return name;
}

/* A name follows after one blank, and after coreutils' mark of text or binary mode. */
static struct span skip_marks(struct span rest)
{
	const bool space = span_begins(rest, " ");

	rest = span_after(rest, span_blank(rest));
	if (span_begins(rest, "*") || (space && span_begins(rest, " ")))
		return span_after(rest, 1);
	return rest.length && (uint8_t)*rest.at >= 0x80 ? span_after(rest, span_blank(rest)) : rest;
}

/* A time stamp is no part of a name if a gap sets it off. */
struct span name_as_printed(struct span rest)
{
	struct span name = skip_marks(rest);
	const struct span after_time = span_after(name, timestamp_length(name));

	if (after_time.at != name.at && span_has_gap(after_time))
		return span_skip_blanks(after_time);
	for (rest = name; rest.length;) {
		const struct span column = take_column(&rest, false);

		if (rest.length < TIMESTAMP_BYTES_MAX && timestamp_length(rest) &&
		    is_metadata(rest))
			name = span_between(name.at, span_end(column));
	}
	return name;
}

struct span name_after_digest(struct span rest)
{
	static const char *const dashes[] = { "- ",  "-- ", "\xe2\x80\x93 ", "\xe2\x80\x94 ",
					      "=> ", "-> " };
	struct span text = span_trim(rest);
	struct span after_first = text;
	const struct span first = take_column(&after_first, false);

	/* A lone backslash continues the line, as in pip's requirements. */
	if (!span_blank(rest) || !text.length || is_one_of(*text.at, "<|") || span_is(text, "\\") ||
	    span_begins(text, "# ") || span_begins(text, "// "))
		return no_name;
	for (size_t i = 0; i < COUNT_OF(dashes); i++)
		if (span_begins(text, dashes[i])) {
			text = only_name_in(span_after(text, strlen(dashes[i])), true);
			return looks_like_path(text) ? text : no_name;
		}
	if (*text.at == '(' && span_last(text) == ')') {
		text = (struct span){ text.at + 1, text.length - 2 };
		return has_extension(text) && !span_find(text, ',') ? text : no_name;
	}
	if (timestamp_length(text) ||
	    (after_first.length && (is_metadata(first) || is_metadata(after_first))))
		return only_name_in(text, false);
	return skip_marks(rest);
}

struct span name_before_digest(struct span lead)
{
	lead = span_trim(lead);
	if (span_begins(lead, "- ") || span_begins(lead, "* "))
		lead = span_after(lead, 2);
	lead.length -= is_one_of(span_last(lead), ":=") ||
		       (lead.length > 1 && !memcmp(span_end(lead) - 2, " -", 2));
	lead = only_name_in(lead, false);
	if (lead.length > 2 && is_one_of(*lead.at, "\"'`") && span_last(lead) == *lead.at)
		return (struct span){ lead.at + 1, lead.length - 2 };
	return span_find(lead, '<') || span_find(lead, '"') ? no_name : lead;
}

struct span name_unescape(struct span text)
{
	size_t kept = 0;

	for (size_t i = 0; i < text.length; i++) {
		const bool escape = text.at[i] == '\\' && i + 1 < text.length;
		uint8_t byte = (uint8_t)text.at[i];

		if (escape && is_one_of(text.at[i + 1], "\\nrt")) {
			i++;
			byte = (uint8_t) "\\\n\r\t"[strcspn("\\nrt", (char[]){ text.at[i], '\0' })];
		} else if (escape && text.at[i + 1] == 'x' && i + 3 < text.length &&
			   hex_span(text.at + i + 2, 2) == 2) {
			hex_decode(text.at + i + 2, 1, &byte);
			i += 3;
		}
		text.at[kept++] = (char)byte;
	}
	return (struct span){ text.at, kept };
}
