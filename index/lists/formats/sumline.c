#include "index/lists/formats/sumline.h"

#include "index/lists/digests/names.h"

#define TAG_BYTES_MAX 24U

static const struct span nothing = { 0 };

static int as_read(int err)
{
	return err ? err : 1;
}

bool sumline_has_marks(struct span line)
{
	const size_t digits = hex_span(line.at, line.length);
	const struct span rest = span_after(line, digits);

	return algorithm_of_length(digits) &&
	       (span_begins(rest, "  ") || span_begins(rest, " *")) &&
	       span_skip_blanks(rest).length;
}

/* A token without a label of its own has that of its section. */
static int read_unlabelled(struct ledger *ledger, struct section *section,
			   const struct token *token, struct span name, struct span value)
{
	const struct algorithm *other = section_claims(section, token);
	const bool has_named_file = section->named_file_length;

	name = name.length ? name : section_take_name(section);
	section->named_file_length = 0;
	other = other ? other : token->other;
	if (!has_named_file)
		siblings_end(ledger, &section->siblings);
	if (other && (other->is_text || (token->kind < TOKEN_OTHER && !other->bytes))) {
		ledger->sightings++;
	} else if (has_named_file && (other || token->kind == TOKEN_OURS)) {
		siblings_add(ledger, &section->siblings, other, name);
		return other ? 0 : ledger_take(ledger, token->digest, name, value);
	} else if (other) {
		ledger_leave_other(ledger, other, ledger->place.line);
	} else if (token_is_faulty(&ledger->kind, token, false)) {
		ledger_faulty(ledger, token);
	} else if (ledger->kind.column[0] && section->heading.role != ROLE_CHOSEN) {
		ledger->sightings++;
		ledger_leave(ledger, ledger->place.line);
	} else {
		ledger->kind.column_seen |= ledger->kind.column_number == 1;
		return ledger_take(ledger, token->digest, name, value);
	}
	return 0;
}

static int read_tagged_digest(struct ledger *ledger, struct section *section, struct label label,
			      struct token *token, struct span name)
{
	if (token->kind == TOKEN_BASE64)
		token->kind = TOKEN_OURS;
	if (label.role == ROLE_OTHER) {
		siblings_add(ledger, &section->siblings, label.algorithm, name);
		return 0;
	}
	if (token_is_faulty(&ledger->kind, token, label.role >= ROLE_OURS)) {
		ledger_faulty(ledger, token);
		return 0;
	}
	if (token->kind < TOKEN_OTHER || label.role < ROLE_OTHER) {
		ledger_pass_over(ledger, token->text);
		return 0;
	}
	if (!label.algorithm && label.role == ROLE_MAYBE)
		return read_unlabelled(ledger, section, token, name, nothing);
	if (ledger->kind.column[0] && label.role != ROLE_CHOSEN)
		return 0;
	siblings_add(ledger, &section->siblings, token->other, name);
	return token->other ? 0 : ledger_take(ledger, token->digest, name, nothing);
}

/* TAG (NAME) = DIGEST, from BSD, from coreutils' --tag and from openssl. */
static int read_tagged(struct ledger *ledger, struct section *section, struct span line,
		       bool escaped)
{
	struct span rest = span_trim(line);
	const struct span tag = span_word(&rest, "(");
	struct label label = { ROLE_MAYBE };
	struct span name = span_skip_blanks(rest);
	struct token token;
	char *closing;

	if (!span_begins(name, "(") || (tag.length && !is_letter(*tag.at)) ||
	    tag.length > TAG_BYTES_MAX)
		return 0;
	closing = memrchr(name.at, ')', name.length);
	rest = span_skip_blanks(span_between(closing ? closing + 1 : name.at, span_end(rest)));
	if (!span_begins(rest, "="))
		return 0;
	token_read(&ledger->kind, span_after(rest, 1), &token);
	if (token.kind == TOKEN_TEXT && span_find(token.text, ' '))
		return 0;
	if (tag.length)
		label = label_read(&ledger->kind, tag);
	/* A tag that we do not know is not ours, unless the index does not say what ours is. */
	if (label.role < ROLE_OTHER && !ledger->kind.key[0])
		label.role = ROLE_MAYBE;
	name = span_between(name.at + 1, closing);
	return as_read(read_tagged_digest(ledger, section, label, &token,
					  escaped ? name_unescape(name) : name));
}

static size_t status_length(struct span line)
{
	static const char *const words[] = { "new\t", "known\t", "removed\t", "absent\t" };

	for (size_t i = 0; i < COUNT_OF(words); i++)
		if (span_begins(line, words[i]))
			return strlen(words[i]);
	return 0;
}

/* md5deep -z: the size, the digest and the name, with two spaces between them. */
static struct span skip_leading_size(struct span line)
{
	struct span rest = line;
	const struct span size = span_word(&rest, "");

	return is_number(size) && size.length < 16 && span_begins(rest, "  ") &&
			       sumline_has_marks(span_skip_blanks(rest)) ?
		       span_skip_blanks(rest) :
		       line;
}

/* Sleuth Kit's index begins with two lines whose key is one digit too long for SHA-1. */
static bool is_sleuth_kit_heading(struct span line)
{
	return span_begins(line, "0000000000000000000000000000000000000000") && line.length > 41 &&
	       is_digit(line.at[40]) && line.at[41] == '|';
}

/* ":size:name" as ClamAV has it, or ":count" as Have I Been Pwned does. */
static struct span name_among_fields(struct span rest)
{
	while (rest.length) {
		struct span field = span_after(rest, 1);
		const char *colon = span_find(field, ':');

		field.length = colon ? (size_t)(colon - field.at) : field.length;
		if (!is_number(span_trim(field)) && !span_is(field, "*"))
			return field;
		rest = span_after(rest, 1 + field.length);
	}
	return rest;
}

/* Debian indents the digest, and has a size, and in an upload two more words, before the name. */
static struct span name_after_size(struct span rest)
{
	struct span after = rest;
	struct span last;

	if (!is_number(span_word(&after, "")) || !span_trim(after).length)
		return name_after_digest(rest);
	rest = after;
	span_word(&after, "");
	span_word(&after, "");
	last = span_word(&after, "");
	return last.length && !after.length && span_find(last, '_') ? last :
								      name_after_digest(rest);
}

/* Where a value is only allowed, what follows the digest may as well be its name. */
static struct span take_value(const struct list_wanted *wanted, struct span *rest)
{
	struct span after = *rest;
	const struct span word = span_word(&after, "");

	if (wanted->values == LIST_NO_VALUES ||
	    (wanted->values == LIST_VALUES_ALLOWED &&
	     (span_begins(*rest, "  ") || word.length != 2 * wanted->value_bytes ||
	      hex_span(word.at, word.length) != word.length)))
		return nothing;
	*rest = after;
	return word;
}

/* Whether digests go on in further columns. A last word after the two marks is a name. */
static bool has_more_digests(struct kind *kind, const struct token *first, struct span rest,
			     bool has_marks)
{
	struct span after = rest;
	struct token next;

	token_read(kind, span_word(&after, ""), &next);
	if (has_marks)
		return next.kind >= TOKEN_OTHER && span_has_gap(after) && span_trim(after).length;
	if (next.kind == first->kind && next.text.length == first->text.length &&
	    !span_trim(after).length && !memcmp(next.text.at, first->text.at, next.text.length))
		return false;
	after = rest;
	for (struct span word; (word = next_hex_word(kind, &after)).length;)
		if (!is_part_of_name(rest, word))
			return true;
	return next.kind >= TOKEN_OTHER ||
	       is_only_digests(kind, span_between(first->text.at, span_end(rest)));
}

/* Whether the first word is a digest and the rest of the line is its name, and not a row. */
static bool leads_line(struct ledger *ledger, const struct token *token, struct span rest,
		       bool escaped)
{
	const struct span next = span_skip_blanks(rest);
	const bool has_marks = span_begins(rest, "  ") || span_begins(rest, " *");

	if (!token_is_meant(token) || token->tagged || ledger->kind.column_number > 1 ||
	    !next.length)
		return token_is_meant(token) && escaped;
	if (escaped || ledger->wanted.format == LIST_SUM ||
	    (ledger->wanted.values && *rest.at == '\t'))
		return true;
	if ((is_one_of(*next.at, ",;|") && next.at != rest.at + 2) || *rest.at == '\t')
		return false;
	if (token->kind < TOKEN_OTHER)
		return !has_hex_word(&ledger->kind, rest);
	return *rest.at == ':' || ledger->wanted.values ||
	       !has_more_digests(&ledger->kind, token, rest, has_marks);
}

static struct span find_name(struct ledger *ledger, struct span line, struct span rest)
{
	if (span_begins(rest, ":")) {
		ledger_pass_over(ledger, rest);
		return name_among_fields(rest);
	}
	if (span_blank(line) && !is_number(span_word(&line, "")))
		return name_after_size(rest);
	if (!span_trim(rest).length)
		return nothing;
	return span_begins(rest, "  ") || span_begins(rest, " *") ? name_as_printed(rest) :
								    name_after_digest(rest);
}

int sumline_read(struct ledger *ledger, struct section *section, struct span line)
{
	const size_t status = status_length(line);
	const bool escaped = status || span_begins(line, "\\");
	struct span rest = span_after(line, status ? status : escaped);
	const int tagged =
		is_sleuth_kit_heading(line) ? 1 : read_tagged(ledger, section, rest, escaped);
	struct token token;
	struct span value;
	struct span name;

	if (tagged)
		return tagged;
	rest = ledger->kind.column_number ? rest : skip_leading_size(rest);
	token_read(&ledger->kind, span_word(&rest, ",;|:"), &token);
	if (span_begins(rest, "  ") || span_begins(rest, " *")) {
		token_doubt_short_run(&token);
		if (token_is_padded(&token) && span_trim(rest).length &&
		    !has_hex_word(&ledger->kind, rest))
			token.kind = TOKEN_OURS;
	}
	/* sha256sum -c, of a file that is named by a digest. */
	if (span_begins(rest, ": OK") || span_begins(rest, ": FAILED"))
		return 1;
	if (!leads_line(ledger, &token, rest, escaped))
		return 0;
	value = take_value(&ledger->wanted, &rest);
	if (escaped)
		name = name_unescape(status ? span_after(rest, 1) : name_as_printed(rest));
	else
		name = find_name(ledger, line, rest);
	return as_read(read_unlabelled(ledger, section, &token, name, value));
}

int sumline_read_bare(struct ledger *ledger, struct section *section, struct span line)
{
	const bool is_told =
		ledger->wanted.format == LIST_BARE || section->heading.role >= ROLE_MAYBE;
	struct token token;

	token_read(&ledger->kind, line, &token);
	token_doubt_short_run(&token);
	if (token.kind == TOKEN_BASE64 && is_told &&
	    (token_is_padded(&token) || ledger->wanted.format))
		token.kind = TOKEN_OURS;
	if (token_is_padded(&token) && !section->after_blob && section->heading.role != ROLE_OTHER)
		return as_read(ledger_hold(ledger, token.digest, HOLD_BASE64, ledger->place.line));
	if (token.kind == TOKEN_ETAG)
		return 1;
	/* With a tag it is a field, as in "MD5: ..." above "SHA1: ...". */
	if (!token_is_meant(&token) ||
	    ((token.tagged || ledger->kind.column_number > 1) && !ledger->wanted.format))
		return 0;
	/* A digest may stand before a full stop or a comma, and text has broken ones of its own. */
	if (token.kind == TOKEN_BROKEN &&
	    (is_one_of(span_last(token.text), ".,;:)]") || span_blank(span_after(token.text, 1))) &&
	    !span_begins(span_after(token.text, token.text.length - 2), ".."))
		return 0;
	return as_read(read_unlabelled(ledger, section, &token, nothing, nothing));
}
