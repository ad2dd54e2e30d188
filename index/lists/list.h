/*
 * Reads the digests of one kind out of hash lists, in any of the forms that docs/lists.md names.
 *
 * The work has three layers, each in a folder:
 *   bytes/    reads a source through gzip or libarchive, and splits it into lines and cells.
 *   formats/  gives each line to the form that it fits (text.c): a checksum line, a row of a table,
 *             a JSON or XML document, or free text. Databases and workbooks supply rows too.
 *   digests/  says what a word is (token.c), chooses among the fields of a record (record.c), and
 *             counts what becomes of each digest (ledger.c).
 *
 * Every whole hex word of the wanted length is taken, or is known to be something else, or is
 * counted as left out.
 */
#ifndef LISTS_LIST_H
#define LISTS_LIST_H

#include "index/lists/digests/request.h"

struct list_reader;

/* -EINVAL is a column that is neither a name nor a number. */
int list_reader_open(const struct list_wanted *wanted, const struct list_sink *sink,
		     struct list_reader **reader);
void list_reader_close(struct list_reader *reader);

/*
 * Reads a file, a pipe or a directory, which the caller goes on owning. Problems go to the sink, so
 * the result is 0 unless the sink has stopped the work: then it is -ECANCELED.
 */
int list_read(struct list_reader *reader, int fd, const char *name);

/* The same for one entry as it was typed, which must be a digest. */
int list_read_typed(struct list_reader *reader, const char *text);

/* Sums over all that has been read. */
const struct list_omissions *list_omissions(const struct list_reader *reader);

/* "SHA-256" for sha256, and "20-byte digests" for no name. */
void list_kind_title(const char *hash, size_t digest_bytes, struct fault *title);

/* Whether `asked` is a spelling of the hash, or for one without a name could be. */
bool list_kinds_agree(const char *asked, const char *hash, size_t digest_bytes);

#endif
