#include "index/ingest/columns.h"

#include <errno.h>
#include <stdio.h>

#include "index/ingest/hex.h"

#define DELIMITERS "\t,;|"

static void set_roles(struct columns *columns)
{
	struct sieve *sieve = columns->sieve;
	struct label *labels = columns->labels;
	const size_t count = columns->count;
	enum role best = ROLE_UNKNOWN;

	if (sieve->column_number && sieve->column_number <= count) {
		labels[sieve->column_number - 1].role = ROLE_CHOSEN;
		sieve->column_seen = true;
	}
	columns->name = count;
	columns->value = count;
	for (size_t i = 0; i < count; i++) {
		best = labels[i].role > best ? labels[i].role : best;
		if (role_is_name(labels[i].role) &&
		    (labels[i].role > ROLE_NOTE || columns->guessed) &&
		    (columns->name == count || labels[i].role > labels[columns->name].role))
			columns->name = i;
		if (labels[i].role == ROLE_VALUE && sieve->wanted.values)
			columns->value = i;
	}
	/* If no column says that it has digests, any may that does not say otherwise. */
	for (size_t i = 0; i < count && best < ROLE_OTHER; i++)
		if (labels[i].role == ROLE_UNKNOWN ||
		    (labels[i].role == ROLE_VALUE && i != columns->value))
			labels[i].role = ROLE_MAYBE;
	columns->best = best < ROLE_MAYBE ? ROLE_MAYBE : best;
}

void columns_set_header(struct columns *columns)
{
	const struct cells *cells = &columns->cells;

	columns->count = cells->count;
	columns->guessed = false;
	columns->confirmed = false;
	for (size_t i = 0; i < cells->count; i++) {
		const struct span title = span_trim(cells->text[i]);

		columns->labels[i] = sieve_label(columns->sieve, title);
		snprintf(columns->titles[i], LABEL_TEXT_BYTES, "%zu (%.*s)", i + 1,
			 (int)min_size(title.length, 40), title.at);
	}
	set_roles(columns);
}

/* How many of the cells are labels; 0 if they cannot be a header. */
static size_t score_header(struct columns *columns, char delimiter)
{
	const struct cells *cells = &columns->cells;
	size_t filled = 0;
	size_t labels = 0;
	size_t hashes = 0;

	for (size_t i = 0; i < cells->count; i++) {
		const struct span text = span_trim(cells->text[i]);
		struct label label;
		struct token token;

		token_read(columns->sieve, text, &token);
		if (token.kind >= TOKEN_NUMBER)
			return 0;
		label = sieve_label(columns->sieve, text);
		filled += text.length != 0;
		labels += label.role && (label.plain || !looks_like_path(text));
		hashes += label.role >= ROLE_OTHER;
		/* Between blanks, only the last column can have a name with a space in it. */
		if (delimiter == ' ' && role_is_name(label.role) && i + 1 < cells->count)
			return 0;
	}
	if (filled < 2 || cells->open ||
	    (delimiter == ' ' && (!hashes || labels < 2 || labels + 1 < filled)))
		return 0;
	/* A row without a digest may well have a file that is called "md5". */
	return columns->count && columns->confirmed && labels < 2 ? 0 : labels;
}

/* A comment has sentences and command lines as well, and they have commas. */
static bool reads_like_prose(const struct cells *cells)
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

/* A comment does not displace a real header that is still waiting for its rows, nor hashdeep's. */
static bool outranks_comments(const struct columns *columns)
{
	return columns->count && !columns->guessed &&
	       (columns->kind == HEADER_HASHDEEP ||
		(columns->kind == HEADER_PLAIN && !columns->confirmed));
}

bool columns_try_header(struct columns *columns, struct span line, enum header_kind kind)
{
	size_t best = 0;
	char chosen = ' ';

	if (kind == HEADER_COMMENT && outranks_comments(columns))
		return false;
	for (const char *delimiter = DELIMITERS " "; *delimiter; delimiter++) {
		size_t score;

		if (*delimiter == ' ' ? best != 0 : !span_find(line, *delimiter))
			continue;
		cells_split(&columns->cells, line, *delimiter, true);
		score = score_header(columns, *delimiter);
		if (score > best &&
		    (kind != HEADER_COMMENT || !reads_like_prose(&columns->cells))) {
			best = score;
			chosen = *delimiter;
		}
	}
	if (!best)
		return false;
	cells_split(&columns->cells, line, chosen, true);
	columns->delimiter = chosen;
	columns->kind = kind;
	columns->quoting = kind != HEADER_HASHDEEP;
	columns_set_header(columns);
	return true;
}

static bool is_placeholder(struct span text)
{
	static const char *const words[] = { "", "na", "nan", "none", "null", "nil", "unknown" };
	char key[LABEL_TEXT_BYTES];

	if (!label_normalise(text, key) ||
	    (!key[0] && (uint8_t)*text.at >= 0x80 && text.length > 3))
		return false;
	for (size_t i = 0; i < COUNT_OF(words); i++)
		if (!strcmp(key, words[i]))
			return true;
	return false;
}

/* How many cells that are meant for digests hold one, and how many hold nothing. */
static size_t count_meant(struct columns *columns, size_t *digests, size_t *blanks)
{
	size_t meant = 0;

	*digests = 0;
	*blanks = 0;
	for (size_t i = 0; i < columns->count && columns->cells.count == columns->count; i++) {
		struct token token;

		if (columns->labels[i].role != columns->best)
			continue;
		token_read(columns->sieve, columns->cells.text[i], &token);
		*digests += token.kind == TOKEN_OURS;
		*blanks += token.kind == TOKEN_EMPTY ||
			   (token.kind == TOKEN_TEXT && is_placeholder(token.text));
		meant++;
	}
	return meant;
}

bool columns_row_has_digest(struct columns *columns)
{
	size_t digests;
	size_t blanks;

	return count_meant(columns, &digests, &blanks) && digests;
}

bool columns_row_is_blank(struct columns *columns)
{
	size_t digests;
	size_t blanks;
	const size_t meant = count_meant(columns, &digests, &blanks);

	return columns->confirmed && meant && blanks == meant;
}

/* As sha256sum prints it: whatever is in the name, it is no row. */
static bool is_checksum_line(struct span line, char delimiter)
{
	const size_t digits = hex_span(line.at, line.length);
	const struct span rest = span_after(line, digits);
	const struct span name = span_skip_blanks(rest);

	return algorithm_of_length(digits) &&
	       (span_begins(rest, "  ") || span_begins(rest, " *")) && name.length &&
	       *name.at != delimiter;
}

bool columns_split_row(struct columns *columns, struct span line)
{
	const char delimiter = columns->delimiter;
	const struct label *first = &columns->labels[0];
	const struct cells *cells = &columns->cells;

	if (!columns->count)
		return false;
	cells_split(&columns->cells, line, delimiter, columns->quoting);
	if (delimiter != ' ' && is_checksum_line(line, delimiter))
		return role_is_name(first->role) && !columns->guessed &&
		       columns_row_has_digest(columns);
	if (columns->guessed)
		return cells->count == columns->count || (cells->open && columns->confirmed);
	if (delimiter == ' ')
		return cells->count + (columns->name + 1 == columns->count) >= columns->count;
	/* Some programs drop empty last cells with their delimiters, and leave an imphash. */
	return cells->count > 1 || cells->open ||
	       (first->role == ROLE_OTHER && hex_span(line.at, line.length) == line.length &&
		(!first->algorithm->bytes || 2 * first->algorithm->bytes == line.length));
}

/* An empty cell may have a digest in the next row. */
static void guess_roles(struct columns *columns)
{
	const struct cells *cells = &columns->cells;

	for (size_t i = 0; i < cells->count; i++) {
		struct label *label = &columns->labels[i];
		struct token token;

		token_read(columns->sieve, cells->text[i], &token);
		*label = (struct label){ token.kind == TOKEN_NUMBER ? ROLE_UNKNOWN : ROLE_MAYBE };
		if (token.kind == TOKEN_TEXT && !is_placeholder(token.text)) {
			const struct label named = label_read(&columns->sieve->kind, token.text);

			label->role = looks_like_path(token.text) ? ROLE_NAME : ROLE_NOTE;
			if (named.algorithm && named.plain)
				label->role = ROLE_ALGORITHM;
		}
		snprintf(columns->titles[i], LABEL_TEXT_BYTES, "%zu", i + 1);
	}
}

static bool is_one_word(struct span text)
{
	return span_word(&text, DELIMITERS ":").length && !text.length;
}

static bool guess_with(struct columns *columns, struct span line, char delimiter)
{
	const struct cells *cells = &columns->cells;
	bool whole = false;

	cells_split(&columns->cells, line, delimiter, true);
	for (size_t i = 0; i < cells->count && !whole; i++) {
		struct token token;

		token_read(columns->sieve, cells->text[i], &token);
		whole = token.kind >= TOKEN_OTHER &&
			(token.kind != TOKEN_BROKEN || is_one_word(token.text));
	}
	if (!whole || cells->open || (cells->count < 2 && delimiter != ' '))
		return false;
	columns->count = cells->count;
	columns->delimiter = delimiter;
	columns->quoting = true;
	columns->guessed = true;
	columns->confirmed = false;
	guess_roles(columns);
	set_roles(columns);
	return true;
}

bool columns_guess(struct columns *columns, struct span line)
{
	for (const char *delimiter = DELIMITERS; *delimiter; delimiter++)
		if (span_find(line, *delimiter) && guess_with(columns, line, *delimiter))
			return true;
	return columns->sieve->column_number &&
	       guess_with(columns, line, span_find(line, ':') && !span_find(line, ' ') ? ':' : ' ');
}

/* An unquoted delimiter in a name pushes every later cell into the wrong column. */
static bool is_shifted(const struct columns *columns)
{
	const struct cells *cells = &columns->cells;
	bool after_name = false;
	bool at_risk = false;

	for (size_t i = 0; i < columns->count; i++) {
		at_risk |= after_name && columns->labels[i].role >= columns->best;
		after_name |= role_is_name(columns->labels[i].role);
	}
	return at_risk && cells->count > columns->count && cells->text[cells->count - 1].length;
}

static struct span name_of(const struct columns *columns, struct span line)
{
	const struct cells *cells = &columns->cells;
	const size_t i = columns->name;

	if (i == columns->count || i >= cells->count)
		return (struct span){ 0 };
	if (i + 1 == columns->count && cells->count > columns->count && !cells->quoted[i] &&
	    line.at)
		return span_between(cells->text[i].at, span_end(line));
	return columns->quoting && !cells->quoted[i] ? span_trim(cells->text[i]) :
						       cells_unquote(cells, i);
}

/* A whole row with other text in the one column that is meant for digests has lost its digest. */
static int complain_of_text(struct columns *columns)
{
	size_t meant = 0;
	size_t count = 0;
	struct token token;

	for (size_t i = 0; i < columns->count; i++) {
		if (columns->labels[i].role == ROLE_ALGORITHM)
			return LIST_END;
		meant = columns->labels[i].role == columns->best ? i : meant;
		count += columns->labels[i].role == columns->best;
	}
	if (count != 1 || columns->guessed || columns->delimiter == ' ' ||
	    columns->cells.count != columns->count || !columns->labels[meant].plain)
		return LIST_END;
	token_read(columns->sieve, columns->cells.text[meant], &token);
	if (token.kind != TOKEN_TEXT || is_placeholder(token.text))
		return LIST_END;
	return fail(&columns->sieve->problem, LIST_MALFORMED, "column %s holds text, not a digest",
		    columns->titles[meant]);
}

int columns_read_row(struct columns *columns, struct span line)
{
	const struct cells *cells = &columns->cells;
	struct sieve *sieve = columns->sieve;
	struct choice choice;
	int result;

	if (cells->overflow)
		return fail(&sieve->problem, LIST_MALFORMED, "the row has more than %u cells",
			    CELLS_MAX);
	if (cells->count > columns->count && is_shifted(columns))
		return fail(
			&sieve->problem, LIST_MALFORMED,
			"the row has %zu cells under a header of %zu; a name may lack its quotes",
			cells->count, columns->count);
	choice_begin(&choice);
	for (size_t i = 0; i < min_size(cells->count, columns->count); i++)
		if (columns->labels[i].role >= ROLE_OTHER ||
		    columns->labels[i].role == ROLE_ALGORITHM)
			choice_offer(sieve, &choice, columns->labels[i],
				     span_of(columns->titles[i]), cells->text[i]);
	if (choice.role < columns->best)
		return LIST_END;
	result = choice_end(sieve, &choice);
	if (result != LIST_DIGEST)
		return result ? result : complain_of_text(columns);
	columns->confirmed = true;
	return sieve_finish(sieve, name_of(columns, line),
			    columns->value < min_size(cells->count, columns->count) ?
				    span_trim(cells->text[columns->value]) :
				    (struct span){ 0 });
}
