#include "index/lists/formats/table.h"

#include <stdio.h>

#include "index/lists/digests/names.h"

static void settle_roles(struct kind *kind, struct table_columns *table)
{
	struct label *labels = table->labels;
	const size_t count = table->count;

	if (kind->column_number && kind->column_number <= count) {
		labels[kind->column_number - 1] = (struct label){ ROLE_CHOSEN };
		kind->column_seen = true;
	}
	table->best = ROLE_UNKNOWN;
	table->name = count;
	for (size_t i = 0; i < count; i++) {
		const enum role role = labels[i].role;
		const bool is_name = role == ROLE_PATH || role == ROLE_NAME ||
				     (role == ROLE_KEY && labels[i].plain) ||
				     (role == ROLE_NOTE && table->origin == TABLE_GUESSED);

		table->best = role > table->best ? role : table->best;
		if (is_name && (table->name == count || role > labels[table->name].role))
			table->name = i;
	}
}

/* If no column says that it has digests, any may that does not say otherwise. */
static void let_any_column_serve(const struct ledger *ledger, struct table_columns *table)
{
	for (size_t i = 0; i < table->count; i++) {
		const enum role role = table->labels[i].role;

		if (role == ROLE_UNKNOWN || (role == ROLE_KEY && i != table->name) ||
		    (role == ROLE_VALUE && !ledger->wanted.values))
			table->labels[i] = (struct label){ ROLE_HINT };
	}
}

void table_from_header(struct ledger *ledger, struct table_columns *table,
		       const struct cells *cells, enum table_origin origin)
{
	table->count = cells->count;
	table->origin = origin;
	for (size_t i = 0; i < cells->count; i++) {
		const struct span title = span_trim(cells->text[i]);

		table->labels[i] = label_read(&ledger->kind, title);
		snprintf(table->titles[i], LABEL_TEXT_BYTES, "%zu (%.*s)", i + 1,
			 (int)min_size(title.length, 40), title.at);
	}
	settle_roles(&ledger->kind, table);
	if (table->best < ROLE_OTHER && origin != TABLE_DATABASE) {
		let_any_column_serve(ledger, table);
		table->best = ROLE_HINT;
	}
}

/* An empty cell may have a digest in the next row. */
static struct label guess_label(struct kind *kind, struct span text)
{
	struct label named;
	struct token token;

	token_read(kind, text, &token);
	if (token.kind == TOKEN_NUMBER || (token.kind == TOKEN_TEXT && is_metadata(token.text)))
		return (struct label){ ROLE_UNKNOWN };
	if (token.kind != TOKEN_TEXT || is_placeholder(token.text) || is_only_digests(kind, text))
		return (struct label){ ROLE_HINT };
	named = label_read(kind, token.text);
	if (named.algorithm && named.plain)
		return (struct label){ ROLE_ALGORITHM };
	return (struct label){ looks_like_path(token.text) &&
					       !memmem(text.at, text.length, "://", 3) ?
				       ROLE_NAME :
				       ROLE_NOTE };
}

void table_from_row(struct ledger *ledger, struct table_columns *table, const struct cells *cells)
{
	table->count = cells->count;
	table->origin = TABLE_GUESSED;
	for (size_t i = 0; i < cells->count; i++) {
		table->labels[i] = guess_label(&ledger->kind, cells->text[i]);
		snprintf(table->titles[i], LABEL_TEXT_BYTES, "%zu", i + 1);
	}
	settle_roles(&ledger->kind, table);
}

/* Cells beyond the table's, but for empty ones at the end. */
static size_t surplus_of(const struct table_columns *table, const struct cells *cells)
{
	size_t count = cells->count;

	while (count > table->count && !span_trim(cells->text[count - 1]).length)
		count--;
	return (size_t)excess(count, table->count);
}

/* Without a header, an unquoted delimiter in the name has pushed the later cells on. */
static size_t cell_of(const struct table_columns *table, size_t column, size_t surplus)
{
	return table->origin == TABLE_GUESSED && column > table->name ? column + surplus : column;
}

static enum fit fit_of_cell(struct kind *kind, struct label label, struct span text)
{
	struct token token;

	token_read(kind, text, &token);
	if (token.kind == TOKEN_EMPTY || (token.kind == TOKEN_TEXT && is_placeholder(token.text)))
		return FIT_BLANK;
	if (token.kind >= TOKEN_OTHER)
		return label_allows(label, token.kind == TOKEN_OURS ? 2 * kind->bytes :
								      token.text.length) ||
				       token.tagged ?
			       FIT_PROVEN :
			       FIT_POSSIBLE;
	if (token.kind == TOKEN_BASE64)
		return label.role >= ROLE_MAYBE ? FIT_PROVEN : FIT_POSSIBLE;
	return is_only_digests(kind, text) ? FIT_PROVEN : FIT_POSSIBLE;
}

static bool has_shape(const struct table_columns *table, const struct cells *cells)
{
	if (table->delimiter == ' ')
		return cells->count + (table->name + 1 == table->count) >= table->count;
	if (table->origin == TABLE_GUESSED)
		return cells->count >= table->count &&
		       (!surplus_of(table, cells) || table->name < table->count);
	return cells->count > 1;
}

enum fit table_fit(struct ledger *ledger, const struct table_columns *table,
		   const struct cells *cells, struct span line)
{
	const size_t surplus = surplus_of(table, cells);
	enum fit of_best = FIT_BLANK;
	bool is_proven = false;

	if (!has_shape(table, cells))
		return FIT_NONE;
	for (size_t i = 0; i < min_size(table->count, cells->count); i++) {
		const struct label label = table->labels[i];
		const enum fit fit = label.role >= ROLE_OTHER ?
					     fit_of_cell(&ledger->kind, label,
							 cells->text[cell_of(table, i, surplus)]) :
					     FIT_BLANK;

		/*
		 * Between blanks, no cell can be empty, and a row that lacks one is another kind of
		 * line.
		 */
		if (table->delimiter == ' ' && label.role >= ROLE_OTHER && fit != FIT_PROVEN &&
		    has_hex_word(&ledger->kind, line))
			return FIT_NONE;
		is_proven |= fit == FIT_PROVEN;
		if (label.role == table->best && fit > of_best)
			of_best = fit;
		if (of_best == FIT_PROVEN && table->delimiter != ' ')
			return FIT_PROVEN;
	}
	if (of_best == FIT_PROVEN || (is_proven && of_best == FIT_BLANK))
		return FIT_PROVEN;
	if (of_best == FIT_BLANK && cells->count >= table->count)
		return FIT_BLANK;
	if (has_hex_word(&ledger->kind, line))
		return FIT_NONE;
	return is_proven ? FIT_PROVEN : FIT_POSSIBLE;
}

/* An unquoted delimiter in a name pushes every later cell into the wrong column. */
static bool is_shifted(const struct table_columns *table)
{
	bool after_text = false;

	for (size_t i = 0; i < table->count; i++) {
		if (after_text && table->labels[i].role >= table->best)
			return true;
		after_text |=
			role_is_name(table->labels[i].role) || table->labels[i].role == ROLE_NOTE;
	}
	return false;
}

/* Whether, without a header, the next cell is rather the rest of a name that has a comma in it. */
static bool continues_name(const struct table_columns *table, const struct cells *cells, size_t i)
{
	const size_t name = table->name;

	return table->origin == TABLE_GUESSED && table->delimiter != '\t' && i + 1 < table->count &&
	       !cells->quoted[i] && !cells->quoted[i + 1] &&
	       (table->labels[i].role == ROLE_NAME || table->labels[i].role == ROLE_NOTE) &&
	       !has_extension(cells->text[i]) && has_extension(cells->text[i + 1]) &&
	       (i == name || (span_blank(cells->text[i + 1]) && !span_blank(cells->text[i]) && i));
}

static bool has_later_text(const struct table_columns *table)
{
	for (size_t i = table->name + 1; i < table->count; i++)
		if (table->labels[i].role == ROLE_NOTE || role_is_name(table->labels[i].role))
			return true;
	return false;
}

/* Surplus cells are pieces of the name, unless a later column of text may own them. */
static struct span name_of(const struct table_columns *table, struct cells *cells, struct span line,
			   size_t surplus)
{
	const size_t i = table->name;
	size_t first = i;
	size_t last = i + surplus;

	if (i == table->count || i >= cells->count)
		return (struct span){ 0 };
	if (cells->quoted[i] || !line.at)
		return cells_unquote(cells, i);
	if (surplus && has_later_text(table))
		return has_extension(cells->text[i]) ? span_trim(cells->text[i]) :
						       (struct span){ 0 };
	if (i + 1 == table->count && cells->count > table->count)
		return span_between(cells->text[i].at, span_end(line));
	last += !surplus && continues_name(table, cells, i);
	first -= !surplus && i && continues_name(table, cells, i - 1);
	line = span_between(cells->text[first].at,
			    span_end(cells->text[last]) + cells->quoted[last]);
	return table->origin == TABLE_HASHDEEP ? line : span_trim(line);
}

/* A whole row with other text in the one column that is meant for digests has lost its digest. */
static void complain_of_text(struct ledger *ledger, const struct table_columns *table,
			     const struct cells *cells)
{
	size_t meant = 0;
	size_t count = 0;
	struct token token;
	struct fault why;

	for (size_t i = 0; i < table->count; i++) {
		if (table->labels[i].role == ROLE_ALGORITHM)
			return;
		meant = table->labels[i].role == table->best ? i : meant;
		count += table->labels[i].role == table->best;
	}
	if (count != 1 || table->best < ROLE_MAYBE || table->delimiter == ' ' ||
	    cells->count != table->count || !table->labels[meant].plain)
		return;
	token_read(&ledger->kind, cells->text[meant], &token);
	if (token.kind != TOKEN_TEXT || is_placeholder(token.text) ||
	    token_is_faulty(&ledger->kind, &token, table->best >= ROLE_OURS) ||
	    is_only_digests(&ledger->kind, token.text))
		return;
	fault_set(&why, "column %s holds text, not a digest", table->titles[meant]);
	ledger_malformed(ledger, ledger->place.line, why.text);
}

/*
 * An imphash is no digest of a file, but a row that has nothing else may be one of another table.
 */
static void count_other(struct ledger *ledger, const struct table_columns *table,
			const struct cells *cells, struct record *record)
{
	for (size_t i = 0;
	     i < min_size(table->count, cells->count) && !record->has_ours && !record->other; i++)
		if (table->labels[i].role == ROLE_OTHER &&
		    has_hex_word(&ledger->kind, cells->text[i]) &&
		    !table->labels[i].algorithm->bytes) {
			record->other = table->labels[i].algorithm;
			record->other_line = ledger->place.line;
		}
	record_count_other(ledger, record);
}

static int refuse_row(struct ledger *ledger, const struct table_columns *table,
		      const struct cells *cells)
{
	struct fault why;

	if (cells->overflow)
		fault_set(&why, "the row has more than %u cells", CELLS_MAX);
	else
		fault_set(&why,
			  "the row has %zu cells under a header of %zu; a name may lack its quotes",
			  cells->count, table->count);
	ledger_malformed(ledger, ledger->place.line, why.text);
	return 0;
}

static int offer_cells(struct ledger *ledger, const struct table_columns *table,
		       const struct cells *cells, size_t surplus, struct record *record)
{
	const size_t columns = min_size(cells->count, table->count);
	int err = 0;

	for (size_t i = 0; i < columns && !err; i++) {
		struct field field = { table->labels[i], span_of(table->titles[i]),
				       cells->text[cell_of(table, i, surplus)],
				       table->origin == TABLE_DATABASE &&
					       table->best < ROLE_OTHER };

		/* That a column holds names is only a guess. */
		if (table->origin == TABLE_GUESSED && field.label.role == ROLE_NAME)
			field.label.role = ROLE_UNKNOWN;
		if (field.label.role != ROLE_NAME && field.label.role != ROLE_PATH &&
		    field.label.role != ROLE_KEY)
			err = record_offer(ledger, record, &field);
	}
	if (table->name + 1 == table->count)
		return err;
	for (size_t i = 0; i < surplus; i++)
		ledger_pass_over(ledger,
				 cells->text[table->origin == TABLE_GUESSED ? table->name + 1 + i :
									      columns + i]);
	return err;
}

int table_read_row(struct ledger *ledger, const struct table_columns *table, struct cells *cells,
		   struct span line, struct record *record)
{
	const size_t surplus = surplus_of(table, cells);
	int err;

	if (cells->overflow || (surplus && table->origin != TABLE_GUESSED &&
				table->delimiter != ' ' && is_shifted(table)))
		return refuse_row(ledger, table, cells);
	record->best = table->best >= ROLE_HINT ? table->best : ROLE_UNKNOWN;
	err = offer_cells(ledger, table, cells, surplus, record);
	if (!err && table->name < table->count)
		err = record_name(
			record, table->labels[table->name].role == ROLE_KEY ? ROLE_KEY : ROLE_NAME,
			name_of(table, cells, line, surplus));
	if (!err)
		err = record_finish(ledger, record);
	if (err)
		return err;
	count_other(ledger, table, cells, record);
	if (!record->has_ours)
		complain_of_text(ledger, table, cells);
	return 0;
}
