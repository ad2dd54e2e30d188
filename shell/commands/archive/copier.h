/*
 * The digester of an archive. It hashes a file, and if the folder has no copy with that digest,
 * reads the file again to stage one. That is kept only if the bytes that were written have the same
 * digest. A file that changes meanwhile is tried again.
 */
#ifndef ARCHIVE_COPIER_H
#define ARCHIVE_COPIER_H

#include "index/scan/hashing.h"
#include "shell/commands/archive/folder.h"

struct copier {
	struct hashing hashing;
	const struct folder *folder;
};

/* The one record of a job. */
struct copied {
	uint8_t digest[KEY_BYTES_MAX];
	bool is_staged; /* as copier_staged_name() */
	bool has_copy;	/* of the file's size */
	bool is_recent;
};

struct digester copier_digester(const struct copier *settings);

struct copy_name copier_staged_name(const struct folder *folder, const uint8_t *digest);

/* Makes a reader for this thread, which a signal stops. Returns a status. */
int copier_open(struct reader *reader, const struct copier *settings);

/* As reader_read(). The bytes also go to the empty file `to`, unless that is -1. */
int copier_copy(struct reader *reader, struct job *job, int to, uint8_t *digest);

/* Stages a copy under this name, whatever the folder has. False if the job has a problem. */
bool copier_restage(struct reader *reader, struct job *job, const char *staged,
		    struct copied *copied);

#endif
