#include "index/lists/formats/rows.h"

#include <inttypes.h>

#include "index/lists/bytes/textline.h"
#include "index/lists/digests/context.h"
#include "index/lists/digests/names.h"
#include "index/lists/formats/sumline.h"

#define DELIMITERS "\t,;|"

void rows_init(struct rows *rows, struct ledger *ledger, const struct section *section)
{
	rows->ledger = ledger;
	rows->section = section;
	for (size_t i = 0; i < TABLES; i++)
		rows->tables[i] = &rows->storage[i];
}

void rows_free(struct rows *rows)
{
	record_free(&rows->record);
	buffer_free(&rows->joined);
}

void rows_forget_guesses(struct rows *rows)
{
	rows->tables[TABLE_PROPOSED]->count = 0;
	rows->tables[TABLE_HEADLESS]->count = 0;
}

void rows_forget(struct rows *rows)
{
	rows_forget_guesses(rows);
	rows->tables[TABLE_CONFIRMED]->count = 0;
	rows->joined_length = 0;
}

bool rows_are_idle(const struct rows *rows)
{
	for (size_t i = 0; i < TABLES; i++)
		if (rows->tables[i]->count)
			return false;
	return true;
}

static void split(struct rows *rows, const struct table_columns *table, struct span line)
{
	cells_split(&rows->cells, line, table->delimiter, table->origin != TABLE_HASHDEEP);
}

/* The cells have been split for that table. */
static int read_row(struct rows *rows, size_t which, struct span line)
{
	const struct label heading = rows->section->heading;
	struct table_columns *table = rows->tables[which];
	int err;

	record_begin(&rows->record);
	if (which == TABLE_HEADLESS && heading.role == ROLE_OTHER && !heading.algorithm->is_text &&
	    label_allows(heading, 2 * rows->ledger->kind.bytes)) {
		rows->record.claim = CLAIM_OTHER;
		rows->record.claimed = heading.algorithm;
	}
	err = table_read_row(rows->ledger, table, &rows->cells, line, &rows->record);
	if (which == TABLE_PROPOSED && rows->fits[which] == FIT_PROVEN) {
		rows->tables[TABLE_PROPOSED] = rows->tables[TABLE_CONFIRMED];
		rows->tables[TABLE_CONFIRMED] = table;
		rows_forget_guesses(rows);
	}
	return err ? err : 1;
}

static int join(struct rows *rows, struct span line)
{
	const size_t length = rows->joined_length + line.length + 1;

	if (length > LINE_BYTES_MAX)
		return fail(&rows->ledger->problem, -E2BIG,
			    "line %" PRIu64 " opens a quote that is not closed within 1 MiB",
			    rows->joined_line);
	if (buffer_grow(&rows->joined, LINE_BYTES_MAX))
		return -ENOMEM;
	*(char *)mempcpy((char *)rows->joined.data + rows->joined_length, line.at, line.length) =
		'\n';
	rows->joined_length = length;
	return 0;
}

/* A sentence that passed for a header must not swallow the lines after a stray quote. */
static bool may_span_lines(const struct rows *rows, size_t which)
{
	const struct table_columns *table = rows->tables[which];

	if (table->delimiter == ' ')
		return false;
	for (size_t i = 0; i < table->count && which == TABLE_PROPOSED; i++)
		if (table->labels[i].plain)
			return true;
	return which != TABLE_PROPOSED;
}

/* A line of sha256sum is no row, whatever is in its name, unless the table has a name first. */
static bool is_checksum_line(const struct table_columns *table, struct span line)
{
	if (table->delimiter == ' ' || !sumline_has_marks(line))
		return false;
	span_word(&line, "");
	return *span_skip_blanks(line).at != table->delimiter &&
	       (table->origin == TABLE_GUESSED || !role_is_name(table->labels[0].role));
}

/* In a table that begins with digests, a comment mark does what it says. */
static bool is_commented_out(const struct table_columns *table, const struct cells *cells,
			     struct span line)
{
	return (span_begins(line, "#") || span_begins(line, "//")) &&
	       table->labels[0].role >= ROLE_OTHER && !span_find(cells->text[0], '!');
}

/* Digests and nothing else are a row only if they are as many, and as close, as cells would be. */
static bool is_run_of_digests(const struct rows *rows, const struct table_columns *table,
			      struct span line)
{
	const struct cells *cells = &rows->cells;

	return cells->count > 2 && (cells->count > table->count || span_blank(cells->text[1])) &&
	       cells->text[0].length + 1 == cells->text[1].length + !span_blank(cells->text[1]) &&
	       is_only_digests(&rows->ledger->kind, line);
}

int rows_try_proven(struct rows *rows, struct span line)
{
	for (size_t i = 0; i < TABLES; i++) {
		const struct table_columns *table = rows->tables[i];

		rows->fits[i] = FIT_NONE;
		if (!table->count || is_checksum_line(table, line))
			continue;
		split(rows, table, line);
		if (is_commented_out(table, &rows->cells, line) ||
		    is_run_of_digests(rows, table, line))
			continue;
		if (rows->cells.open && may_span_lines(rows, i)) {
			rows->joined_table = i;
			rows->joined_line = rows->ledger->place.line;
			return join(rows, line) ? -E2BIG : 1;
		}
		rows->fits[i] = table_fit(rows->ledger, table, &rows->cells, line);
		/* A spreadsheet's "#NUM!" is no comment. */
		if (rows->fits[i] == FIT_PROVEN || (rows->fits[i] && span_begins(line, "#") &&
						    table->labels[0].role == table->best))
			return read_row(rows, i, line);
	}
	return 0;
}

/* A stray quote must not swallow the rows after it in silence. */
int rows_continue(struct rows *rows, struct span line)
{
	const int err = join(rows, line);
	const struct span row = { rows->joined.data, rows->joined_length - 1 };
	const size_t which = rows->joined_table;
	struct fault why;
	size_t quotes = 0;

	for (size_t i = 0; i < line.length; i++)
		quotes += line.at[i] == '"';
	if (err || quotes % 2 == 0)
		return err;
	split(rows, rows->tables[which], row);
	if (rows->cells.open)
		return 0;
	rows->joined_length = 0;
	for (size_t i = 0; i < rows->cells.count; i++)
		if (!rows->cells.quoted[i] && span_find(rows->cells.text[i], '\n')) {
			fault_set(&why,
				  "a stray quote runs on to line %" PRIu64
				  "; those lines are not read",
				  rows->ledger->place.line);
			ledger_malformed(rows->ledger, rows->joined_line, why.text);
			return 0;
		}
	rows->ledger->place.line = rows->joined_line;
	rows->fits[which] = table_fit(rows->ledger, rows->tables[which], &rows->cells, row);
	return read_row(rows, which, row);
}

/* How many of the cells are labels; 0 if they cannot be a header. */
static size_t score_header(struct rows *rows, char delimiter)
{
	const struct cells *cells = &rows->cells;
	size_t filled = 0;
	size_t labels = 0;
	size_t hashes = 0;

	for (size_t i = 0; i < cells->count; i++) {
		const struct span text = span_trim(cells->text[i]);
		const struct label label = label_read(&rows->ledger->kind, text);
		struct token token;

		token_read(&rows->ledger->kind, text, &token);
		if (token.kind == TOKEN_NUMBER || token_is_meant(&token))
			return 0;
		filled += text.length != 0;
		labels += label.role && label.role != ROLE_KEY &&
			  (label.plain || !looks_like_path(text));
		hashes += label.role >= ROLE_OTHER;
		/* Between blanks, only the last column can have a name with a space in it. */
		if (delimiter == ' ' && role_is_name(label.role) && i + 1 < cells->count)
			return 0;
	}
	if (filled < 2 || cells->open ||
	    (delimiter == ' ' && (!hashes || labels < 2 || labels + 1 < filled)))
		return 0;
	/* A row without a digest may well have a file that is called "md5". */
	return rows->fits[TABLE_CONFIRMED] && labels < 2 ? 0 : labels;
}

/* A comment has sentences and command lines as well, and they have commas. */
static bool reads_like_sentence(const struct cells *cells)
{
	for (size_t i = 0; i < cells->count; i++) {
		struct span rest = cells->text[i];
		size_t words = 0;

		while (span_word(&rest, "").length)
			words++;
		if (words > 3 || span_find(cells->text[i], ':') || span_find(cells->text[i], '$'))
			return true;
	}
	return false;
}

static bool propose_header(struct rows *rows, struct span line, enum table_origin origin)
{
	struct table_columns *table = rows->tables[TABLE_PROPOSED];
	size_t best = 0;
	char chosen = ' ';

	if (has_hex_word(&rows->ledger->kind, line))
		return false;
	for (const char *delimiter = DELIMITERS " "; *delimiter; delimiter++) {
		size_t score;

		if (*delimiter == ' ' ? best != 0 : !span_find(line, *delimiter))
			continue;
		cells_split(&rows->cells, line, *delimiter, true);
		score = score_header(rows, *delimiter);
		if (score > best &&
		    (origin != TABLE_COMMENT || !reads_like_sentence(&rows->cells))) {
			best = score;
			chosen = *delimiter;
		}
	}
	if (!best)
		return false;
	cells_split(&rows->cells, line, chosen, true);
	table->delimiter = chosen;
	table_from_header(rows->ledger, table, &rows->cells, origin);
	return true;
}

/* A comment does not displace a real header that is still waiting for its rows. */
bool rows_try_comment(struct rows *rows, struct span text, enum table_origin origin)
{
	const struct table_columns *proposed = rows->tables[TABLE_PROPOSED];

	rows->fits[TABLE_CONFIRMED] = FIT_NONE;
	return (origin != TABLE_COMMENT || !proposed->count || proposed->origin == TABLE_COMMENT) &&
	       propose_header(rows, text, origin);
}

/* Some programs drop empty last cells with their delimiters, and leave a first cell alone. */
static bool is_lone_first_cell(const struct rows *rows, struct span line)
{
	const struct table_columns *table = rows->tables[TABLE_CONFIRMED];

	return table->count && table->labels[0].role == ROLE_OTHER &&
	       hex_span(line.at, line.length) == line.length &&
	       label_allows(table->labels[0], line.length);
}

int rows_try_others(struct rows *rows, struct span line)
{
	if (propose_header(rows, line, TABLE_HEADER))
		return 1;
	if (is_lone_first_cell(rows, line)) {
		ledger_leave_other(rows->ledger, rows->tables[TABLE_CONFIRMED]->labels[0].algorithm,
				   rows->ledger->place.line);
		return 1;
	}
	/* What a comment says of the columns is no reason to call a row malformed. */
	for (size_t i = 0; i < TABLES; i++) {
		const struct table_columns *table = rows->tables[i];

		if (!rows->fits[i] || table->delimiter == ' ' ||
		    (table->origin == TABLE_COMMENT && rows->fits[i] != FIT_BLANK) ||
		    (i == TABLE_PROPOSED && has_hex_word(&rows->ledger->kind, line)))
			continue;
		split(rows, table, line);
		return read_row(rows, i, line);
	}
	return 0;
}

/* A row of nothing but digests is a table only if it could be one file's, by several algorithms. */
static bool can_be_first_row(struct rows *rows, char delimiter)
{
	const struct cells *cells = &rows->cells;
	size_t filled = 0;
	size_t meant = 0;
	size_t ours = 0;

	for (size_t i = 0; i < cells->count; i++) {
		struct token token;

		token_read(&rows->ledger->kind, cells->text[i], &token);
		filled += token.kind != TOKEN_EMPTY;
		meant += (token_is_meant(&token) &&
			  (token.kind != TOKEN_BROKEN || !span_find(token.text, ' '))) ||
			 (cells->quoted[i] && is_only_digests(&rows->ledger->kind, token.text));
		ours += token.kind == TOKEN_OURS;
	}
	if (kind_has_column(&rows->ledger->kind) || rows->ledger->wanted.format == LIST_CSV)
		return meant && !cells->open;
	if (ours == filled && (ours > 2 || (ours == 2 && rows->section->after_digest_run)))
		return false;
	return meant && !cells->open && cells->count > 1 &&
	       !(delimiter != '\t' && span_blank(cells->text[1]) && has_grammar(cells->text[0]) &&
		 !has_extension(cells->text[0]));
}

static int try_first_with(struct rows *rows, struct span line, char delimiter)
{
	struct table_columns *table = rows->tables[TABLE_HEADLESS];

	cells_split(&rows->cells, line, delimiter, true);
	if (!can_be_first_row(rows, delimiter))
		return 0;
	table->delimiter = delimiter;
	table_from_row(rows->ledger, table, &rows->cells);
	return read_row(rows, TABLE_HEADLESS, line);
}

int rows_try_first(struct rows *rows, struct span line)
{
	int result = 0;

	for (const char *delimiter = DELIMITERS; *delimiter && !result; delimiter++)
		if (span_find(line, *delimiter))
			result = try_first_with(rows, line, *delimiter);
	if (!result && rows->ledger->wanted.format == LIST_CSV)
		return try_first_with(rows, line, ',');
	if (!result && rows->ledger->kind.column_number)
		return try_first_with(rows, line,
				      span_find(line, ':') && !span_find(line, ' ') ? ':' : ' ');
	return result;
}

/* Any number of sound lines may be lost, so this is not merely a malformed line. */
int rows_end(struct rows *rows)
{
	if (!rows->joined_length)
		return 0;
	return fail(&rows->ledger->problem, -EINVAL,
		    "line %" PRIu64 " opens a quote that is not closed; no later line is read",
		    rows->joined_line);
}
