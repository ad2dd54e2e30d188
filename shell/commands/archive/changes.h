/*
 * What verifying, adopting and pruning do to the index, gathered into batches. A digest is recorded
 * only after its copy is durable, and a copy is deleted only after its digest is gone. A line is
 * printed when both are done, and with -n instead of doing them. All functions return a status.
 */
#ifndef ARCHIVE_CHANGES_H
#define ARCHIVE_CHANGES_H

#include "shell/cli/lines.h"
#include "shell/commands/archive/tasks.h"

enum change { CHANGE_RECORD, CHANGE_FORGET, CHANGE_DROP };

struct changes {
	struct archive *archive;
	enum change change;
	uint64_t done;
	uint64_t failed; /* and reported */

	struct lines lines;
	struct buffer digests;
	struct buffer words;
	struct buffer known;
	size_t count;
};

/* changes_close() follows either way. */
int changes_open(struct changes *changes, struct archive *archive, enum change change);
void changes_close(struct changes *changes);

/* `word` begins the digest's line, and is NULL for none. */
int changes_add(struct changes *changes, const uint8_t *digest, const char *word);
int changes_flush(struct changes *changes);

#endif
