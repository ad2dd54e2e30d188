/*
 * A manifest lists the files and links of one night, a JSON object a line, and ends in a line with
 * their count. docs/archive.md has its members. All functions return a status.
 */
#ifndef ARCHIVE_MANIFEST_H
#define ARCHIVE_MANIFEST_H

#include <time.h>

#include "diskfmt/base/buffer.h"
#include "diskfmt/base/key.h"

#define MANIFEST_NAME_MAX ((size_t)(256 * KIB))

/* What tells that a file is unchanged. It has no padding, so that it can be hashed. */
struct stamp {
	int64_t size;
	int64_t inode;
	int64_t mtime;
	int64_t mtime_ns;
	int64_t ctime;
	int64_t ctime_ns;
};

struct manifest_entry {
	char *name;
	char *target; /* of a link; NULL for a file */
	size_t skip;  /* the bytes of the name up to its last "../", which is not extracted */
	uint8_t digest[KEY_BYTES_MAX];
	struct stamp stamp;
	int mode; /* -1 if unknown */
	bool has_mtime;
	bool is_recent; /* It could change again without a change of its stamp. */
	bool is_new;
};

struct stat;

struct stamp stamp_of(const struct stat *status);

/* Writes to standard output. Set the first member, zero the rest, and free the buffer at last. */
struct manifest_writer {
	size_t digest_bytes;
	uint64_t count;
	struct buffer buffer;
	size_t used;
};

/* It works `skip` out itself. */
int manifest_put(struct manifest_writer *writer, const struct manifest_entry *entry);
int manifest_flush(struct manifest_writer *writer);

/* Writes the last line, and syncs a regular file. */
int manifest_end(struct manifest_writer *writer, const char *archive, uint64_t failed);

struct manifest_reader {
	size_t digest_bytes;
	int (*visit)(void *context,
		     const struct manifest_entry *entry); /* Trouble ends the reading. */
	void *context;
	const char *archive; /* that the manifest should be of */

	/* Set by reading. */
	bool is_flawed; /* unreadable, cut or damaged; that was reported, and the rest visited */
	bool is_foreign;
	bool has_full_night; /* one at least that reported no file */
};

/* "-" is standard input. A flaw is no trouble. */
int manifest_read(struct manifest_reader *reader, const char *path);

#endif
