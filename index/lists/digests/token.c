#include "index/lists/digests/token.h"

#include "index/common/hex.h"

#define TAG_BYTES_MAX ((size_t)24)

/* From this length on, a word of mostly hex digits is taken for a broken digest. */
#define SUSPECT_DIGITS ((size_t)16)

/* More bytes than these beside a whole digest make it a part of other text. */
#define STRAY_BYTES_MAX 3U

/* Fewer pairs of digits may be a hardware address. */
#define PAIRS_MIN ((size_t)12)

static struct span strip_quotes(struct span text)
{
	static const char *const quotes[] = {
		"\"", "'", "`", "\xe2\x80\x9c", "\xe2\x80\x9d", "\xe2\x80\x98", "\xe2\x80\x99"
	};

	for (size_t i = 0; i < COUNT_OF(quotes); i++) {
		const size_t bytes = strlen(quotes[i]);

		if (span_begins(text, quotes[i]))
			text = span_after(text, bytes);
		if (text.length >= bytes && !memcmp(span_end(text) - bytes, quotes[i], bytes))
			text.length -= bytes;
	}
	return text;
}

/* A lone "+" or "-" stays: the lines of a diff are not all meant to be added. */
static struct span strip_markup(struct span text)
{
	static const char opening[] = "*_+([{<";
	static const char closing[] = "*_+)]}>";

	if (text.length > 2 && is_one_of(*text.at, opening) &&
	    span_last(text) == closing[strchr(opening, *text.at) - opening])
		return (struct span){ text.at + 1, text.length - 2 };
	return text;
}

/* Spreadsheets keep text from being read as a number with ="..." or an apostrophe. */
static struct span unwrap(struct span text)
{
	size_t before;

	text = span_trim(text);
	if (!text.length || (is_alphanumeric(*text.at) && is_alphanumeric(span_last(text))))
		return text;
	text = span_after(text, span_begins(text, "=\""));
	do {
		before = text.length;
		text = strip_markup(strip_quotes(text));
	} while (text.length < before);
	return span_trim(text);
}

/* ab cd ef, ab:cd:ef or AB-CD-EF. Returns the bytes, and decodes them if they fit. */
static size_t read_pairs(struct span text, uint8_t *digest)
{
	for (size_t bytes = 0;; bytes++) {
		uint8_t byte;
		size_t gap;

		if (text.length < 2 || !hex_decode(text.at, 1, &byte))
			return 0;
		if (bytes < KEY_BYTES_MAX)
			digest[bytes] = byte;
		text = span_after(text, 2);
		if (!text.length)
			return bytes + 1;
		gap = is_one_of(*text.at, ":-") ? 1 : span_blank(text);
		if (!gap)
			return 0;
		text = span_after(text, gap);
	}
}

static int base64_digit(char c)
{
	if (is_letter(c))
		return c >= 'a' ? c - 'a' + 26 : c - 'A';
	if (is_digit(c))
		return c - '0' + 52;
	if (c == '+' || c == '-')
		return 62;
	return c == '/' || c == '_' ? 63 : -1;
}

/* Exactly that many bytes, in either alphabet, with all of the padding or none. */
static bool read_base64(struct span text, size_t bytes, uint8_t *digest)
{
	const size_t digits = (size_t)div_up(4 * bytes, 3);
	unsigned int bits = 0;
	uint32_t pending = 0;

	if (text.length != digits && text.length != round_up(digits, 4))
		return false;
	for (size_t i = 0; i < text.length; i++)
		if (i < digits ? base64_digit(text.at[i]) < 0 : text.at[i] != '=')
			return false;
	for (size_t i = 0; i < digits; i++) {
		pending = pending << 6 | (uint32_t)base64_digit(text.at[i]);
		bits += 6;
		if (bits >= 8) {
			bits -= 8;
			*digest++ = (uint8_t)(pending >> bits);
			pending &= (1U << bits) - 1;
		}
	}
	return !pending;
}

/* 1.23E+31, 1,23E+31 and 1.23e31; but 123e31 is hex. */
static bool is_scientific(struct span text)
{
	struct span rest = span_after(text, decimal_span(text));
	const bool fraction = rest.length && is_one_of(*rest.at, ".,");
	bool sign;

	if (rest.at == text.at)
		return false;
	rest = span_after(rest, fraction);
	rest = span_after(rest, decimal_span(rest));
	if (!rest.length || (*rest.at | 0x20) != 'e')
		return false;
	sign = span_begins(span_after(rest, 1), "+");
	rest = span_after(rest, 1 + (size_t)sign);
	return (fraction || sign) && is_number(rest);
}

static bool is_multipart_etag(struct span text)
{
	return text.length > 33 && text.length < 39 && text.at[32] == '-' &&
	       hex_span(text.at, 32) == 32 && is_number(span_after(text, 33));
}

static bool is_digest_length(const struct kind *kind, size_t digits)
{
	return digits == 2 * kind->bytes || algorithm_of_length(digits);
}

/* Addresses, domains, times, UUIDs and names are mostly hex digits too. */
static bool is_suspect(const struct kind *kind, struct span text)
{
	size_t digits = 0;
	size_t letters = 0;
	size_t marks = 0;
	bool is_compound = false;

	for (size_t i = 0; i < text.length; i++) {
		digits += hex_is_digit(text.at[i]);
		letters += hex_is_digit(text.at[i]) && is_letter(text.at[i]);
		marks += is_one_of(text.at[i], "-:/ ");
		is_compound |= is_one_of(text.at[i], "@=|,;") ||
			       (text.at[i] == '.' && i + 1 < text.length &&
				is_alphanumeric(text.at[i + 1]));
	}
	if (digits < min_size(SUSPECT_DIGITS, kind->bytes + 3) ||
	    digits < text.length - text.length / 4)
		return false;
	if (digits == text.length || (text.length == 2 * kind->bytes && digits + 1 == text.length))
		return true;
	for (struct span rest = text, run; (run = span_run(&rest)).length;)
		if (is_digest_length(kind, hex_of_run(run).length) &&
		    (span_find(text, ' ') || text.length > run.length + STRAY_BYTES_MAX))
			return false;
	return letters && marks < 2 && !is_compound;
}

static enum token_kind kind_of_digits(const struct kind *kind, size_t digits, struct token *token)
{
	if (digits == 2 * kind->bytes)
		return TOKEN_OURS;
	token->other = algorithm_of_length(digits);
	return token->other ? TOKEN_OTHER : TOKEN_BROKEN;
}

static enum token_kind classify(const struct kind *kind, struct token *token)
{
	const struct span text = token->text;
	size_t pairs;
	size_t run;

	if (!text.length)
		return TOKEN_EMPTY;
	if (text.length == 2 * kind->bytes && hex_decode(text.at, kind->bytes, token->digest))
		return TOKEN_OURS;
	run = hex_span(text.at, text.length);
	if (run == text.length && algorithm_of_length(run))
		return kind_of_digits(kind, run, token);
	if (is_number(text) && text.length < SUSPECT_DIGITS + 8)
		return TOKEN_NUMBER;
	if (is_scientific(text))
		return TOKEN_MANGLED;
	if (is_multipart_etag(text))
		return TOKEN_ETAG;
	pairs = run == 2 ? read_pairs(text, token->digest) : 0;
	if (pairs >= min_size(PAIRS_MIN, kind->bytes))
		return kind_of_digits(kind, 2 * pairs, token);
	if (is_suspect(kind, text))
		return TOKEN_BROKEN;
	return run < text.length && read_base64(text, kind->bytes, token->digest) ? TOKEN_BASE64 :
										    TOKEN_TEXT;
}

/* Reads what follows a tag. False if the text was no tag after all. */
static bool read_tagged(struct kind *kind, struct span text, size_t tag_bytes, struct token *token)
{
	const struct label tag = label_read(kind, (struct span){ text.at, tag_bytes });

	if (!tag.plain || !(tag.algorithm || tag.role == ROLE_OURS))
		return false;
	token->text = unwrap(span_after(text, tag_bytes + 1));
	token->text = span_after(token->text, span_begins(token->text, "0x") ? 2 : 0);
	token->kind = classify(kind, token);
	if (tag.role == ROLE_OTHER &&
	    (token_is_meant(token) ||
	     (tag.algorithm->bytes &&
	      read_base64(token->text, tag.algorithm->bytes, token->digest)))) {
		token->kind = TOKEN_OTHER;
		token->other = tag.algorithm;
	} else if (token->kind == TOKEN_BASE64) {
		token->kind = tag.role == ROLE_OTHER ? TOKEN_TEXT : TOKEN_OURS;
	}
	token->tagged =
		token->kind >= TOKEN_OTHER || (text.at[tag_bytes] == ':' && tag.role != ROLE_OTHER);
	return token->tagged;
}

void token_read(struct kind *kind, struct span text, struct token *token)
{
	text = unwrap(text);
	token->other = NULL;
	token->tagged = false;
	/* From the end, since a tag such as "sha3-256" has a dash of its own. */
	if (text.length && is_letter(*text.at) &&
	    (text.length < 2 || !hex_is_digit(text.at[0]) || !hex_is_digit(text.at[1])))
		for (size_t i = min_size(text.length - 1, TAG_BYTES_MAX); i > 2; i--)
			if (is_one_of(text.at[i], ":-=") && read_tagged(kind, text, i, token))
				return;
	token->text = text;
	if (span_begins(text, "0x") || span_begins(text, "0X") || span_begins(text, "\\x"))
		token->text = span_after(text, 2);
	token->kind = classify(kind, token);
	if (token->kind == TOKEN_TEXT && token->text.length < text.length &&
	    read_base64(text, kind->bytes, token->digest)) {
		token->text = text;
		token->kind = TOKEN_BASE64;
	}
}

/* "decade" is a word, and "20250102" a date. */
void token_doubt_short_run(struct token *token)
{
	const struct span text = token->text;
	size_t digits = 0;

	if (token->kind != TOKEN_TEXT || hex_span(text.at, text.length) != text.length)
		return;
	for (size_t i = 0; i < text.length; i++)
		digits += is_digit(text.at[i]);
	if (text.length >= 7 || (text.length >= 3 && digits))
		token->kind = TOKEN_BROKEN;
}

/* Short words such as "n/a" or "Total" are not digests at all; "3fa9c1" is a piece of one. */
static bool is_fragment(const struct kind *kind, struct span text)
{
	const size_t run = hex_span(text.at, text.length);

	return (run == text.length && run >= 4) || span_begins(text, "#") ||
	       (text.length >= 2 * kind->bytes - 2 && !span_find(text, ' '));
}

bool token_is_faulty(const struct kind *kind, const struct token *token, bool is_certain)
{
	is_certain |= token->tagged && token->kind != TOKEN_OTHER;
	switch (token->kind) {
	case TOKEN_BROKEN:
	case TOKEN_MANGLED:
		return true;
	case TOKEN_OTHER:
		return is_certain && !token->tagged;
	case TOKEN_NUMBER:
		return is_certain;
	case TOKEN_TEXT:
		return is_certain && is_fragment(kind, token->text);
	default:
		return false;
	}
}

void token_explain(const struct kind *kind, const struct token *token, struct fault *why)
{
	const struct span text = token->text;
	const size_t run = hex_span(text.at, text.length);

	if (token->kind == TOKEN_MANGLED || (token->kind == TOKEN_NUMBER && text.length < 16))
		fault_set(why,
			  "%.*s is a number, not a digest; a spreadsheet may have made it of one: "
			  "import that column as text",
			  (int)min_size(text.length, 40), text.at);
	else if (run == text.length)
		fault_set(why, "the digest has %zu hex digits, not %zu", run, 2 * kind->bytes);
	else
		fault_set(
			why,
			"the digest is not %zu hex digits: it has a stray character at position %zu",
			2 * kind->bytes, run + 1);
}

bool is_placeholder(struct span text)
{
	static const char *const words[] = { "na", "nan", "none", "null", "nil", "unknown", NULL };
	char key[LABEL_TEXT_BYTES];

	if ((text.length > 16 && is_alphanumeric(text.at[8])) || !label_normalise(text, key))
		return false;
	return key[0] ? span_is_among(span_of(key), words) :
			text.length <= 3 || (uint8_t)*text.at < 0x80;
}

struct span hex_of_run(struct span run)
{
	run = span_after(run, span_begins(run, "0x") || span_begins(run, "0X") ? 2 : 0);
	run.length = hex_span(run.at, run.length) == run.length ? run.length : 0;
	return run;
}

struct span next_hex_word(const struct kind *kind, struct span *rest)
{
	while (rest->length >= 2 * kind->bytes) {
		const struct span run = span_run(rest);

		if (run.length >= 2 * kind->bytes && hex_of_run(run).length == 2 * kind->bytes)
			return hex_of_run(run);
	}
	return span_after(*rest, rest->length);
}

bool is_only_digests(const struct kind *kind, struct span text)
{
	size_t count = 0;

	for (struct span run; (run = span_run(&text)).length; count++)
		if (!is_digest_length(kind, hex_of_run(run).length))
			return false;
	return count > 1;
}
