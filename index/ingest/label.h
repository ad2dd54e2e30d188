/* What a column's name, a key or a tag says about the text that goes with it. */
#ifndef INGEST_LABEL_H
#define INGEST_LABEL_H

#include "index/ingest/span.h"

#define LABEL_TEXT_BYTES 64

/* Among names, and among digests, a later role is preferred to an earlier one. */
enum role {
	ROLE_UNKNOWN,
	ROLE_ALGORITHM, /* its text names the algorithm */
	ROLE_VALUE,
	ROLE_NOTE, /* some name, so never a digest */
	ROLE_PATH,
	ROLE_NAME,
	ROLE_OTHER, /* a digest of another algorithm */
	ROLE_MAYBE, /* "hash", or "parent_sha256" */
	ROLE_OURS,
	ROLE_CHOSEN, /* by --column */
};

struct algorithm {
	const char *key; /* lower case, without punctuation */
	const char *title;
	size_t bytes;
};

struct label {
	enum role role;
	const struct algorithm *algorithm; /* that it mentions, or NULL */
	bool plain;			   /* it says nothing but that and words such as "hash" */
};

/* The digests that are wanted. */
struct kind {
	char key[LABEL_TEXT_BYTES]; /* empty: any algorithm of this length */
	size_t bytes;
};

void kind_init(struct kind *kind, const char *hash, size_t bytes);

/* Lower case, letters and digits only. False if it is too long. */
bool label_normalise(struct span text, char key[LABEL_TEXT_BYTES]);

/* As much of it as fits, for a message. */
static inline void label_copy(char to[LABEL_TEXT_BYTES], struct span text)
{
	const size_t length = min_size(text.length, LABEL_TEXT_BYTES - 1);

	memcpy(to, text.at, length);
	to[length] = '\0';
}

struct label label_read(const struct kind *kind, struct span text);

static inline bool role_is_name(enum role role)
{
	return role >= ROLE_NOTE && role <= ROLE_NAME;
}

const struct algorithm *algorithm_named(const char *key);

/* The usual algorithm with digests of this many hex digits, or NULL. */
const struct algorithm *algorithm_of_length(size_t digits);

#endif
