/*
 * Finds the tables among the lines of a text. A line that looks like a header is only a proposal
 * until a row fits it, and no line is read as a row of a table that it does not fit.
 *
 * Functions that try a line return 1 if they have read it, 0 if not, or an error.
 */
#ifndef FORMATS_ROWS_H
#define FORMATS_ROWS_H

#include "index/lists/digests/section.h"
#include "index/lists/formats/table.h"

/* In the order in which they are tried. */
enum { TABLE_PROPOSED, TABLE_CONFIRMED, TABLE_HEADLESS, TABLES };

struct rows {
	struct ledger *ledger;
	const struct section *section;
	struct table_columns *tables[TABLES];
	enum fit fits[TABLES]; /* of the present line */
	struct table_columns storage[TABLES];
	struct cells cells;
	struct record record;

	struct buffer joined; /* a row whose quoted cell goes on in the next line */
	size_t joined_length;
	size_t joined_table;
	uint64_t joined_line;
};

void rows_init(struct rows *rows, struct ledger *ledger, const struct section *section);
void rows_free(struct rows *rows);

/* Forgets every table; or only those that no header and row have agreed on. */
void rows_forget(struct rows *rows);
void rows_forget_guesses(struct rows *rows);

bool rows_are_idle(const struct rows *rows);

/* Reads a row that has a digest where a table says that it should. */
int rows_try_proven(struct rows *rows, struct span line);

/* Follows rows_try_proven() on the same line: reads a header, or a row without a sound digest. */
int rows_try_others(struct rows *rows, struct span line);

/* Begins a table without a header. */
int rows_try_first(struct rows *rows, struct span line);

/* The text of a comment, without its marks. True if it has been proposed as a header. */
bool rows_try_comment(struct rows *rows, struct span text, enum table_origin origin);

/* While `joined_length` is not 0, every line goes here. */
int rows_continue(struct rows *rows, struct span line);

/* At the end of the text. */
int rows_end(struct rows *rows);

#endif
