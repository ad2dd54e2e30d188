/*
 * Cells of RFC 4180 that a spreadsheet shows as the text that they are. An apostrophe goes before
 * whatever it would take for a formula or a number, and bytes that are not text become \xHH.
 */
#ifndef MATCH_CSV_H
#define MATCH_CSV_H

#include "diskfmt/base/bytes.h"

/* Without this mark at the start of the file, Excel does not read it as UTF-8. */
#define CSV_START "\xef\xbb\xbf"
#define CSV_END_OF_ROW "\r\n"

/*
 * A cell of `lead`, which is harmless as it is, and then the text. Needs space for the lead, 4
 * bytes for each of the text, and 3. Returns the end.
 */
char *csv_cell(char *to, const char *lead, const char *text, size_t length);

#endif
