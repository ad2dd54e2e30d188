/*
 * Recognises SQL statements, so that the digests in them are refused. NSRL's deltas are SQL, and
 * a digest that one of them deletes must never be added.
 */
#ifndef FORMATS_SQL_H
#define FORMATS_SQL_H

#include "index/lists/bytes/span.h"

enum statement { SQL_NONE, SQL_ADDING, SQL_COPYING, SQL_CHANGING };

/*
 * The statement that a line is a part of; of several, the last in the order above. `*open` is the
 * one that the line before left unfinished, and gets the one that this line does.
 */
enum statement sql_follow(enum statement *open, struct span line);

#endif
