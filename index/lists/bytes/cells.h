/* A line as cells between delimiters, quoted as RFC 4180 has it. */
#ifndef BYTES_CELLS_H
#define BYTES_CELLS_H

#include "index/lists/bytes/span.h"

#define CELLS_MAX 1024U

struct cells {
	size_t count;
	struct span text[CELLS_MAX]; /* without the outer quotes */
	bool quoted[CELLS_MAX];
	bool open;     /* the last cell's quote is not closed */
	bool overflow; /* there were more cells */
};

/* A space as the delimiter stands for any run of blanks. The line is left as it is. */
void cells_split(struct cells *cells, struct span line, char delimiter, bool quoting);

/* Undoes doubled quotes, in place. */
struct span cells_unquote(const struct cells *cells, size_t i);

#endif
