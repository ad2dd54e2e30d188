/*
 * Lines that are neither rows nor JSON. A digest belongs first on a line, after nothing but a size
 * or a bullet; or right after its label; or last, after a file's name. All that follows a leading
 * digest is its name, whatever it looks like.
 */
#ifndef INGEST_PROSE_H
#define INGEST_PROSE_H

#include "diskfmt/buffer.h"
#include "index/ingest/sieve.h"

struct prose {
	struct sieve *sieve;

	/* The last heading that began with an algorithm, such as Debian's "SHA256:". */
	struct label section;
	struct buffer heading_name; /* certutil names the file there, for one digest */
	size_t heading_name_length;
};

void prose_free(struct prose *prose);

/* Whether the section's digests are as long as ours, and another algorithm's. */
bool prose_is_foreign(const struct prose *prose);

/* Takes note of a heading, and says whether the line was one. */
bool prose_try_heading(struct prose *prose, struct span line);

/* Whether it begins as our own lines do, or as "SHA256 (". */
bool prose_is_unmistakable(struct prose *prose, struct span line);

/* True, with a result, if the line's form is certain from how it begins. */
bool prose_try_certain(struct prose *prose, struct span line, int *result);

/* Any other line. */
int prose_read(struct prose *prose, struct span line);

#endif
