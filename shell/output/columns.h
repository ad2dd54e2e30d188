/* Tables on standard output, through libsmartcols. */
#ifndef OUTPUT_COLUMNS_H
#define OUTPUT_COLUMNS_H

#include "diskfmt/base/bytes.h"

struct columns;

/*
 * Headings and rows are cells with tabs between them. A heading that begins with '>' is aligned
 * right, and one with '~' may be cut short. A table that is wider than the terminal is printed in
 * parts, each with the first column. NULL, with a message, for trouble.
 */
struct columns *columns_new(const char *headings);
void columns_row(struct columns *columns, bool marked, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Prints and frees it. Returns a status. */
int columns_print(struct columns *columns);

#endif
