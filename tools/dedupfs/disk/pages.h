/*
 * A layer under SQLite that ends each page of a catalogue in a checksum, and fails the read of one
 * that is wrong. A catalogue of version 1 has no room for checksums, and passes through. Through
 * this layer, a read-only connection creates, locks and deletes nothing.
 */
#ifndef DEDUPFS_PAGES_H
#define DEDUPFS_PAGES_H

#include <sqlite3.h>

#include "diskfmt/base/bytes.h"

#define PAGE_BYTES 4096
#define PAGE_SUM_BYTES 8

/* Where the first page has the count of pages, and the version of the store; both big-endian. */
#define HEADER_PAGES_AT 28
#define HEADER_VERSION_AT 60

/* The name to open a database with. `without_log` reads as if it had no write-ahead log. */
const char *pages_layer(bool without_log);

bool pages_are_summed(sqlite3 *handle);

/* Of the database's own file, whatever its log has. Pages count from 1. */
int64_t pages_count(sqlite3 *handle);
bool pages_read(sqlite3 *handle, int64_t number, uint8_t *page);

bool page_is_sound(const uint8_t *page, int64_t number);
void page_seal(uint8_t *page, int64_t number);

#endif
