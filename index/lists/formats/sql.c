#include "index/lists/formats/sql.h"

static bool is_end(struct span rest)
{
	rest = span_trim(rest);
	return !rest.length || *rest.at == ';';
}

/* After "INSERT INTO" or the like: a table, and then one of these words, or nothing. */
static bool follows_table(struct span rest, const char *const *words)
{
	const bool has_table = span_word(&rest, "(;").length;

	return has_table && (is_end(rest) || span_begins(span_skip_blanks(rest), "(") ||
			     span_is_among(span_word(&rest, "(;"), words));
}

/* A sentence may begin with the same words, so more of the grammar must be there, or capitals. */
static enum statement statement_at(struct span text)
{
	static const char *const modifiers[] = { "or",	 "ignore",   "replace", "abort",
						 "fail", "rollback", NULL };
	static const char *const clauses[] = { "values", "value", "select", "set", "where",
					       "using",	 "as",	  "from",   NULL };
	const struct span verb = span_word(&text, "(;");
	const bool has_capitals = verb.length > 1 && verb.at[1] < 'a';
	struct span rest = text;
	struct span next = span_word(&rest, "(;");

	while (span_is_among(next, modifiers))
		next = span_word(&rest, "(;");
	if (span_is(verb, "insert") || span_is(verb, "replace"))
		return (span_is(next, "into") && follows_table(rest, clauses)) ||
				       (has_capitals && is_end(text)) ?
			       SQL_ADDING :
			       SQL_NONE;
	if (span_is(verb, "delete"))
		return (span_is(next, "from") && (has_capitals || follows_table(rest, clauses))) ||
				       (has_capitals && is_end(text)) ?
			       SQL_CHANGING :
			       SQL_NONE;
	if (span_is(verb, "update"))
		return span_is(span_word(&rest, ""), "set") ? SQL_CHANGING : SQL_NONE;
	if (span_is(verb, "copy") && has_capitals && span_trim(text).length > 6 &&
	    !strncasecmp(span_end(span_trim(text)) - 6, "stdin;", 6))
		return SQL_COPYING;
	return span_is(verb, "set") && has_capitals && span_find(text, '=') &&
			       span_find(text, '\'') ?
		       SQL_CHANGING :
		       SQL_NONE;
}

enum statement sql_follow(enum statement *open, struct span line)
{
	static const char *const others[] = { "begin",	"commit", "start", "pragma",
					      "create", "drop",	  "use",   NULL };
	enum statement found = *open;

	/* PostgreSQL's rows follow their statement, up to a mark. */
	if (*open == SQL_COPYING) {
		*open = span_begins(line, "\\.") ? SQL_NONE : SQL_COPYING;
		return found;
	}
	for (;;) {
		char *end;

		line = span_skip_blanks(line);
		if (!*open && line.length && is_one_of((char)(*line.at | 0x20), "cdirsu"))
			*open = statement_at(line);
		found = *open > found ? *open : found;
		end = span_find(line, ';');
		if (!end || *open == SQL_COPYING)
			return found;
		/* A table may have semicolons too, and any words between them. */
		if (!found && !span_is_among(span_word(&line, ";"), others))
			return found;
		*open = SQL_NONE;
		line = span_between(end + 1, span_end(line));
	}
}
