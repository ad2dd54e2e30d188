/*
 * Lists that are tables. A header gives each column its role. Without one, the first row does: its
 * text is taken for names, so that a later name which looks like a digest stays a name.
 */
#ifndef INGEST_COLUMNS_H
#define INGEST_COLUMNS_H

#include "index/ingest/cells.h"
#include "index/ingest/sieve.h"

enum header_kind { HEADER_PLAIN, HEADER_COMMENT, HEADER_HASHDEEP };

struct columns {
	struct sieve *sieve;
	struct cells cells;

	size_t count; /* 0: no table */
	char delimiter;
	enum header_kind kind;
	bool quoting;
	bool guessed;	/* from a row */
	bool confirmed; /* a row has given a digest */
	enum role best; /* of any column */
	size_t name;	/* columns, or `count` for none */
	size_t value;
	struct label labels[CELLS_MAX];
	char titles[CELLS_MAX][LABEL_TEXT_BYTES];
};

/* Adopts the line if it is a header. Its comment marks are already gone. */
bool columns_try_header(struct columns *columns, struct span line, enum header_kind kind);

/* Adopts `cells` as a header whatever they say. */
void columns_set_header(struct columns *columns);

/* Splits the line into `cells` if it is a row of the present table. */
bool columns_split_row(struct columns *columns, struct span line);

/* Of the row in `cells`: whether it is whole and has a digest where it should, or nothing there. */
bool columns_row_has_digest(struct columns *columns);
bool columns_row_is_blank(struct columns *columns);

/* Begins a table without a header, and splits the line into `cells`, if it can be the first row. */
bool columns_guess(struct columns *columns, struct span line);

/* Reads `cells` as a row of `line`. */
int columns_read_row(struct columns *columns, struct span line);

#endif
