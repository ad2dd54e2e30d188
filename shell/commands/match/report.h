/* The lines of `match`: columns, JSON Lines or CSV, for files or for missing entries. */
#ifndef MATCH_REPORT_H
#define MATCH_REPORT_H

#include "shell/cli/lines.h"
#include "shell/commands/match/held.h"

struct report {
	struct lines lines;
	const struct sets *sets;
	bool is_csv;
	bool is_quiet;
	size_t line_bytes; /* at most, without the file's name */
	uint64_t selected; /* lines that were printed, or would have been without -q */
};

/* Trouble if the output options are wrong. lines_free() follows either way. */
int report_init(struct report *report, const struct arguments *arguments);

/* Comes before any line. The lines are written by lines_flush(). */
void report_begin(struct report *report, const struct sets *sets, bool of_missing);

void report_file(struct report *report, const struct held *held, size_t file, bool known);
void report_missing(struct report *report, const struct set *set, const uint8_t *digest,
		    struct kept_name entry);

#endif
