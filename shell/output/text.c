#include "shell/output/text.h"

#include "index/common/hex.h"

static char *escape_byte(char *to, uint8_t byte)
{
	static const char plain[] = "\\\t\n\r";
	const char *known = byte ? strchr(plain, byte) : NULL;

	*to++ = '\\';
	if (known) {
		*to++ = "\\tnr"[known - plain];
		return to;
	}
	*to++ = 'x';
	return hex_encode(&byte, 1, to);
}

char *text_escape(char *to, const char *from, size_t length)
{
	const uint8_t *bytes = (const uint8_t *)from;

	for (size_t i = 0; i < length; i++) {
		const uint8_t byte = bytes[i];

		/* U+0080 to U+009F are controls too, and some terminals obey them. */
		if (byte == 0xc2 && i + 1 < length && (bytes[i + 1] & 0xe0) == 0x80) {
			to = escape_byte(escape_byte(to, byte), bytes[i + 1]);
			i++;
		} else if (byte < 0x20 || byte == 0x7f || byte == '\\') {
			to = escape_byte(to, byte);
		} else {
			*to++ = from[i];
		}
	}
	return to;
}

/* U+202A to U+202E, and U+2066 to U+2069. */
bool text_turns_direction(const char *character, size_t bytes)
{
	const uint8_t *code = (const uint8_t *)character;

	return bytes == 3 && code[0] == 0xe2 &&
	       ((code[1] == 0x80 && code[2] >= 0xaa && code[2] <= 0xae) ||
		(code[1] == 0x81 && code[2] >= 0xa6 && code[2] <= 0xa9));
}

char *text_escape_strictly(char *to, const char *from, size_t length)
{
	size_t start = 0;

	for (size_t i = 0, bytes; i < length; i += bytes ? bytes : 1) {
		bytes = text_utf8_length(from + i, length - i);
		if (text_turns_direction(from + i, bytes))
			bytes = 0;
		if (bytes)
			continue;
		to = escape_byte(text_escape(to, from + start, i - start), (uint8_t)from[i]);
		start = i + 1;
	}
	return text_escape(to, from + start, length - start);
}

size_t text_utf8_length(const char *text, size_t length)
{
	static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const uint8_t first = (uint8_t)*text;
	const size_t bytes = (size_t)1 + (first >= 0xc0) + (first >= 0xe0) + (first >= 0xf0);
	uint32_t code = first & (0xffU >> bytes);

	if (first < 0x80)
		return 1;
	if (bytes == 1 || bytes > length)
		return 0;
	for (size_t i = 1; i < bytes; i++) {
		if (((uint8_t)text[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | ((uint8_t)text[i] & 0x3f);
	}
	return code >= least[bytes] && code <= 0x10ffff && code >> 11 != 0x1b ? bytes : 0;
}
