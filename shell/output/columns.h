/* Tables on standard output, through libsmartcols. */
#ifndef OUTPUT_COLUMNS_H
#define OUTPUT_COLUMNS_H

#include "diskfmt/base/bytes.h"

struct grid;

/*
 * Headings and rows are cells with tabs between them. A heading that begins with '>' is aligned
 * right, and one with '~' may be cut short to fit 80 columns. NULL, with a message, for trouble.
 */
struct grid *grid_new(const char *headings);
void grid_row(struct grid *grid, bool marked, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Prints and frees it. Returns a status. */
int grid_print(struct grid *grid);

#endif
