#include "index/lists/bytes/cells.h"

static struct span skip_spaces(struct span text)
{
	while (text.length && *text.at == ' ')
		text = span_after(text, 1);
	return text;
}

/* The quote that closes a cell which begins with one: NULL if the line ends first. */
static char *closing_quote(struct span cell)
{
	char *quote;

	for (cell = span_after(cell, 1); (quote = span_find(cell, '"')) != NULL;
	     cell = span_between(quote + 2, span_end(cell)))
		if (quote + 1 == span_end(cell) || quote[1] != '"')
			break;
	return quote;
}

/* Takes a cell off `rest`, up to its delimiter. Quotes count only around a whole cell. */
static struct span take_cell(struct cells *cells, struct span *rest, char delimiter, bool quoting)
{
	const struct span start = skip_spaces(*rest);
	const struct span whole = *rest;
	char *end;

	cells->quoted[cells->count] = false;
	if (quoting && span_begins(start, "\"")) {
		end = closing_quote(start);
		cells->open = !end;
		*rest = end ? span_between(end + 1, span_end(start)) :
			      span_after(start, start.length);
		if (delimiter != ' ')
			*rest = skip_spaces(*rest);
		if (!rest->length || *rest->at == delimiter) {
			cells->quoted[cells->count] = true;
			return span_between(start.at + 1, end ? end : span_end(start));
		}
		*rest = whole;
	}
	if (delimiter == ' ')
		return span_word(rest, "");
	end = span_find(whole, delimiter);
	*rest = span_between(end ? end : span_end(whole), span_end(whole));
	return span_between(whole.at, rest->at);
}

void cells_split(struct cells *cells, struct span line, char delimiter, bool quoting)
{
	cells->count = 0;
	cells->open = false;
	for (bool more = true; more && cells->count < CELLS_MAX; cells->count++) {
		cells->text[cells->count] = take_cell(cells, &line, delimiter, quoting);
		if (delimiter == ' ')
			line = span_skip_blanks(line);
		more = line.length != 0;
		line = span_after(line, delimiter != ' ');
	}
	cells->overflow = line.length != 0;
}

struct span cells_unquote(const struct cells *cells, size_t i)
{
	const struct span text = cells->text[i];
	size_t kept = 0;

	if (!cells->quoted[i] || !span_find(text, '"'))
		return text;
	for (size_t at = 0; at < text.length; at += text.at[at] == '"' ? 2 : 1)
		text.at[kept++] = text.at[at];
	return (struct span){ text.at, kept };
}
