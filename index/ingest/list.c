/* Takes each line to the part that understands it. */
#include "index/ingest/list.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "index/ingest/columns.h"
#include "index/ingest/hex.h"
#include "index/ingest/jsonlist.h"
#include "index/ingest/prose.h"
#include "index/ingest/rds.h"
#include "index/ingest/stanza.h"
#include "index/ingest/textline.h"

struct list {
	struct sieve sieve;
	struct textlines lines;
	struct prose prose;
	struct stanza stanza;
	struct columns columns;
	struct jsonlist json;
	struct rds *rds;

	struct span line;
	bool line_waits; /* it ended a stanza, and is yet to be read */
	uint64_t number; /* of the line at which the present record began */

	struct buffer joined; /* a row whose quoted cell goes on in the next line */
	size_t joined_length;

	bool in_signature;
	bool has_text;
	uint64_t digests;
};

static int choose_column(struct sieve *sieve, const char *column)
{
	if (column && column[strspn(column, "0123456789")])
		label_normalise(span_of(column), sieve->column);
	else if (column)
		sieve->column_number = strtoul(column, NULL, 10);
	return !column || sieve->column[0] || sieve->column_number ? 0 : -EINVAL;
}

int list_open(int fd, const struct list_wanted *wanted, struct list **list)
{
	struct list *made = calloc(1, sizeof(*made));
	int err;

	if (!made)
		return -ENOMEM;
	made->sieve.wanted = *wanted;
	kind_init(&made->sieve.kind, wanted->hash, wanted->digest_bytes);
	made->prose.sieve = &made->sieve;
	made->stanza.sieve = &made->sieve;
	made->columns.sieve = &made->sieve;
	made->json.sieve = &made->sieve;
	err = textlines_init(&made->lines, fd, &made->sieve.problem);
	if (!err)
		err = choose_column(&made->sieve, wanted->column);
	if (err)
		list_close(made);
	else
		*list = made;
	return err;
}

int list_open_text(const char *text, const struct list_wanted *wanted, struct list **list)
{
	struct list_wanted plain = *wanted;
	int err;

	plain.column = NULL;
	err = list_open(-1, &plain, list);
	if (!err) {
		source_preload(&(*list)->lines.source, text, strlen(text));
		(*list)->has_text = true;
	}
	return err;
}

void list_close(struct list *list)
{
	rds_close(list->rds);
	jsonlist_free(&list->json);
	stanza_free(&list->stanza);
	prose_free(&list->prose);
	textlines_free(&list->lines);
	buffer_free(&list->joined);
	free(list);
}

int list_feed(struct list *list)
{
	return source_feed(&list->lines.source);
}

/* A bare digest or a line of sha256sum, while nothing is in force that could say otherwise. */
static inline bool try_common(struct list *list, struct span line)
{
	struct list_entry *entry = list->sieve.entry;
	const size_t bytes = list->sieve.kind.bytes;
	const struct span rest = span_after(line, 2 * bytes);

	if (line.length < 2 * bytes ||
	    (rest.length && (rest.length < 3 || rest.at[0] != ' ' || !is_one_of(rest.at[1], " *") ||
			     is_one_of(rest.at[2], " \t,;|"))) ||
	    !hex_decode(line.at, bytes, entry->digest))
		return false;
	entry->name = rest.length ? rest.at + 2 : NULL;
	entry->name_length = rest.length ? rest.length - 2 : 0;
	return true;
}

static bool is_uncommon(const struct list *list)
{
	return list->columns.count || list->json.depth || list->stanza.open ||
	       list->joined_length || list->in_signature || list->prose.heading_name_length ||
	       list->sieve.wanted.values || sieve_has_column(&list->sieve) || list->lines.has_nul ||
	       prose_is_foreign(&list->prose);
}

static int keep_open_row(struct list *list, struct span line)
{
	const size_t length = list->joined_length + line.length + 1;

	if (length > TEXTLINE_MAX)
		return fail(&list->sieve.problem, -E2BIG,
			    "line %" PRIu64 " opens a quote that is not closed within 1 MiB",
			    list->number);
	if (buffer_grow(&list->joined, TEXTLINE_MAX))
		return -ENOMEM;
	*(char *)mempcpy((char *)list->joined.data + list->joined_length, line.at, line.length) =
		'\n';
	list->joined_length = length;
	return LIST_END;
}

/* A stray quote must not swallow the rows after it in silence. */
static int continue_row(struct list *list, struct span line)
{
	const int err = keep_open_row(list, line);
	const struct span row = { list->joined.data, list->joined_length - 1 };
	const struct cells *cells = &list->columns.cells;
	size_t quotes = 0;

	for (size_t i = 0; i < line.length; i++)
		quotes += line.at[i] == '"';
	if (err || quotes % 2 == 0)
		return err;
	cells_split(&list->columns.cells, row, list->columns.delimiter, true);
	if (cells->open)
		return LIST_END;
	list->joined_length = 0;
	for (size_t i = 0; i < cells->count; i++)
		if (!cells->quoted[i] && span_find(cells->text[i], '\n'))
			return fail(&list->sieve.problem, LIST_MALFORMED,
				    "a stray quote runs on to line %" PRIu64
				    "; those lines are not read",
				    list->lines.number);
	return columns_read_row(&list->columns, row);
}

/* The text of a comment, which may be a header or a heading; or else an empty span at NULL. */
static struct span comment_in(struct span line)
{
	if (!span_begins(line, "#") && !span_begins(line, "\"#") && !span_begins(line, "%%") &&
	    !span_begins(line, "//") && !span_begins(line, "; "))
		return (struct span){ 0 };
	if (*line.at == '"')
		return line;
	while (line.length && is_one_of(*line.at, "#%/;"))
		line = span_after(line, 1);
	return span_begins(line, " ") ? span_after(line, 1) : line;
}

/* A first cell may look like a comment or like JSON: "#1", "//server/share", "{}.txt", "#NUM!". */
static bool is_disguised_row(struct list *list, struct span line)
{
	struct columns *columns = &list->columns;

	if (span_blank(span_after(line, 1)) || !columns_split_row(columns, line))
		return false;
	if (columns->labels[0].role != columns->best)
		return columns_row_has_digest(columns);
	return columns->cells.count == columns->count && *line.at == '#' &&
	       span_find(columns->cells.text[0], '!');
}

/* Lines of another form may follow a table, and have its delimiter in their names. */
static bool is_row(struct list *list, struct span line)
{
	return columns_split_row(&list->columns, line) &&
	       (!prose_is_unmistakable(&list->prose, line) ||
		columns_row_has_digest(&list->columns));
}

static void note_heading(struct list *list, struct span text, enum header_kind kind)
{
	if (!columns_try_header(&list->columns, text, kind))
		prose_try_heading(&list->prose, text);
}

static int read_row(struct list *list, struct span line)
{
	int result;

	if (list->columns.cells.open)
		return keep_open_row(list, line);
	if (list->columns.guessed && prose_is_foreign(&list->prose))
		result = LIST_END;
	else
		result = columns_read_row(&list->columns, line);
	/* Lists are joined with cat, so another header may come at any time. */
	if ((result == LIST_END || result == LIST_MALFORMED) &&
	    !columns_row_is_blank(&list->columns) &&
	    columns_try_header(&list->columns, line, HEADER_PLAIN))
		return LIST_END;
	return result;
}

static int read_free_line(struct list *list, struct span line)
{
	int result;

	if (stanza_try(&list->stanza, line, &result) ||
	    prose_try_certain(&list->prose, line, &result))
		return result;
	if (columns_try_header(&list->columns, line, HEADER_PLAIN))
		return LIST_END;
	if (prose_try_heading(&list->prose, line)) {
		list->columns.count = 0;
		return LIST_END;
	}
	if (columns_guess(&list->columns, line))
		return read_row(list, line);
	return prose_read(&list->prose, line);
}

/* A signature is base64, which can begin with a long run of hex digits. */
static bool is_signature(struct list *list, struct span line)
{
	const bool was = list->in_signature;

	if (span_begins(line, was ? "-----END PGP" : "-----BEGIN PGP SIGNATURE"))
		list->in_signature = !was;
	return was || list->in_signature;
}

static int read_line(struct list *list, struct span line)
{
	const struct span text = span_skip_blanks(line);
	const struct span comment = comment_in(text);
	int result;

	if (list->lines.has_nul) {
		list->number = list->lines.number;
		if (list->digests || list->columns.count)
			return fail(&list->sieve.problem, LIST_MALFORMED, "the line has NUL bytes");
		return fail(&list->sieve.problem, -EINVAL, "is not text: it has NUL bytes");
	}
	if (list->joined_length)
		return continue_row(list, line);
	if (list->stanza.open) {
		list->line_waits = !stanza_try(&list->stanza, line, &result);
		return list->line_waits ? stanza_end(&list->stanza) : result;
	}
	list->number = list->lines.number;
	list->has_text |= text.length != 0;
	if (!text.length || is_signature(list, text))
		return LIST_END;
	if (!list->json.depth && (comment.at || is_one_of(*text.at, "{[")) &&
	    is_disguised_row(list, line))
		return read_row(list, line);
	if (comment.at && !list->json.depth) {
		note_heading(list, comment,
			     span_begins(text, "%%%%") ? HEADER_HASHDEEP : HEADER_COMMENT);
		return LIST_END;
	}
	if (jsonlist_try(&list->json, line))
		return LIST_END;
	return is_row(list, line) ? read_row(list, line) : read_free_line(list, line);
}

static int read_end(struct list *list)
{
	if (list->stanza.open)
		return stanza_end(&list->stanza);
	/* Any number of sound lines may be lost, so neither is merely a malformed line. */
	if (list->in_signature)
		return fail(&list->sieve.problem, -EINVAL,
			    "a PGP signature does not end; what follows it is not read");
	if (list->joined_length)
		return fail(&list->sieve.problem, -EINVAL,
			    "line %" PRIu64
			    " opens a quote that is not closed; no later line is read",
			    list->number);
	return jsonlist_end(&list->json);
}

static int next_in_rds(struct list *list)
{
	int result = LIST_END;

	while (result == LIST_END && (result = rds_next(list->rds)) > 0) {
		list->number++;
		result = columns_read_row(&list->columns, (struct span){ 0 });
	}
	return result;
}

static int start_rds(struct list *list)
{
	const struct source *source = &list->lines.source;
	int err;

	list->has_text = true;
	if (source->inflater)
		return fail(&list->sieve.problem, -ESPIPE,
			    "is an SQLite file in gzip; unpack it first");
	err = rds_open(source->fd, &list->columns, &list->rds);
	return err ? err : next_in_rds(list);
}

static inline int next_in_text(struct list *list)
{
	for (;;) {
		int result = list->json.rest.length ? jsonlist_next(&list->json) : LIST_END;

		if (result)
			return result;
		result = list->line_waits ? 1 : textlines_next(&list->lines, &list->line);
		list->line_waits = false;
		if (result == -EMEDIUMTYPE)
			return start_rds(list);
		if (result <= 0)
			return result == -EAGAIN ? LIST_HUNGRY : result ? result : read_end(list);
		if (!is_uncommon(list) && try_common(list, list->line))
			return LIST_DIGEST;
		result = read_line(list, list->line);
		if (result)
			return result;
	}
}

/* The column after the digest's, in a line of columns with tabs between them. */
static struct span column_after_digest(const struct list *list)
{
	const size_t digits = 2 * list->sieve.kind.bytes;
	struct span rest = list->line;

	while (span_find(rest, '\t') && hex_span(rest.at, rest.length) != digits)
		rest = span_between(span_find(rest, '\t') + 1, span_end(rest));
	if (rest.length <= digits || rest.at[digits] != '\t')
		return (struct span){ 0 };
	rest = span_after(rest, digits + 1);
	return span_find(rest, '\t') ? span_between(rest.at, span_find(rest, '\t')) : rest;
}

size_t list_value_bytes(const struct list *list)
{
	const struct span text =
		list->json.value.length ? list->json.value : column_after_digest(list);

	return text.length % 2 == 0 && hex_span(text.at, text.length) == text.length ?
		       text.length / 2 :
		       0;
}

int list_next(struct list *list, struct list_entry *entry)
{
	int result;

	list->sieve.entry = entry;
	list->json.value.length = 0;
	result = list->rds ? next_in_rds(list) : next_in_text(list);
	list->digests += result == LIST_DIGEST;
	if (result == -ENOMEM)
		fault_set(&list->sieve.problem, "out of memory");
	return result;
}

const char *list_problem(const struct list *list)
{
	return list->sieve.problem.text;
}

uint64_t list_line(const struct list *list)
{
	return list->number;
}

void list_kind_title(const char *hash, size_t digest_bytes, struct fault *title)
{
	const struct algorithm *algorithm;
	struct kind kind;

	kind_init(&kind, hash, digest_bytes);
	algorithm = algorithm_named(kind.key);
	if (*hash)
		fault_set(title, "%s", algorithm ? algorithm->title : hash);
	else
		fault_set(title, "%zu-byte digests", digest_bytes);
}

bool list_kinds_agree(const char *asked, const char *hash, size_t digest_bytes)
{
	struct kind kind;
	enum role role;

	kind_init(&kind, hash, digest_bytes);
	role = label_read(&kind, span_of(asked)).role;
	return *hash ? role == ROLE_OURS : role != ROLE_OTHER;
}

bool list_holds_other(const struct list *list, struct fault *what)
{
	const struct sieve *sieve = &list->sieve;

	if (sieve_has_column(sieve) && !sieve->column_seen)
		fault_set(what, "no column %.60s", sieve->wanted.column);
	else if (sieve->other)
		fault_set(what, "%s digests", sieve->other->title);
	else
		fault_set(what, "no digests");
	return !list->digests && list->has_text;
}
