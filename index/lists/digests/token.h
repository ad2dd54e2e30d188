/* What a piece of text is, by its look alone. */
#ifndef DIGESTS_TOKEN_H
#define DIGESTS_TOKEN_H

#include "diskfmt/base/fault.h"
#include "diskfmt/base/key.h"
#include "index/lists/digests/label.h"

enum token_kind {
	TOKEN_EMPTY,
	TOKEN_TEXT,
	TOKEN_NUMBER,
	TOKEN_ETAG,   /* S3's for an upload in parts, which is no digest of the file */
	TOKEN_BASE64, /* of the wanted length; a digest only if something says so */

	/* These were meant as digests. */
	TOKEN_MANGLED, /* 1.23E+31 */
	TOKEN_BROKEN,
	TOKEN_OTHER, /* of another usual length, or tagged as another algorithm's */
	TOKEN_OURS,
};

struct token {
	enum token_kind kind;
	bool tagged;		       /* by a prefix such as "sha256:" */
	const struct algorithm *other; /* of a TOKEN_OTHER */
	struct span text;	       /* without blanks, quotes, markup and prefixes */
	uint8_t digest[KEY_BYTES_MAX];
};

void token_read(struct kind *kind, struct span text, struct token *token);

static inline bool token_is_meant(const struct token *token)
{
	return token->kind >= TOKEN_MANGLED;
}

/* Base64 without its padding looks like any other word. */
static inline bool token_is_padded(const struct token *token)
{
	return token->kind == TOKEN_BASE64 &&
	       (span_last(token->text) == '=' || token->text.length % 4 == 0);
}

/* Where nothing but a digest belongs, even a short run of hex digits is a broken one. */
void token_doubt_short_run(struct token *token);

/* Whether it is a faulty digest. `is_certain` if a digest of the wanted kind belongs there. */
bool token_is_faulty(const struct kind *kind, const struct token *token, bool is_certain);
void token_explain(const struct kind *kind, const struct token *token, struct fault *why);

/* "", "-", "n/a" and the like. */
bool is_placeholder(struct span text);

/* The hex digits of a run of letters and digits, without a prefix of 0x. Empty if it has others. */
struct span hex_of_run(struct span run);

/* Takes the next whole hex word of the wanted length off `rest`. It is empty if there is none. */
struct span next_hex_word(const struct kind *kind, struct span *rest);

static inline bool has_hex_word(const struct kind *kind, struct span text)
{
	return next_hex_word(kind, &text).length != 0;
}

/* Whether the text has digests of any usual length, and between them no letter or digit. */
bool is_only_digests(const struct kind *kind, struct span text);

#endif
