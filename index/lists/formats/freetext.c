#include "index/lists/formats/freetext.h"

#include <inttypes.h>

#include "index/common/hex.h"
#include "index/lists/digests/context.h"
#include "index/lists/digests/names.h"

/* Shorter runs of letters and digits are not even broken digests, unless ours are as short. */
#define RUN_BYTES_MIN ((size_t)16)

/* No digest in base64 is longer, with its tag. */
#define BASE64_BYTES_MAX ((size_t)112)

static const struct span nothing = { 0 };

enum standing {
	STANDS_EXCUSED,	    /* it is something else */
	STANDS_IN_NAME,	    /* a part of a path or a URL */
	STANDS_DOUBTFUL,    /* in a comment, or after a word such as "commit" */
	STANDS_IN_SENTENCE, /* see HOLD_FREE_TEXT */
	STANDS_QUALIFIED,   /* see HOLD_QUALIFIED */
	STANDS_FIRM,
};

/* Steps through the candidates of a line. */
struct cursor {
	struct ledger *ledger;
	const struct section *section; /* NULL if only labels count */
	struct span line;
	struct span lead; /* from the candidate before to this one */
	struct span tail; /* the rest of the line */
	bool is_first;
	bool in_comment;

	struct token token;
	struct label label;
	enum standing standing;
	const struct algorithm *other; /* unless it is of the wanted kind */
};

static bool is_base64_character(char c)
{
	return is_alphanumeric(c) || is_one_of(c, "+/-_=");
}

/* Base64, which may have a tag such as "sha256-", has characters that end other words. */
static bool take_base64(struct cursor *cursor, struct span run, struct span *word)
{
	const struct span lead = span_between(cursor->tail.at, run.at);

	*word = run;
	while (word->at > cursor->tail.at && is_one_of(word->at[-1], "+/") && run.at - word->at < 3)
		*word = span_between(word->at - 1, span_end(*word));
	if (word->at > lead.at && is_base64_character(word->at[-1]) && word->at[-1] != '=')
		return false;
	while (span_end(*word) < span_end(cursor->line) && is_base64_character(*span_end(*word)) &&
	       word->length <= BASE64_BYTES_MAX)
		word->length++;
	if (word->length < 4 * cursor->ledger->kind.bytes / 3 || word->length > BASE64_BYTES_MAX)
		return false;
	token_read(&cursor->ledger->kind, *word, &cursor->token);
	return cursor->token.kind == TOKEN_BASE64 ||
	       (cursor->token.kind >= TOKEN_OTHER && cursor->token.tagged);
}

static bool take_hex(struct cursor *cursor, struct span run, struct span *word)
{
	struct kind *kind = &cursor->ledger->kind;

	*word = run;
	if (run.length < min_size(RUN_BYTES_MIN, 2 * kind->bytes))
		return false;
	token_read(kind, run, &cursor->token);
	return token_is_meant(&cursor->token);
}

static bool ends_line(struct span tail)
{
	tail = span_trim(tail);
	return !tail.length || (tail.length == 1 && is_one_of(*tail.at, ",;)]>\"'`"));
}

static bool contains(struct span text, const char *part)
{
	return text.length && memmem(text.at, text.length, part, strlen(part));
}

static void note_lead(struct cursor *cursor)
{
	const struct span lead = cursor->lead;

	cursor->in_comment |= contains(lead, " # ") || contains(lead, "\t# ") ||
			      contains(lead, " // ") || contains(lead, "<!--");
}

static bool has_only_punctuation(struct span text)
{
	return !span_run(&text).length;
}

/* A label goes on to further digests of the same length, as in "MD5: A, B". */
static void find_label(struct cursor *cursor, struct span word, size_t length_before)
{
	struct kind *kind = &cursor->ledger->kind;
	const struct token *token = &cursor->token;

	if (token->tagged)
		cursor->label =
			label_before(kind, span_between(cursor->lead.at, token->text.at - 1));
	else if (cursor->is_first || !has_only_punctuation(cursor->lead) ||
		 word.length != length_before)
		cursor->label = label_before(kind, cursor->lead);
	if (!cursor->label.algorithm && label_after(kind, cursor->tail).plain &&
	    label_after(kind, cursor->tail).algorithm)
		cursor->label = label_after(kind, cursor->tail);
}

static bool is_in_name(const struct cursor *cursor, struct span word)
{
	const struct span after = span_after(cursor->tail, span_begins(cursor->tail, "/"));
	struct span next = after;
	const bool joins_digests =
		(!cursor->is_first && span_is(cursor->lead, "/")) ||
		(after.at != cursor->tail.at && !is_one_of(span_last(cursor->lead), "/\\") &&
		 algorithm_of_length(hex_of_run(span_run(&next)).length));

	if (cursor->label.algorithm && (cursor->token.tagged || span_last(cursor->lead) == '=') &&
	    ends_line(cursor->tail))
		return false;
	return !joins_digests && is_part_of_name(cursor->line, word);
}

/* A key says what its value is. The same word in a sentence only casts doubt. */
static bool is_leading_key(const struct cursor *cursor)
{
	struct span lead = cursor->lead;

	span_word(&lead, "");
	span_word(&lead, "");
	return ends_as_key(cursor->lead) && !has_words(lead) && !has_grammar(cursor->lead);
}

static enum standing judge_unlabelled(const struct cursor *cursor)
{
	const struct span lead = cursor->lead;

	if (!cursor->section || cursor->token.kind == TOKEN_BASE64)
		return cursor->token.kind == TOKEN_BASE64 ? STANDS_EXCUSED : STANDS_DOUBTFUL;
	if (cursor->is_first && ends_line(cursor->tail) && has_extension(name_before_digest(lead)))
		return STANDS_FIRM;
	if (speaks_of_other_things(&cursor->ledger->kind, lead))
		return STANDS_DOUBTFUL;
	/* It has a key that we do not know, as in JSON or in a program. */
	if (ends_as_key(lead) &&
	    (span_find(lead, '=') || contains(lead, "\":") || contains(lead, "':")))
		return STANDS_DOUBTFUL;
	if (cursor->standing == STANDS_IN_SENTENCE ||
	    reads_as_sentence(lead, cursor->is_first ? cursor->tail : nothing))
		return STANDS_IN_SENTENCE;
	return cursor->section->in_fields && ends_as_key(lead) && !looks_like_path(lead) ?
		       STANDS_IN_SENTENCE :
		       STANDS_FIRM;
}

/* In "A, B", the second stands as the first does. */
static bool continues_series(const struct cursor *cursor)
{
	if (cursor->is_first || cursor->label.role >= ROLE_HINT ||
	    cursor->token.kind == TOKEN_BASE64 || !has_only_punctuation(cursor->lead))
		return false;
	return cursor->standing == STANDS_EXCUSED ? cursor->label.role != ROLE_UNKNOWN :
						    cursor->standing != STANDS_IN_NAME;
}

static enum standing judge(const struct cursor *cursor, struct span word)
{
	const struct label label = cursor->label;
	const struct kind *kind = &cursor->ledger->kind;

	if (label.role == ROLE_OTHER &&
	    (cursor->token.kind != TOKEN_OURS || label_allows(label, cursor->token.text.length)))
		return cursor->in_comment || !label.algorithm->bytes ? STANDS_EXCUSED : STANDS_FIRM;
	if (cursor->in_comment || label.role == ROLE_OTHER)
		return STANDS_DOUBTFUL;
	/* certutil's heading, in any language, about a file that is named by a digest. */
	if (span_is(span_trim(cursor->tail), ":") && !cursor->is_first == !has_words(cursor->lead))
		return STANDS_EXCUSED;
	if (continues_series(cursor) && !is_in_name(cursor, word))
		return cursor->standing;
	if (label.role == ROLE_FOREIGN || label.role == ROLE_KEY)
		return is_leading_key(cursor) || !cursor->section ? STANDS_EXCUSED :
								    STANDS_DOUBTFUL;
	if (role_is_name(label.role) && ends_as_key(cursor->lead))
		return STANDS_EXCUSED;
	if (is_in_name(cursor, word))
		return STANDS_IN_NAME;
	if (kind->column[0] && label.role != ROLE_CHOSEN &&
	    (label.algorithm || !cursor->section || cursor->section->heading.role != ROLE_CHOSEN))
		return label.algorithm ? STANDS_EXCUSED : STANDS_DOUBTFUL;
	if (label.role == ROLE_HINT)
		return contains(cursor->lead, "ETag") ? STANDS_FIRM : STANDS_DOUBTFUL;
	if (label.role < ROLE_HINT || (cursor->token.kind == TOKEN_BASE64 && !label.algorithm &&
				       !token_is_padded(&cursor->token)))
		return judge_unlabelled(cursor);
	return label.algorithm && !label.plain && cursor->is_first && ends_line(cursor->tail) &&
			       ends_as_key(cursor->lead) ?
		       STANDS_QUALIFIED :
		       STANDS_FIRM;
}

static const struct algorithm *other_algorithm(const struct cursor *cursor)
{
	if (cursor->label.role == ROLE_OTHER && cursor->standing == STANDS_FIRM)
		return cursor->label.algorithm;
	if (!cursor->label.algorithm && cursor->section &&
	    section_claims(cursor->section, &cursor->token))
		return section_claims(cursor->section, &cursor->token);
	return cursor->token.other;
}

static bool cursor_next(struct cursor *cursor)
{
	const size_t length_before = cursor->token.text.length;
	struct span rest = cursor->tail;
	struct span word;
	struct span run;

	cursor->is_first = cursor->tail.at == cursor->line.at;
	do {
		run = span_run(&rest);
		if (!run.length)
			return false;
	} while (!take_hex(cursor, run, &word) && !take_base64(cursor, run, &word));
	cursor->lead = span_between(cursor->tail.at, word.at);
	cursor->tail = span_between(span_end(word), span_end(cursor->line));
	note_lead(cursor);
	find_label(cursor, word, length_before);
	cursor->standing = judge(cursor, word);
	cursor->other = other_algorithm(cursor);
	return true;
}

static bool is_wanted(const struct cursor *cursor)
{
	return !cursor->other &&
	       (cursor->token.kind == TOKEN_OURS || cursor->token.kind == TOKEN_BASE64);
}

/* What a first pass finds on the line. */
struct summary {
	size_t firm;		   /* digests of the wanted kind */
	size_t unlabelled;	   /* among those, the distinct ones without a label */
	bool has_other;		   /* a firm digest of another kind */
	bool has_words_between;	   /* any two digests */
	bool is_labelled;	   /* any digest */
	struct span before, after; /* all the digests */
	uint8_t digest[KEY_BYTES_MAX];
};

static void summarize_line(struct cursor cursor, struct summary *summary)
{
	const size_t bytes = cursor.ledger->kind.bytes;

	*summary = (struct summary){ 0 };
	while (cursor_next(&cursor)) {
		if (cursor.standing < STANDS_QUALIFIED)
			continue;
		if (!summary->before.at)
			summary->before = span_between(cursor.line.at, span_end(cursor.lead));
		else
			summary->has_words_between |=
				span_trim(cursor.lead).length && !span_is(cursor.lead, ":");
		summary->after = cursor.tail;
		summary->has_other |= cursor.other != NULL;
		summary->is_labelled |= cursor.label.role >= ROLE_OTHER;
		if (!is_wanted(&cursor) ||
		    (summary->firm && !memcmp(summary->digest, cursor.token.digest, bytes)))
			continue;
		memcpy(summary->digest, cursor.token.digest, bytes);
		summary->firm++;
		summary->unlabelled += cursor.label.role < ROLE_HINT;
	}
}

/* Digests of one file by several algorithms stand side by side, before or after its name. */
static bool has_rival_columns(const struct summary *summary)
{
	if (summary->unlabelled < 2 || summary->has_words_between ||
	    !(has_words(summary->before) || has_words(summary->after)))
		return false;
	return summary->has_other || looks_like_path(span_trim(summary->before)) ||
	       looks_like_path(summary->after) || span_begins(summary->after, ":") ||
	       span_has_gap(summary->after);
}

static struct span find_name(const struct summary *summary)
{
	struct span before = summary->before;
	struct span after = summary->after;

	while (after.length && is_one_of(*after.at, "`*_+\"'"))
		after = span_after(after, 1);
	if (summary->firm != 1 || summary->has_words_between)
		return nothing;
	if (!has_words(before))
		return name_after_digest(after);
	if (summary->is_labelled) {
		span_word(&before, ":=");
		return has_words(before) || (!has_extension(after) &&
					     (has_grammar(after) || span_find(after, '='))) ?
			       nothing :
			       name_after_digest(after);
	}
	if (!ends_line(after))
		return nothing;
	before = name_before_digest(before);
	return looks_like_path(before) ||
			       (!ends_as_key(summary->before) && !span_find(before, ' ')) ?
		       before :
		       nothing;
}

/* A faulty digest is an error only where nothing but a digest belongs. */
static bool is_misshapen(const struct cursor *cursor)
{
	const struct token *token = &cursor->token;

	if (cursor->standing < STANDS_QUALIFIED ||
	    (cursor->other && cursor->other != token->other) || cursor->label.role == ROLE_OTHER ||
	    !token_is_faulty(&cursor->ledger->kind, token, cursor->label.role >= ROLE_OURS))
		return false;
	return cursor->label.role >= ROLE_MAYBE ||
	       (cursor->is_first &&
		(is_bullet(cursor->lead) ||
		 (ends_line(cursor->tail) && has_extension(name_before_digest(cursor->lead)))));
}

static int take(const struct cursor *cursor, struct section *section, struct span name)
{
	struct ledger *ledger = cursor->ledger;

	if (section && cursor->label.role >= ROLE_OURS && ends_as_key(cursor->lead)) {
		ledger_drop(ledger, HOLD_QUALIFIED);
		section->has_plain_field = true;
	}
	if (cursor->standing == STANDS_FIRM)
		return ledger_take(ledger, cursor->token.digest, name, nothing);
	if (!section || !section->has_plain_field)
		return ledger_hold(ledger, cursor->token.digest, HOLD_QUALIFIED,
				   ledger->place.line);
	ledger_leave(ledger, ledger->place.line);
	return 0;
}

static int enter(const struct cursor *cursor, struct section *section,
		 const struct summary *summary, struct span name)
{
	struct ledger *ledger = cursor->ledger;
	const bool repeats =
		summary->firm && !memcmp(summary->digest, cursor->token.digest, ledger->kind.bytes);

	if (is_misshapen(cursor))
		ledger_faulty(ledger, &cursor->token);
	if (!is_wanted(cursor) || cursor->standing == STANDS_EXCUSED)
		return 0;
	if (cursor->standing >= STANDS_QUALIFIED)
		return take(cursor, section, name);
	if (cursor->standing == STANDS_IN_SENTENCE && !summary->firm)
		return ledger_hold(ledger, cursor->token.digest, HOLD_FREE_TEXT,
				   ledger->place.line);
	if (!repeats && cursor->token.kind == TOKEN_OURS &&
	    (cursor->standing != STANDS_IN_NAME || !summary->firm))
		ledger_leave(ledger, ledger->place.line);
	return 0;
}

/* Lines that have one labelled digest each may be of one file. Any other line is a record. */
static void count_kinds(const struct cursor *cursor, struct siblings *siblings,
			const struct summary *summary)
{
	if (cursor->standing < STANDS_QUALIFIED ||
	    (cursor->token.kind < TOKEN_OTHER && cursor->token.kind != TOKEN_BASE64))
		return;
	if (cursor->other && cursor->token.kind == TOKEN_OURS && !cursor->label.algorithm)
		ledger_leave_other(cursor->ledger, cursor->other, cursor->ledger->place.line);
	else if (!cursor->other || !summary->firm)
		siblings_add(cursor->ledger, siblings, cursor->other, nothing);
}

static int read_line(struct ledger *ledger, struct section *section, struct span line)
{
	struct cursor cursor = { .ledger = ledger, .section = section, .line = line, .tail = line };
	struct siblings of_line = { 0 };
	struct summary summary;
	struct span name;
	int err = 0;

	summarize_line(cursor, &summary);
	if (has_rival_columns(&summary))
		return fail(&ledger->problem, -EINVAL,
			    "line %" PRIu64
			    " has two columns that could be meant; choose one with --column NUMBER",
			    ledger->place.line);
	name = section ? find_name(&summary) : nothing;
	while (!err && cursor_next(&cursor)) {
		count_kinds(&cursor, section && summary.is_labelled ? &section->siblings : &of_line,
			    &summary);
		err = enter(&cursor, section, &summary, name);
	}
	siblings_end(ledger, &of_line);
	return err;
}

int freetext_read(struct ledger *ledger, struct section *section, struct span line)
{
	return read_line(ledger, section, line);
}

int freetext_read_labelled(struct ledger *ledger, struct span text)
{
	return read_line(ledger, NULL, text);
}

int freetext_read_words(struct ledger *ledger, struct span text)
{
	uint8_t digest[KEY_BYTES_MAX];
	int err = 0;

	for (struct span run; !err && (run = span_run(&text)).length;) {
		const struct span hex = hex_of_run(run);

		if (hex.length == 2 * ledger->kind.bytes &&
		    hex_decode(hex.at, ledger->kind.bytes, digest))
			err = ledger_take(ledger, digest, nothing, nothing);
		else if (algorithm_of_length(hex.length))
			ledger->other = algorithm_of_length(hex.length);
	}
	return err;
}
