/* What a column's name, a key or a tag says about the text that goes with it. */
#ifndef DIGESTS_LABEL_H
#define DIGESTS_LABEL_H

#include "index/lists/bytes/span.h"

#define LABEL_TEXT_BYTES 64

/* Among names, and among digests, a later role is preferred to an earlier one. */
enum role {
	ROLE_UNKNOWN,
	ROLE_ALGORITHM, /* its text names the algorithm */
	ROLE_VALUE,
	ROLE_NOTE,    /* free text */
	ROLE_FOREIGN, /* not about a file's bytes: a commit, a certificate, a password */
	ROLE_PLACE,   /* a directory, a URL, or the name of something else */
	ROLE_KEY,     /* an identifier */
	ROLE_PATH,
	ROLE_NAME,
	ROLE_OTHER, /* a digest of another algorithm */
	ROLE_HINT,  /* an ETag, or any column of a table that labels none as digests */
	ROLE_MAYBE, /* "hash", or "parent_sha256" */
	ROLE_OURS,
	ROLE_CHOSEN, /* by --column */
};

struct algorithm {
	const char *key; /* lower case, without punctuation */
	const char *title;
	size_t bytes; /* 0 unless it is the digest of a file's bytes, and has one length */
	bool is_text; /* it cannot be mistaken for a digest in hex */
};

struct label {
	enum role role;
	const struct algorithm *algorithm; /* that it mentions, or NULL */
	bool plain;			   /* it says nothing but that and words such as "hash" */
};

/* The same few labels come on every line. */
struct known_label {
	char text[32];
	size_t length;
	struct label label;
};

/* The digests that are wanted, which decides what a label means. */
struct kind {
	char key[LABEL_TEXT_BYTES]; /* empty: any algorithm of this length */
	size_t bytes;
	char column[LABEL_TEXT_BYTES]; /* --column NAME, normalised */
	size_t column_number;	       /* or NUMBER; 0 for neither */
	bool column_seen;
	struct known_label known[61];
};

void kind_init(struct kind *kind, const char *hash, size_t bytes);

/* False if the text is neither a name nor a number from 1. */
bool kind_choose_column(struct kind *kind, const char *column);

static inline bool kind_has_column(const struct kind *kind)
{
	return kind->column[0] || kind->column_number;
}

/* Lower case, letters and digits only. False if it is too long. */
bool label_normalise(struct span text, char key[LABEL_TEXT_BYTES]);

/* As much of it as fits, for a message. */
static inline void label_copy(char to[LABEL_TEXT_BYTES], struct span text)
{
	const size_t length = min_size(text.length, LABEL_TEXT_BYTES - 1);

	memcpy(to, text.at, length);
	to[length] = '\0';
}

struct label label_read(struct kind *kind, struct span text);

static inline bool role_is_name(enum role role)
{
	return role == ROLE_PLACE || role == ROLE_PATH || role == ROLE_NAME;
}

/* Whether the label's algorithm, if it names one, can have this many hex digits. */
static inline bool label_allows(struct label label, size_t digits)
{
	return !label.algorithm || !label.algorithm->bytes || 2 * label.algorithm->bytes == digits;
}

const struct algorithm *algorithm_named(const char *key);

/* The usual algorithm with digests of this many hex digits, or NULL. */
const struct algorithm *algorithm_of_length(size_t digits);

/* A bit that stands for the algorithm in a set of them. */
uint64_t algorithm_bit(const struct algorithm *algorithm);

#endif
