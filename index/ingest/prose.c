#include "index/ingest/prose.h"

#include "index/ingest/hex.h"

#define WORD_STOPS ":=,;|()<>[]"

void prose_free(struct prose *prose)
{
	buffer_free(&prose->heading_name);
}

bool prose_is_foreign(const struct prose *prose)
{
	const struct algorithm *algorithm = prose->section.algorithm;

	return prose->section.role == ROLE_OTHER &&
	       (!algorithm->bytes || algorithm->bytes == prose->sieve->kind.bytes);
}

/* Undoes the escapes of coreutils and of our own output, in place. */
static struct span unescape(struct span text)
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

static bool has_digest(struct prose *prose, struct span line)
{
	while (line.length) {
		struct token token;

		token_read(prose->sieve, span_word(&line, WORD_STOPS), &token);
		if (token.kind >= TOKEN_OTHER)
			return true;
		line = span_after(line, line.length && !span_blank(line));
	}
	return false;
}

/* "SHA256 hash of file NAME:" */
static void keep_heading_name(struct prose *prose, struct span rest)
{
	static const char *const leads[] = { " hash of file ", " hash of ", " von ", " de " };

	prose->heading_name_length = 0;
	for (size_t i = 0; i < COUNT_OF(leads) && !prose->heading_name_length; i++) {
		const struct span name = span_after(rest, strlen(leads[i]));

		if (span_begins(rest, leads[i]) && name.length > 1 && span_end(name)[-1] == ':' &&
		    !buffer_grow(&prose->heading_name, name.length)) {
			memcpy(prose->heading_name.data, name.at, name.length);
			prose->heading_name_length = name.length - 1;
		}
	}
}

static bool begins_with_hash_word(struct prose *prose, struct span text)
{
	const struct label label = sieve_label(prose->sieve, span_word(&text, WORD_STOPS));

	return label.role == ROLE_MAYBE && label.plain;
}

bool prose_try_heading(struct prose *prose, struct span line)
{
	struct span rest = span_trim(line);
	struct label label;

	while (rest.length && is_one_of(span_end(rest)[-1], ",;"))
		rest.length--;
	line = rest;
	label = sieve_label(prose->sieve, span_word(&rest, ":="));
	if (label.role < ROLE_OTHER || !label.plain || (!label.algorithm && rest.length > 1))
		return false;
	/* Only certutil's heading can hold something like a digest: as the file's name. */
	if (rest.length && span_end(line)[-1] != ':' &&
	    (!span_blank(rest) || has_digest(prose, rest)))
		return false;
	/* "SHA3-256 hashes of ..." is a heading, and "MD4 is not used here" is not. */
	if (rest.length && span_end(line)[-1] != ':' && !begins_with_hash_word(prose, rest))
		return false;
	prose->section = label;
	keep_heading_name(prose, rest);
	return true;
}

/* A name follows after one blank, and after coreutils' mark of text or binary mode. */
static struct span name_after(struct span rest)
{
	const bool space = span_begins(rest, " ");

	rest = span_after(rest, span_blank(rest));
	if (span_begins(rest, "*") || (space && span_begins(rest, " ")))
		return span_after(rest, 1);
	return rest.length && (uint8_t)*rest.at >= 0x80 ? span_after(rest, span_blank(rest)) : rest;
}

static bool is_number(struct span word)
{
	return word.length && decimal_span(word) == word.length;
}

/* Where nothing but a digest belongs, even a short run is a broken one. "decade" is a word. */
static void doubt_short_run(struct token *token)
{
	const struct span text = token->text;
	size_t digits = 0;

	if (token->kind >= TOKEN_OTHER || hex_span(text.at, text.length) != text.length)
		return;
	for (size_t i = 0; i < text.length; i++)
		digits += is_digit(text.at[i]);
	if (text.length >= 7 || (text.length >= 3 && digits && digits < text.length))
		token->kind = TOKEN_BROKEN;
}

/* ":size:name" as ClamAV has it, or ":count" as Have I Been Pwned does. */
static struct span name_among_fields(struct span rest)
{
	while (rest.length) {
		struct span field = span_after(rest, 1);
		const char *colon = span_find(field, ':');

		field.length = colon ? (size_t)(colon - field.at) : field.length;
		if (!is_number(span_trim(field)) && !(field.length == 1 && *field.at == '*'))
			return field;
		rest = span_after(rest, 1 + field.length);
	}
	return rest;
}

/* Where a value is only allowed, what follows the digest may as well be its name. */
static bool begins_with_value(const struct sieve *sieve, struct span rest)
{
	const size_t bytes = sieve->wanted.value_bytes;
	uint8_t value[VALUE_BYTES_MAX];
	struct span word;

	if (sieve->wanted.values != LIST_VALUES_ALLOWED)
		return sieve->wanted.values == LIST_VALUES_REQUIRED;
	if (span_begins(rest, "  "))
		return false;
	word = span_word(&rest, "");
	return word.length == 2 * bytes && hex_decode(word.at, bytes, value);
}

static int finish(struct prose *prose, struct span rest, bool escaped)
{
	struct span value = { 0 };
	struct span name;

	if (begins_with_value(prose->sieve, rest))
		value = span_word(&rest, "");
	if (!span_trim(rest).length)
		name = (struct span){ prose->heading_name.data, prose->heading_name_length };
	else if (*rest.at == ':')
		name = name_among_fields(rest);
	else
		name = name_after(rest);
	prose->heading_name_length = 0;
	return sieve_finish(prose->sieve, escaped ? unescape(name) : name, value);
}

/* A token without a label of its own has that of its section. */
static int read_unlabelled(struct prose *prose, const struct token *token)
{
	struct sieve *sieve = prose->sieve;

	if (sieve->column[0] && prose->section.role != ROLE_CHOSEN)
		return LIST_END;
	if (!token->tagged && prose->section.role == ROLE_OTHER &&
	    (prose_is_foreign(prose) ? token->kind >= TOKEN_BROKEN :
				       token->text.length == 2 * prose->section.algorithm->bytes)) {
		sieve->other = prose->section.algorithm;
		return LIST_END;
	}
	return sieve_token(sieve, token, ROLE_MAYBE);
}

static int read_labelled(struct prose *prose, struct label label, const struct token *token)
{
	struct sieve *sieve = prose->sieve;

	if (label.role == ROLE_OTHER) {
		sieve->other = label.algorithm;
		return LIST_END;
	}
	if (!label.algorithm && label.role == ROLE_MAYBE)
		return read_unlabelled(prose, token);
	return sieve->column[0] && label.role != ROLE_CHOSEN ?
		       LIST_END :
		       sieve_token(sieve, token, label.role);
}

/* TAG (NAME) = DIGEST, from BSD, from coreutils' --tag and from openssl. */
static bool try_tagged(struct prose *prose, struct span line, bool escaped, int *result)
{
	struct span rest = span_trim(line);
	const struct span tag = span_word(&rest, "(");
	char *equals = rest.length ? memrchr(rest.at, '=', rest.length) : NULL;
	struct label label = { ROLE_MAYBE };
	struct token token;
	struct span name;

	if (!equals || (tag.length && !is_letter(*tag.at)) || tag.length > 24)
		return false;
	name = span_trim(span_between(rest.at, equals));
	if (!span_begins(name, "(") || span_end(name)[-1] != ')' || name.length < 2)
		return false;
	name = (struct span){ name.at + 1, name.length - 2 };
	token_read(prose->sieve, span_between(equals + 1, span_end(rest)), &token);
	if (tag.length)
		label = sieve_label(prose->sieve, tag);
	/* A tag that we do not know is not ours, unless the index does not say what ours is. */
	if (label.role < ROLE_OTHER && !prose->sieve->kind.key[0])
		label.role = ROLE_MAYBE;
	*result = label.role < ROLE_OTHER ? LIST_END : read_labelled(prose, label, &token);
	if (*result == LIST_DIGEST)
		*result = sieve_finish(prose->sieve, escaped ? unescape(name) : name,
				       (struct span){ 0 });
	return true;
}

static size_t status_length(struct span line)
{
	static const char *const words[] = { "new\t", "known\t", "removed\t", "absent\t" };

	for (size_t i = 0; i < COUNT_OF(words); i++)
		if (span_begins(line, words[i]))
			return strlen(words[i]);
	return 0;
}

bool prose_is_unmistakable(struct prose *prose, struct span line)
{
	const char *bracket = span_find((struct span){ line.at, min_size(line.length, 16) }, '(');

	return status_length(line) ||
	       (bracket && sieve_label(prose->sieve, span_between(line.at, bracket)).algorithm);
}

/* md5deep -z: the size, the digest and the name, with two spaces between them. */
static struct span skip_leading_size(struct span line)
{
	struct span rest = line;
	const struct span size = span_word(&rest, "");
	struct span after = rest;
	const struct span digest =
		is_number(size) && size.length < 16 ? span_word(&after, "") : size;

	if (digest.at == size.at || !algorithm_of_length(hex_span(digest.at, digest.length)) ||
	    !span_begins(rest, "  ") || !span_begins(after, "  "))
		return line;
	return rest;
}

/* Sleuth Kit's index begins with two lines whose key is one digit too long for SHA-1. */
static bool is_sleuth_kit_heading(struct span line)
{
	return span_begins(line, "0000000000000000000000000000000000000000") && line.length > 41 &&
	       is_digit(line.at[40]) && line.at[41] == '|';
}

/* Debian's Release files have a size between the digest and the name. */
static struct span skip_size(const struct prose *prose, struct span rest)
{
	struct span after = rest;

	if (prose->section.algorithm && is_number(span_word(&after, "")) && span_trim(after).length)
		return after;
	return rest;
}

bool prose_try_certain(struct prose *prose, struct span line, int *result)
{
	const size_t status = status_length(line);
	const bool escaped = status || span_begins(line, "\\");
	struct span rest = span_after(line, status ? status : escaped);
	struct token token;
	struct span next;

	*result = LIST_END;
	if (is_sleuth_kit_heading(line) || try_tagged(prose, rest, escaped, result))
		return true;
	rest = prose->sieve->column_number ? rest : skip_leading_size(rest);
	token_read(prose->sieve, span_word(&rest, ",;|:"), &token);
	next = span_skip_blanks(rest);
	if (token.kind == TOKEN_TEXT && (span_begins(rest, "  ") || span_begins(rest, " *")))
		doubt_short_run(&token);
	/* sha256sum -c, of a file that is named by a digest. */
	if (span_begins(rest, ": OK") || span_begins(rest, ": FAILED"))
		return true;
	if (token.kind < TOKEN_OTHER ||
	    (token.kind == TOKEN_BROKEN &&
	     (looks_like_path(token.text) || span_find(token.text, '='))) ||
	    prose->sieve->column_number > 1 ||
	    (next.length && is_one_of(*next.at, ",;|") && next.at != rest.at + 2) ||
	    (span_begins(rest, "\t") && !escaped && !prose->sieve->wanted.values && next.length))
		return false;
	prose->sieve->column_seen |= prose->sieve->column_number == 1;
	*result = read_unlabelled(prose, &token);
	if (*result == LIST_DIGEST)
		*result = finish(prose, span_blank(line) ? skip_size(prose, rest) : rest, escaped);
	return true;
}

/* What has been seen of a line before the word at hand. */
struct lead {
	struct span line;
	struct label label; /* that the last word is */
	size_t words;
	bool only_numbers;
};

static bool ends_line(struct span rest)
{
	rest = span_trim(rest);
	return !rest.length || (rest.length == 1 && is_one_of(*rest.at, ",;)]>"));
}

/* NAME DIGEST, where one word of prose before a digest must not pass for a name. */
static int read_after_name(struct prose *prose, const struct lead *lead, struct span word,
			   const struct token *token)
{
	struct span name = span_trim(span_between(lead->line.at, word.at));
	const bool set_off = word.at - span_end(name) > 1 || is_one_of(word.at[-1], "\t:=") ||
			     (name.length && is_one_of(span_end(name)[-1], ":="));
	int result;

	name.length -= name.length && is_one_of(span_end(name)[-1], ":=");
	name = span_trim(name);
	if (!looks_like_path(name) || (lead->words > 1 && !set_off) ||
	    (token->kind != TOKEN_OURS && !is_one_of(word.at[-1], " \t:=")))
		return LIST_END;
	result = read_unlabelled(prose, token);
	return result == LIST_DIGEST ? sieve_finish(prose->sieve, name, (struct span){ 0 }) :
				       result;
}

/* The name after a labelled digest, unless more labelled digests follow instead. */
static int finish_labelled(struct prose *prose, const struct lead *lead, struct span rest)
{
	struct span ahead = rest;

	if (!span_blank(rest) ||
	    sieve_label(prose->sieve, span_word(&ahead, WORD_STOPS)).algorithm || lead->words > 1 ||
	    span_begins(span_trim(rest), "\\"))
		return sieve_finish(prose->sieve, (struct span){ 0 }, (struct span){ 0 });
	return sieve_finish(prose->sieve, span_trim(rest), (struct span){ 0 });
}

static int read_words(struct prose *prose, struct span line)
{
	struct lead lead = { .line = line, .only_numbers = true };

	for (struct span rest = line; rest.length; rest = span_after(rest, !span_blank(rest))) {
		const struct span word = span_word(&rest, WORD_STOPS);
		struct token token;
		int result;

		token_read(prose->sieve, word, &token);
		if (token.kind == TOKEN_EMPTY || (word.length == 1 && is_one_of(*word.at, "-*+")))
			continue;
		/* certutil's heading, in any language, about a file named by a digest. */
		if (span_begins(rest, ":") && span_trim(rest).length == 1)
			break;
		if (token.kind >= TOKEN_OTHER && lead.label.role >= ROLE_OTHER) {
			result = read_labelled(prose, lead.label, &token);
			if (result)
				return result == LIST_DIGEST ? finish_labelled(prose, &lead, rest) :
							       result;
		} else if (token.kind >= TOKEN_OTHER && lead.only_numbers &&
			   (token.kind != TOKEN_BROKEN || !looks_like_path(word) ||
			    ends_line(rest))) {
			result = read_unlabelled(prose, &token);
			return result == LIST_DIGEST ? finish(prose, rest, false) : result;
		} else if (token.kind >= TOKEN_OTHER && ends_line(rest)) {
			return read_after_name(prose, &lead, word, &token);
		}
		lead.label = (struct label){ ROLE_UNKNOWN };
		if (token.kind == TOKEN_TEXT)
			lead.label = sieve_label(prose->sieve, word);
		if (!lead.label.plain && looks_like_path(word) && !span_find(word, '@'))
			lead.label.role = ROLE_UNKNOWN;
		if (role_is_name(lead.label.role) && lead.label.plain && lead.only_numbers &&
		    span_begins(span_skip_blanks(rest), ":"))
			break;
		lead.only_numbers &= token.kind == TOKEN_NUMBER;
		lead.words++;
	}
	return LIST_END;
}

int prose_read(struct prose *prose, struct span line)
{
	struct token token;
	size_t run;
	int result;

	/* The whole line may be one digest: prefixed, quoted, or with spaces between bytes. */
	token_read(prose->sieve, line, &token);
	run = hex_span(token.text.at, token.text.length);
	doubt_short_run(&token);
	if (token.kind < TOKEN_OTHER ||
	    (token.kind == TOKEN_BROKEN && run != 2 && run != token.text.length))
		return read_words(prose, line);
	result = read_unlabelled(prose, &token);
	return result == LIST_DIGEST ? finish(prose, span_after(line, line.length), false) : result;
}
