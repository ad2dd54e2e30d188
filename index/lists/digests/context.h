/* What the words before a digest say about it, on a line that has no fixed form. */
#ifndef DIGESTS_CONTEXT_H
#define DIGESTS_CONTEXT_H

#include "index/lists/digests/label.h"

/* The label that `lead` ends in, as in "SHA-256 hash:", "<md5>" or "file:hashes.MD5 = '". */
struct label label_before(struct kind *kind, struct span lead);

/* The label in brackets that `tail` begins with, as in " (imphash)". */
struct label label_after(struct kind *kind, struct span tail);

/* Whether `lead` ends in ":" or "=", but for blanks and quotes. */
bool ends_as_key(struct span lead);

/* Whether a word between these two stands in a sentence. */
bool reads_as_sentence(struct span lead, struct span tail);

/* Whether the end of `lead` has a word such as "git" or "certificate". */
bool speaks_of_other_things(struct kind *kind, struct span lead);

/*
 * Whether the text has a word such as "the" or "from", which names and column titles seldom have.
 */
bool has_grammar(struct span text);

/* Whether there is any letter outside of markup's tags. */
bool has_words(struct span text);

/* Whether it is at most a list's bullet or number. */
bool is_bullet(struct span text);

#endif
