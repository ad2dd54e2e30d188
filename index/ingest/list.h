/*
 * Reads the digests of one kind out of a hash list in any of the forms that docs/lists.md names. It
 * never waits unless it is told to.
 *
 * source.c and textline.c make lines. A line is a row (columns.c), JSON (jsonlist.c), part of a
 * stanza (stanza.c) or none of them (prose.c). All four ask label.c what a label means, and
 * sieve.c whether a text is a digest.
 */
#ifndef INGEST_LIST_H
#define INGEST_LIST_H

#include "diskfmt/fault.h"
#include "diskfmt/key.h"

enum list_values { LIST_NO_VALUES, LIST_VALUES_ALLOWED, LIST_VALUES_REQUIRED };

struct list_wanted {
	const char *hash; /* empty if the index names none */
	size_t digest_bytes;
	size_t value_bytes;
	enum list_values values;
	const char *column; /* a name, or a number from 1; NULL to choose by itself */
};

struct list_entry {
	uint8_t digest[KEY_BYTES_MAX];
	uint8_t value[VALUE_BYTES_MAX];
	const char *name; /* valid until the next call */
	size_t name_length;
};

enum list_result {
	LIST_END,
	LIST_DIGEST,
	LIST_MALFORMED, /* see list_problem() and list_line(); reading can go on */
	LIST_HUNGRY,	/* call list_feed() */
};

struct list;

/*
 * Neither takes over its input. A text is one entry as typed, which must be a digest. -EINVAL is a
 * column that is neither name nor number.
 */
int list_open(int fd, const struct list_wanted *wanted, struct list **list);
int list_open_text(const char *text, const struct list_wanted *wanted, struct list **list);
void list_close(struct list *list);

/* A list_result, or an error that ends the list. */
int list_next(struct list *list, struct list_entry *entry);

/* Reads once, waiting for input if there is none. */
int list_feed(struct list *list);

const char *list_problem(const struct list *list);
uint64_t list_line(const struct list *list);

/* The length of a value that follows the latest digest as fhfec prints one, or else 0. */
size_t list_value_bytes(const struct list *list);

/* At the end: if the list was not empty and gave no digest, true and what it holds instead. */
bool list_holds_other(const struct list *list, struct fault *what);

/* "SHA-256" for sha256, and "20-byte digests" for no name. */
void list_kind_title(const char *hash, size_t digest_bytes, struct fault *title);

/* Whether `asked` is a spelling of the hash, or for one without a name could be. */
bool list_kinds_agree(const char *asked, const char *hash, size_t digest_bytes);

#endif
