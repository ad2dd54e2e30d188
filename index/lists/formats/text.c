#include "index/lists/formats/text.h"

#include <inttypes.h>

#include "index/lists/formats/freetext.h"
#include "index/lists/formats/sumline.h"

int text_init(struct text *text, struct ledger *ledger)
{
	text->ledger = ledger;
	text->nested.ledger = ledger;
	rows_init(&text->rows, ledger, &text->section);
	return textlines_init(&text->lines);
}

void text_free(struct text *text)
{
	json_close(text->json);
	xml_close(text->xml);
	nested_free(&text->nested);
	stanza_free(&text->stanza);
	rows_free(&text->rows);
	section_free(&text->section);
	textlines_free(&text->lines);
}

/* The text of a comment, which may be a header or a heading; or else an empty span at NULL. */
static struct span comment_in(struct span line)
{
	static const char *const marks[] = { "#", "%%", "//", "; ", "/*", "<!--", "-- " };

	if (span_begins(line, "\"#"))
		return line;
	for (size_t i = 0; i < COUNT_OF(marks); i++)
		if (span_begins(line, marks[i])) {
			for (line = span_after(line, strlen(marks[i]));
			     line.length && is_one_of(*line.at, "#%/;");)
				line = span_after(line, 1);
			return span_after(line, span_begins(line, " "));
		}
	return (struct span){ 0 };
}

/* Base64 may begin with two slashes. */
static bool is_comment(struct text *text, struct span line)
{
	struct token token;

	if (!comment_in(line).at || text->is_typed)
		return false;
	token_read(&text->ledger->kind, span_word(&line, ""), &token);
	return !token_is_padded(&token);
}

static void read_comment(struct text *text, struct span comment, enum table_origin origin)
{
	struct ledger *ledger = text->ledger;

	if (has_hex_word(&ledger->kind, comment))
		ledger_pass_over(ledger, comment);
	else if (section_is_plain_heading(ledger, comment) ||
		 !rows_try_comment(&text->rows, comment, origin))
		section_try_heading(ledger, &text->section, comment);
}

/* A signature is base64, which can begin with a long run of hex digits. */
static bool is_signature(struct text *text, struct span line)
{
	const bool was = text->in_signature;

	if (span_begins(line, was ? "-----END PGP" : "-----BEGIN PGP SIGNATURE"))
		text->in_signature = !was;
	return was || text->in_signature;
}

/* The column after the digest's, in a line of columns with tabs between them. */
static struct span column_after_digest(const struct kind *kind, struct span line)
{
	const size_t digits = 2 * kind->bytes;

	while (span_find(line, '\t') && hex_span(line.at, line.length) != digits)
		line = span_between(span_find(line, '\t') + 1, span_end(line));
	if (line.length <= digits || line.at[digits] != '\t')
		return (struct span){ 0 };
	line = span_after(line, digits + 1);
	return span_find(line, '\t') ? span_between(line.at, span_find(line, '\t')) : line;
}

static int read_heading(struct text *text, struct span line)
{
	if (!section_try_heading(text->ledger, &text->section, line))
		return 0;
	rows_forget(&text->rows);
	return 1;
}

static int read_checksum_line(struct text *text, struct span line)
{
	const uint64_t sightings = text->ledger->sightings;
	const int result = sumline_read(text->ledger, &text->section, line);

	if (sightings != text->ledger->sightings)
		rows_forget_guesses(&text->rows);
	return result;
}

/* Underlines and fences part entries as blank lines do. */
static bool is_rule(struct span line)
{
	return !span_run(&line).length;
}

/* The forms are tried from the most certain to the least. Each gives 1 if it has read the line. */
static int read_by_any_form(struct text *text, struct span line, bool *is_heading)
{
	struct ledger *ledger = text->ledger;
	int result = stanza_try(ledger, &text->stanza, line);

	if (!result)
		result = read_checksum_line(text, line);
	if (!result && !text->rows.fits[TABLE_CONFIRMED] && section_is_plain_heading(ledger, line))
		*is_heading = (result = read_heading(text, line)) != 0;
	if (!result)
		result = rows_try_others(&text->rows, line);
	if (!result)
		*is_heading = (result = read_heading(text, line)) != 0;
	if (!result)
		result = sumline_read_bare(ledger, &text->section, line);
	if (!result)
		result = rows_try_first(&text->rows, line);
	return result ? result : freetext_read(ledger, &text->section, line);
}

static int read_as_told(struct text *text, struct span line)
{
	struct ledger *ledger = text->ledger;
	const enum list_format format = ledger->wanted.format;
	int result = 0;

	if (format == LIST_CSV) {
		result = rows_try_others(&text->rows, line);
		if (!result)
			result = rows_try_first(&text->rows, line);
		if (!result)
			ledger_pass_over(ledger, line);
		return result;
	}
	result = format == LIST_SUM ? sumline_read(ledger, &text->section, line) :
				      sumline_read_bare(ledger, &text->section, line);
	if (!result)
		ledger_malformed(ledger, ledger->place.line,
				 format == LIST_SUM ? "expected a digest and a name" :
						      "expected one digest and nothing else");
	return result;
}

static int refuse_long_line(struct ledger *ledger)
{
	return fail(&ledger->problem, -E2BIG,
		    "line %" PRIu64
		    " is longer than 1 MiB, and is neither JSON nor XML; --format words reads it",
		    ledger->place.line);
}

static int read_json(struct text *text, struct span line)
{
	int result = text->json ? 0 : json_open(&text->nested, &text->json);

	if (!result)
		result = json_read(text->json, line, text->lines.continues);
	/* A line of JSON Lines was cut short, and this is the next. */
	if (result > 0 && json_may_begin(line))
		result = json_read(text->json, line, false);
	else if (result > 0)
		ledger_pass_over(text->ledger, line);
	return result < 0 ? result : 0;
}

/* What follows a document on its line, or a broken one, is another document or free text. */
static int read_xml(struct text *text, struct span line)
{
	struct ledger *ledger = text->ledger;
	int err = text->xml ? 0 : xml_open(&text->nested, &text->xml);
	size_t before;

	if (err)
		return err;
	do {
		before = line.length;
		err = xml_read(text->xml, &line, text->lines.continues);
	} while (!err && line.length && line.length < before &&
		 xml_may_begin(&ledger->kind, line, text->lines.continues));
	if (err || !line.length)
		return err;
	if (ledger->wanted.format == LIST_XML) {
		ledger_pass_over(ledger, line);
		return 0;
	}
	return text->lines.continues ? refuse_long_line(ledger) :
				       freetext_read(ledger, &text->section, line);
}

static int read_record(struct text *text, struct span line)
{
	struct ledger *ledger = text->ledger;
	const struct span start = span_skip_blanks(line);
	const uint64_t sightings = ledger->sightings;
	bool is_heading = false;
	int result = rows_try_proven(&text->rows, line);

	if (!result && is_comment(text, start)) {
		read_comment(text, comment_in(start),
			     span_begins(start, "%%%%") ? TABLE_HASHDEEP : TABLE_COMMENT);
		return 0;
	}
	if (!result)
		result = ledger->wanted.format ? read_as_told(text, line) :
						 read_by_any_form(text, line, &is_heading);
	if (result < 0 || is_heading)
		return result < 0 ? result : 0;
	text->section.after_digest_run =
		ledger->sightings > sightings + 2 && is_only_digests(&ledger->kind, line);
	return section_after_line(ledger, &text->section, line, ledger->sightings != sightings);
}

/* --format words may take what a dump inserts, but nothing takes what a statement deletes. */
static int refuse_sql(struct text *text, struct span line, bool *is_sql)
{
	struct ledger *ledger = text->ledger;
	const enum statement statement = sql_follow(&text->statement, line);

	*is_sql = statement == SQL_CHANGING || (statement && ledger->wanted.format != LIST_WORDS);
	if (!*is_sql || !has_hex_word(&ledger->kind, line))
		return 0;
	return fail(&ledger->problem, -EINVAL,
		    "line %" PRIu64 " is SQL, which may delete digests as well as insert them; "
		    "apply it to its database with sqlite3, and give that file instead",
		    ledger->place.line);
}

int text_read_line(struct text *text, struct span line)
{
	struct ledger *ledger = text->ledger;
	const enum list_format format = ledger->wanted.format;
	const struct span start = span_skip_blanks(line);
	bool is_sql;
	int result;

	text->has_content |= start.length != 0;
	ledger->line_value = ledger->wanted.value_bytes ? column_after_digest(&ledger->kind, line) :
							  (struct span){ 0 };
	if (text->rows.joined_length)
		return text->lines.continues ? refuse_long_line(ledger) :
					       rows_continue(&text->rows, line);
	if (json_is_open(text->json) || format == LIST_JSON)
		return read_json(text, line);
	if (xml_is_open(text->xml) || (format == LIST_XML && start.length))
		return read_xml(text, line);
	result = text->stanza.open ? stanza_try(ledger, &text->stanza, line) : 0;
	if (!result)
		result = stanza_end(ledger, &text->stanza);
	if (!result)
		result = refuse_sql(text, line, &is_sql);
	if (result || is_sql)
		return result;
	if (format == LIST_WORDS)
		return freetext_read_words(ledger, line);
	if (is_signature(text, start))
		return 0;
	if (!format && json_may_begin(line))
		return read_json(text, line);
	if (!format && xml_may_begin(&ledger->kind, line, text->lines.continues))
		return read_xml(text, line);
	if (text->lines.continues)
		return refuse_long_line(ledger);
	if (!start.length || (is_rule(start) && rows_are_idle(&text->rows)))
		return section_after_blank(ledger, &text->section);
	return read_record(text, line);
}

/* Whether nothing is in force that could change the meaning of a bare digest or a checksum line. */
static bool is_at_rest(const struct text *text)
{
	const struct ledger *ledger = text->ledger;

	return !ledger->wanted.format && !ledger->wanted.values &&
	       !kind_has_column(&ledger->kind) && ledger->has_digests && ledger->has_records &&
	       !ledger->held_count && section_is_idle(&text->section) &&
	       rows_are_idle(&text->rows) && !text->stanza.open && !text->statement &&
	       !text->in_signature && !json_is_open(text->json) && !xml_is_open(text->xml) &&
	       !text->lines.continues;
}

static int refuse_nul(struct text *text)
{
	struct ledger *ledger = text->ledger;

	text->has_content = true;
	if (!ledger->has_records && rows_are_idle(&text->rows))
		return fail(&ledger->problem, -EMEDIUMTYPE, "is not text: it has NUL bytes");
	ledger_malformed(ledger, ledger->place.line, "the line has NUL bytes");
	return 0;
}

int text_read(struct text *text, struct source *source)
{
	struct ledger *ledger = text->ledger;
	struct textlines *lines = &text->lines;
	bool at_rest = false;
	struct span line;
	int result;

	textlines_begin(lines, source);
	while ((result = textlines_next(lines, &line)) > 0) {
		struct span name;

		ledger->place.line = lines->number;
		if (at_rest && !lines->has_nul && !lines->continues &&
		    sumline_is_common(line, ledger->kind.bytes, ledger->entry.digest, &name)) {
			result = ledger_take_entry(ledger, name);
		} else {
			result = lines->has_nul ? refuse_nul(text) : text_read_line(text, line);
			at_rest = is_at_rest(text);
		}
		if (result < 0)
			break;
	}
	return text_end(text, result);
}

static int end_open_forms(struct text *text)
{
	int err = stanza_end(text->ledger, &text->stanza);

	json_end(text->json);
	if (!err)
		err = xml_end(text->xml);
	if (!err)
		err = rows_end(&text->rows);
	/* Any number of sound lines may be lost, so this is not merely a malformed line. */
	if (!err && text->in_signature)
		err = fail(&text->ledger->problem, -EINVAL,
			   "a PGP signature does not end; what follows it is not read");
	return err;
}

int text_end(struct text *text, int err)
{
	struct ledger *ledger = text->ledger;

	ledger->line_value = (struct span){ 0 };
	err = err < 0 ? err : end_open_forms(text);
	if (err || text->is_typed)
		ledger_drop(ledger, HOLD_FREE_TEXT);
	if (err != -ECANCELED && (section_end(ledger, &text->section) || ledger_end_file(ledger)))
		err = -ECANCELED;
	if (err) {
		json_close(text->json);
		xml_close(text->xml);
		text->json = NULL;
		text->xml = NULL;
	}
	rows_forget(&text->rows);
	memset(text->stanza.lengths, 0, sizeof(text->stanza.lengths));
	text->stanza.open = false;
	text->statement = SQL_NONE;
	text->in_signature = false;
	text->lines.continues = false;
	return err;
}
