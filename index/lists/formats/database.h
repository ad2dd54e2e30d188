/*
 * SQLite files. Each table is read as one whose header is its columns' names, and a BLOB as a
 * digest if it has the length of one. Of NSRL's RDS only FILE is read, which sums up the other
 * tables.
 */
#ifndef FORMATS_DATABASE_H
#define FORMATS_DATABASE_H

#include "index/lists/bytes/source.h"
#include "index/lists/digests/ledger.h"

/* Reads a regular file in place. */
int database_read(struct ledger *ledger, int fd);

/* Reads any source, by way of a temporary copy. */
int database_read_copy(struct ledger *ledger, struct source *source);

#endif
