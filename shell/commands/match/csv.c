#include "shell/commands/match/csv.h"

#include "index/common/hex.h"
#include "shell/output/text.h"

static bool is_among(char c, const char *set)
{
	return c && strchr(set, c);
}

/* Spreadsheets may trim blanks and quotes first, and some obey the full-width signs too. */
static bool begins_formula(const char *text, size_t length)
{
	static const char *const signs[] = { "=",      "+",	 "-",	   "@",
					     "\uff1d", "\uff0b", "\uff0d", "\uff20" };

	for (; length && is_among(*text, " \""); length--)
		text++;
	for (size_t i = 0; i < COUNT_OF(signs); i++)
		if (length >= strlen(signs[i]) && !memcmp(text, signs[i], strlen(signs[i])))
			return true;
	return false;
}

/* Such as 007, 1/2, 12:30, or a digest like 12e345, of which a spreadsheet would keep 15 digits. */
static bool looks_like_number(const char *text, size_t length)
{
	size_t digits = 0;
	size_t exponents = 0;

	for (size_t i = 0; i < length; i++)
		if (is_among(text[i], "0123456789"))
			digits++;
		else if (digits && is_among(text[i], "eE"))
			exponents++;
		else if (!is_among(text[i], " .,:/+-%$()"))
			return false;
	return digits && exponents < 2;
}

static bool needs_apostrophe(const char *text, size_t length)
{
	return length && (is_among(*text, "\t\r\n'") || begins_formula(text, length) ||
			  looks_like_number(text, length));
}

static bool is_control(const uint8_t *character, size_t bytes)
{
	if (bytes == 3)
		return text_turns_direction((const char *)character, bytes);
	if (bytes == 2)
		return character[0] == 0xc2 && character[1] < 0xa0;
	return (*character < ' ' && !is_among((char)*character, "\t\r\n")) || *character == 0x7f;
}

/* Where the list separator is no comma, quotes in mid-line are ignored, and these begin a cell. */
static char *put_text(char *to, const char *text, size_t length)
{
	for (size_t i = 0, bytes; i < length; i += bytes) {
		const uint8_t *character = (const uint8_t *)text + i;

		bytes = text_utf8_length(text + i, length - i);
		if (!bytes || is_control(character, bytes)) {
			bytes = 1;
			to = hex_encode(character, bytes, stpcpy(to, "\\x"));
			continue;
		}
		to = mempcpy(text[i] == '"' ? stpcpy(to, "\"") : to, character, bytes);
		if (is_among(text[i], ";\t\r\n") && begins_formula(text + i + 1, length - i - 1))
			*to++ = '\'';
	}
	return to;
}

char *csv_cell(char *to, const char *lead, const char *text, size_t length)
{
	if (!*lead && !length)
		return to;
	*to++ = '"';
	if (!*lead && needs_apostrophe(text, length))
		*to++ = '\'';
	to = put_text(stpcpy(to, lead), text, length);
	*to++ = '"';
	return to;
}
