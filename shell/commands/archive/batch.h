/*
 * Files that have been read, on their way to being stored. Committing them syncs their staged
 * copies, gives those their names, syncs the directories, and only then records the digests and
 * writes the manifest's lines. All functions return a status; a single file's failure is none.
 */
#ifndef ARCHIVE_BATCH_H
#define ARCHIVE_BATCH_H

#include "shell/commands/archive/manifest.h"
#include "shell/commands/archive/tasks.h"

struct batch {
	struct archive *archive;
	struct manifest_writer manifest;

	/* Of all batches so far. */
	uint64_t failed; /* and reported */
	uint64_t new_count;
	uint64_t new_bytes;
	uint64_t mended; /* copies of known digests that were missing or of another size */

	struct reader reader;
	struct item *items;
	uint8_t *digests;
	uint8_t *known;
	struct fhfec_ram *sound; /* digests whose copies this batch has placed or hashed */
	size_t count;
	size_t room;
	size_t name_bytes;
	uint64_t staged_bytes;
	uint64_t began_ms;
};

/* batch_close() follows only success. */
int batch_open(struct batch *batch, struct archive *archive);
void batch_close(struct batch *batch);

/* Takes a file with a `struct copied`, or a link with its target. Commits when that is due. */
int batch_add(struct batch *batch, const struct job *job);

/* Commits files that have waited for some seconds. */
int batch_tend(struct batch *batch);
int batch_commit(struct batch *batch);

#endif
