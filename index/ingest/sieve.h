/*
 * What all the forms of a list have in common: judging one piece of text, and choosing the digest
 * of a record from its labelled fields. The functions return a list_result, where LIST_END means
 * that there is nothing here, or an error.
 */
#ifndef INGEST_SIEVE_H
#define INGEST_SIEVE_H

#include "index/ingest/label.h"
#include "index/ingest/list.h"

/* The same few labels come on every line. */
struct known_label {
	char text[32];
	size_t length;
	struct label label;
};

struct sieve {
	struct list_wanted wanted;
	struct kind kind;
	char column[LABEL_TEXT_BYTES]; /* --column NAME, normalised */
	size_t column_number;	       /* or NUMBER; 0 for neither */
	bool column_seen;
	struct known_label labels[61];

	struct list_entry *entry;
	struct fault problem;
	const struct algorithm *other; /* the last other kind of digest that was passed over */
};

/* label_read(), obeying --column NAME. */
struct label sieve_label(struct sieve *sieve, struct span text);

static inline bool sieve_has_column(const struct sieve *sieve)
{
	return sieve->wanted.column != NULL;
}

enum token_kind {
	TOKEN_EMPTY,
	TOKEN_TEXT,
	TOKEN_NUMBER,
	TOKEN_OTHER,   /* a digest of another usual length, or tagged as another algorithm's */
	TOKEN_MANGLED, /* 1.23E+31 */
	TOKEN_BROKEN,
	TOKEN_OURS,
};

struct token {
	enum token_kind kind;
	bool tagged;	  /* as ours, by a prefix such as "sha256:" */
	struct span text; /* without blanks, quotes and prefixes */
	uint8_t digest[KEY_BYTES_MAX];
};

void token_read(struct sieve *sieve, struct span text, struct token *token);

/* A file's name, by its look: it has a slash or an extension. */
bool looks_like_path(struct span text);

/* A token that stands where a digest of that role belongs. Fills in the entry's digest. */
int sieve_token(struct sieve *sieve, const struct token *token, enum role role);

/* Completes the entry. */
int sieve_finish(struct sieve *sieve, struct span name, struct span value);

/* The best digest of a record so far. Begin it, offer each field, and end it. */
struct choice {
	enum role role;
	int result;
	uint8_t digest[KEY_BYTES_MAX];
	struct fault problem;
	char titles[2][LABEL_TEXT_BYTES]; /* of the field, and of a rival if there is one */
	bool has_rival;
	bool vetoed; /* the record names another algorithm */
};

void choice_begin(struct choice *choice);
void choice_offer(struct sieve *sieve, struct choice *choice, struct label label, struct span title,
		  struct span text);

/* Two fields that could be meant are an error that names --column. */
int choice_end(struct sieve *sieve, const struct choice *choice);

#endif
