#include "index/ingest/sieve.h"

#include <errno.h>

#include "index/ingest/hex.h"

#define TAG_BYTES_MAX ((size_t)24)

/* From this length on, a word of mostly hex digits is taken for a broken digest. */
#define SUSPECT_DIGITS ((size_t)16)

static struct label judge_label(struct sieve *sieve, struct span text)
{
	struct label label = label_read(&sieve->kind, text);
	char key[LABEL_TEXT_BYTES];

	if (sieve->column[0] && label_normalise(text, key) && !strcmp(key, sieve->column)) {
		label.role = ROLE_CHOSEN;
		label.plain = true;
		sieve->column_seen = true;
	}
	return label;
}

struct label sieve_label(struct sieve *sieve, struct span text)
{
	struct known_label *known;
	size_t sum = 0;

	if (!text.length || text.length > sizeof(known->text))
		return judge_label(sieve, text);
	for (size_t i = 0; i < text.length; i++)
		sum = 5 * sum + (uint8_t)text.at[i];
	known = &sieve->labels[sum % COUNT_OF(sieve->labels)];
	if (known->length != text.length || memcmp(known->text, text.at, text.length) != 0) {
		memcpy(known->text, text.at, text.length);
		known->length = text.length;
		known->label = judge_label(sieve, text);
	}
	return known->label;
}

/* Spreadsheets keep text from being read as a number with ="..." or an apostrophe. */
static struct span unwrap(struct span text)
{
	static const char *const quotes[] = {
		"\"", "'", "`", "\xe2\x80\x9c", "\xe2\x80\x9d", "\xe2\x80\x98", "\xe2\x80\x99"
	};
	size_t before;

	text = span_trim(text);
	if (text.length && hex_is_digit(*text.at) && hex_is_digit(span_end(text)[-1]))
		return text;
	text = span_after(text, span_begins(text, "=\""));
	do {
		before = text.length;
		for (size_t i = 0; i < COUNT_OF(quotes); i++) {
			const size_t bytes = strlen(quotes[i]);

			if (span_begins(text, quotes[i]))
				text = span_after(text, bytes);
			if (text.length >= bytes &&
			    !memcmp(span_end(text) - bytes, quotes[i], bytes))
				text.length -= bytes;
		}
	} while (text.length < before);
	return span_trim(text);
}

/* ab cd ef, ab:cd:ef or AB-CD-EF. Returns the bytes, and decodes them if they fit. */
static size_t read_pairs(struct span text, uint8_t *digest)
{
	size_t bytes = 0;

	for (;; bytes++) {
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
	return (fraction || sign) && rest.length && decimal_span(rest) == rest.length;
}

bool looks_like_path(struct span text)
{
	const char *dot = text.length ? memrchr(text.at, '.', text.length) : NULL;

	return span_find(text, '/') || span_find(text, '\\') ||
	       (dot && dot + 1 < span_end(text) &&
		!span_find(span_between((char *)dot, span_end(text)), ' ') &&
		(is_letter(dot[1]) || is_letter(span_end(text)[-1])));
}

static enum token_kind kind_of_run(struct sieve *sieve, size_t digits)
{
	if (digits == 2 * sieve->kind.bytes)
		return TOKEN_OURS;
	if (!algorithm_of_length(digits))
		return TOKEN_BROKEN;
	sieve->other = algorithm_of_length(digits);
	return TOKEN_OTHER;
}

/* Dates, UUIDs and long numbers with separators are mostly hex digits too. */
static bool is_suspect(const struct sieve *sieve, struct span text)
{
	const size_t least = min_size(SUSPECT_DIGITS, sieve->kind.bytes + 3);
	size_t digits = 0;
	size_t marks = 0;

	for (size_t i = 0; i < text.length; i++) {
		digits += hex_is_digit(text.at[i]);
		marks += is_one_of(text.at[i], "-:/ ");
	}
	return digits >= least && marks < 2 && digits >= text.length - text.length / 4;
}

static enum token_kind classify(struct sieve *sieve, struct token *token)
{
	const struct span text = token->text;
	size_t pairs;
	size_t run;

	if (!text.length)
		return TOKEN_EMPTY;
	if (text.length == 2 * sieve->kind.bytes &&
	    hex_decode(text.at, sieve->kind.bytes, token->digest))
		return TOKEN_OURS;
	run = hex_span(text.at, text.length);
	if (decimal_span(text) == text.length && text.length < SUSPECT_DIGITS + 4)
		return TOKEN_NUMBER;
	if (run == text.length && is_suspect(sieve, text))
		return kind_of_run(sieve, run);
	if (is_scientific(text))
		return TOKEN_MANGLED;
	pairs = run == 2 ? read_pairs(text, token->digest) : 0;
	if (pairs >= min_size(8, sieve->kind.bytes))
		return kind_of_run(sieve, 2 * pairs);
	return is_suspect(sieve, text) ? TOKEN_BROKEN : TOKEN_TEXT;
}

void token_read(struct sieve *sieve, struct span text, struct token *token)
{
	struct label tag = { ROLE_UNKNOWN };
	const char *colon;

	text = unwrap(text);
	colon = span_find((struct span){ text.at, min_size(text.length, TAG_BYTES_MAX) }, ':');
	if (colon && colon - text.at > 2)
		tag = label_read(&sieve->kind, span_between(text.at, colon));
	if (tag.plain && (tag.algorithm || tag.role == ROLE_OURS))
		text = unwrap(span_after(text, (size_t)(colon + 1 - text.at)));
	else
		tag.role = ROLE_UNKNOWN;
	if (span_begins(text, "0x") || span_begins(text, "0X") || span_begins(text, "\\x"))
		text = span_after(text, 2);
	token->text = text;
	token->tagged = tag.role >= ROLE_MAYBE;
	token->kind = classify(sieve, token);
	if (tag.role == ROLE_OTHER && token->kind >= TOKEN_OTHER) {
		sieve->other = tag.algorithm;
		token->kind = TOKEN_OTHER;
	}
}

static int explain(struct sieve *sieve, const struct token *token)
{
	const struct span text = token->text;
	const size_t run = hex_span(text.at, text.length);

	if (token->kind == TOKEN_MANGLED || (token->kind == TOKEN_NUMBER && text.length < 16))
		return fail(
			&sieve->problem, LIST_MALFORMED,
			"%.*s is a number, not a digest; a spreadsheet may have made it of one: "
			"import that column as text",
			(int)min_size(text.length, 40), text.at);
	if (run == text.length)
		return fail(&sieve->problem, LIST_MALFORMED,
			    "the digest has %zu hex digits, not %zu", run, 2 * sieve->kind.bytes);
	return fail(&sieve->problem, LIST_MALFORMED,
		    "the digest is not %zu hex digits: it has a stray character at position %zu",
		    2 * sieve->kind.bytes, run + 1);
}

/* Short words such as "n/a" or "Total" are not digests at all; "3fa9c1" is a piece of one. */
static bool is_fragment(const struct sieve *sieve, struct span text)
{
	const size_t run = hex_span(text.at, text.length);

	return (run == text.length && run >= 4) || span_begins(text, "#") ||
	       (text.length >= 2 * sieve->kind.bytes - 2 && !span_find(text, ' '));
}

int sieve_token(struct sieve *sieve, const struct token *token, enum role role)
{
	const bool certain = role >= ROLE_OURS || token->tagged;

	switch (token->kind) {
	case TOKEN_OURS:
		memcpy(sieve->entry->digest, token->digest, sieve->kind.bytes);
		return LIST_DIGEST;
	case TOKEN_BROKEN:
	case TOKEN_MANGLED:
		return explain(sieve, token);
	case TOKEN_OTHER:
		return certain && token->text.length != 2 * sieve->kind.bytes ?
			       explain(sieve, token) :
			       LIST_END;
	case TOKEN_NUMBER:
		return certain ? explain(sieve, token) : LIST_END;
	case TOKEN_TEXT:
		return certain && is_fragment(sieve, token->text) ? explain(sieve, token) :
								    LIST_END;
	default:
		return LIST_END;
	}
}

int sieve_finish(struct sieve *sieve, struct span name, struct span value)
{
	const size_t bytes = sieve->wanted.value_bytes;

	sieve->entry->name = name.at;
	sieve->entry->name_length = name.length;
	if (sieve->wanted.values != LIST_VALUES_REQUIRED ||
	    (value.length == 2 * bytes && hex_decode(value.at, bytes, sieve->entry->value)))
		return LIST_DIGEST;
	return fail(&sieve->problem, LIST_MALFORMED,
		    "a tab and a value of %zu hex digits must follow the digest", 2 * bytes);
}

void choice_begin(struct choice *choice)
{
	choice->role = ROLE_UNKNOWN;
	choice->result = LIST_END;
	choice->has_rival = false;
	choice->vetoed = false;
}

/* A "type" may be anything, but an "algorithm" that we do not know is not ours. */
static void note_algorithm(struct sieve *sieve, struct choice *choice, struct label label,
			   struct span text)
{
	const struct label named = label_read(&sieve->kind, text);

	if (named.role == ROLE_OTHER)
		sieve->other = named.algorithm;
	if (named.algorithm || named.role == ROLE_OURS)
		choice->vetoed = named.role == ROLE_OTHER;
	else if (label.plain && sieve->kind.key[0] && span_trim(text).length)
		choice->vetoed = true;
}

void choice_offer(struct sieve *sieve, struct choice *choice, struct label label, struct span title,
		  struct span text)
{
	struct token token;
	int result;

	if (label.role == ROLE_ALGORITHM)
		note_algorithm(sieve, choice, label, text);
	if (label.role == ROLE_OTHER && text.length)
		sieve->other = label.algorithm;
	if (label.role < ROLE_MAYBE || label.role < choice->role ||
	    (sieve_has_column(sieve) && label.role != ROLE_CHOSEN))
		return;
	if (label.role > choice->role) {
		choice->role = label.role;
		choice->result = LIST_END;
		choice->has_rival = false;
	}
	token_read(sieve, text, &token);
	result = sieve_token(sieve, &token, label.role);
	if (result == LIST_DIGEST && choice->result == LIST_DIGEST) {
		choice->has_rival |= memcmp(choice->digest, token.digest, sieve->kind.bytes) != 0;
		label_copy(choice->titles[1], title);
	} else if (result == LIST_DIGEST) {
		choice->result = result;
		memcpy(choice->digest, token.digest, sieve->kind.bytes);
		label_copy(choice->titles[0], title);
	} else if (result == LIST_MALFORMED && choice->result == LIST_END) {
		choice->result = result;
		choice->problem = sieve->problem;
	}
}

int choice_end(struct sieve *sieve, const struct choice *choice)
{
	if (choice->vetoed && choice->role < ROLE_OURS)
		return LIST_END;
	if (choice->has_rival)
		return fail(&sieve->problem, -EINVAL,
			    "both column %s and column %s could be meant; choose one with "
			    "--column NAME|NUMBER",
			    choice->titles[0], choice->titles[1]);
	if (choice->result == LIST_MALFORMED)
		sieve->problem = choice->problem;
	else if (choice->result == LIST_DIGEST)
		memcpy(sieve->entry->digest, choice->digest, sieve->kind.bytes);
	return choice->result;
}
