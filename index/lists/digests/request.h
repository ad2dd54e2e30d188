/* What a caller asks of the list reader, and what it gets back. */
#ifndef DIGESTS_REQUEST_H
#define DIGESTS_REQUEST_H

#include "diskfmt/base/fault.h"
#include "diskfmt/base/key.h"

#define LIST_NAME_BYTES 1024

enum list_values { LIST_NO_VALUES, LIST_VALUES_ALLOWED, LIST_VALUES_REQUIRED };

enum list_format { LIST_ANY, LIST_SUM, LIST_BARE, LIST_CSV, LIST_JSON, LIST_XML, LIST_WORDS };

struct list_wanted {
	const char *hash; /* empty if the index names none */
	size_t digest_bytes;
	size_t value_bytes; /* that the index stores */
	enum list_values values;
	enum list_format format;
	const char *column; /* a name, or a number from 1; NULL to choose by itself */
};

struct list_place {
	char name[LIST_NAME_BYTES]; /* of the file; a member of an archive follows in brackets */
	uint64_t line;		    /* 0 for the file as a whole */
};

struct list_entry {
	uint8_t digest[KEY_BYTES_MAX];
	uint8_t value[VALUE_BYTES_MAX];
	const char *name; /* valid during the call */
	size_t name_length;
	size_t ignored_value_bytes; /* the list has a value here, and none was asked for */
};

enum list_problem {
	LIST_MALFORMED, /* a line; reading goes on */
	LIST_SKIPPED,	/* a member of an archive or a directory is no list */
	LIST_FAILED,	/* the rest of this file is not read */
	LIST_FRUITLESS, /* it has no digest of the wanted kind; the text says what it holds */
};

/* A result other than 0 stops the work. */
struct list_sink {
	int (*digest)(void *context, const struct list_entry *entry,
		      const struct list_place *place);
	void (*problem)(void *context, enum list_problem problem, const struct list_place *place,
			const char *why);
	int (*before_read)(void *context, int fd); /* which may wait; can be NULL */
	void *context;
};

/* What was left out though it may be wanted. */
struct list_omissions {
	uint64_t doubtful;	/* digests of the right length, where they may be something else */
	uint64_t other_records; /* that hold only digests of other kinds */
	const char *other_kind; /* the title of one such kind */
	struct list_place first;
};

#endif
