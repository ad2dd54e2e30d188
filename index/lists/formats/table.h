/*
 * The columns of a table, and how a row of cells is read under them. A header gives each column its
 * role. Without one, the first row does: its text is taken for names, so that a later name which
 * looks like a digest stays a name.
 */
#ifndef FORMATS_TABLE_H
#define FORMATS_TABLE_H

#include "index/lists/bytes/cells.h"
#include "index/lists/digests/record.h"

enum table_origin { TABLE_GUESSED, TABLE_COMMENT, TABLE_HEADER, TABLE_HASHDEEP, TABLE_DATABASE };

struct table_columns {
	size_t count; /* 0: there is no table */
	enum table_origin origin;
	char delimiter;
	enum role best; /* of any column */
	size_t name;	/* a column, or `count` for none */
	struct label labels[CELLS_MAX];
	char titles[CELLS_MAX][LABEL_TEXT_BYTES];
};

void table_from_header(struct ledger *ledger, struct table_columns *table,
		       const struct cells *cells, enum table_origin origin);
void table_from_row(struct ledger *ledger, struct table_columns *table, const struct cells *cells);

enum fit {
	FIT_NONE,     /* the row has a digest where the table says that there is none */
	FIT_BLANK,    /* its columns of digests are empty */
	FIT_POSSIBLE, /* it has no digest of the wanted kind, but may have a faulty one */
	FIT_PROVEN, /* it has a digest in a column of digests, of the length that is named there */
};

enum fit table_fit(struct ledger *ledger, const struct table_columns *table,
		   const struct cells *cells, struct span line);

/* `line` is what the cells were split from, or empty. `record` is working space. */
int table_read_row(struct ledger *ledger, const struct table_columns *table, struct cells *cells,
		   struct span line, struct record *record);

#endif
