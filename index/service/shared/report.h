/* An index's statistics as the lines of INFO: the server writes them, and the client reads them. */
#ifndef SHARED_REPORT_H
#define SHARED_REPORT_H

#include "diskfmt/base/bytes.h"
#include "index/fhfec.h"

#define REPORT_BYTES ((size_t)3072)

/*
 * How the error for a key that is no digest begins. It passes through a proxy, as INFO does not,
 * and goes on " (hash=NAME value_bytes=N)", and then with REPORT_NAMES if that is so.
 */
#define REPORT_BAD_KEY "ERR key is not a digest: expected %zu hex digits"
#define REPORT_NAMES "; values are names"

/* Writes "name:value" lines that end in CRLF, less than REPORT_BYTES in all; returns their end. */
char *report_write(const struct fhfec_stats *stats, char *text);

/* Passes over lines that it does not know. False if the text describes no index. */
bool report_read(const char *text, struct fhfec_stats *stats);

#endif
