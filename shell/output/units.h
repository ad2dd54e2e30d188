/* Numbers as people type and read them. */
#ifndef OUTPUT_UNITS_H
#define OUTPUT_UNITS_H

#include "diskfmt/base/bytes.h"

/*
 * 123, 1.5k, 1e9, 2^30, 4GiB. K, M, G, T, P and E are powers of 1000 in a count and of 1024 in a
 * size; Ki or KiB is always 1024, and KB always 1000. False unless it is a whole number that fits.
 */
bool parse_count(const char *text, uint64_t *count);
bool parse_size(const char *text, uint64_t *bytes);

/* Seconds, such as 2.5, as milliseconds. */
bool parse_seconds(const char *text, uint64_t *ms);

/* Returned by value, so that several fit in one printf(). */
struct words {
	char text[32];
};

struct words say_count(uint64_t count);	    /* 1,234,567 */
struct words say_size(uint64_t bytes);	    /* 1.18 MiB */
struct words say_seconds(uint64_t seconds); /* 0:07, 1:02:03 */

#endif
