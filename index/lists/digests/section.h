/*
 * What the lines of a text say about those that follow: a heading that names an algorithm, and a
 * paragraph of "key: value" fields. A heading reaches as far as the entries under it go on.
 */
#ifndef DIGESTS_SECTION_H
#define DIGESTS_SECTION_H

#include "diskfmt/base/buffer.h"
#include "index/lists/digests/ledger.h"

struct section {
	struct label heading;
	size_t entries;		  /* under it, since the last blank line */
	bool is_spaced;		  /* a blank line has come before each entry so far */
	struct buffer named_file; /* certutil names the file in the heading, for one digest */
	size_t named_file_length;

	bool in_fields;	       /* the last line was "key: value" */
	bool has_plain_field;  /* whose key was just the wanted algorithm */
	bool after_digest_run; /* the last line was a row of digests and nothing else */
	bool after_blob;       /* the last line was a full line of base64 */
	struct siblings siblings;
};

void section_free(struct section *section);

/* Whether the line says nothing but an algorithm and words such as "hashes". */
bool section_is_plain_heading(struct ledger *ledger, struct span line);

/* Takes note of a heading, and says whether the line was one. */
bool section_try_heading(struct ledger *ledger, struct section *section, struct span line);

/* The algorithm of the heading, if an unlabelled token is its and not ours; or else NULL. */
const struct algorithm *section_claims(const struct section *section, const struct token *token);

/* The name from the heading, which is given out once. */
struct span section_take_name(struct section *section);

/* Each line that is no heading and no comment is followed by one of these. */
int section_after_blank(struct ledger *ledger, struct section *section);
int section_after_line(struct ledger *ledger, struct section *section, struct span line,
		       bool is_entry);

/* Whether none of this has any bearing on a bare digest. */
bool section_is_idle(const struct section *section);

/* Settles what is open, and forgets everything. */
int section_end(struct ledger *ledger, struct section *section);

#endif
