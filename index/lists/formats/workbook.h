/*
 * An .xlsx workbook, which is a zip of XML. Its sheets refer to a table of strings that may come
 * after them, so both are kept in temporary files until the archive has ended. Each sheet is then
 * read as text with tabs between its cells.
 */
#ifndef FORMATS_WORKBOOK_H
#define FORMATS_WORKBOOK_H

#include "index/lists/formats/text.h"

struct workbook;

/* Whether a member of a zip archive belongs to a workbook, or to the packaging of one. */
bool workbook_owns(const char *member);

/* Takes such a member in. `*workbook` is NULL at first. */
int workbook_add(struct workbook **workbook, struct ledger *ledger, const char *member,
		 struct source *source);

/* Reads all its sheets. */
int workbook_read(struct workbook *workbook, struct text *text);
void workbook_close(struct workbook *workbook);

#endif
