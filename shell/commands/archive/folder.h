/*
 * The directory of an archive. A *copy* is the file ab/DIGEST, which has the contents with that
 * digest. It is first *staged*, as a temporary file, and gets its name only once it is durable. The
 * *mark* says which index the directory belongs to.
 *
 * Functions that return a status have complained. The others return a negative errno.
 */
#ifndef ARCHIVE_FOLDER_H
#define ARCHIVE_FOLDER_H

#include "diskfmt/base/key.h"
#include "shell/cli/call.h"

#define FOLDER_GROUPS 256

struct folder {
	const char *path;
	int fd;
	int lock;
	size_t digest_bytes;

	int staging; /* this process's own directory of staged copies */
	char staging_name[64];
	bool is_unsynced[FOLDER_GROUPS]; /* by a digest's first byte */
};

/* "ab/DIGEST". */
struct copy_name {
	char text[3 + 2 * KEY_BYTES_MAX + 1];
};

struct copy_name folder_name(const struct folder *folder, const uint8_t *digest);

/* A folder may be closed after any of these, whatever they returned. */
int folder_open(struct folder *folder, const char *path, bool may_create);
void folder_close(struct folder *folder);

/* Whether nobody else uses the folder. If so, nobody can until folder_share(). */
int folder_try_alone(struct folder *folder, bool *is_alone);

/* Waits for whoever has it alone, as long as --wait allows. Returns a status. */
int folder_share(struct folder *folder, const struct call *call);

/* Deletes what killed processes had staged. The folder must be held alone. */
void folder_tidy(const struct folder *folder);

/* Returns a status. The functions below that stage need it first. */
int folder_begin_staging(struct folder *folder);

/* Any thread may call these. -ENOENT means that there is no such copy; `size` may be NULL. */
int folder_find(const struct folder *folder, const uint8_t *digest, uint64_t *size);
int folder_open_copy(const struct folder *folder, const uint8_t *digest);

/* A descriptor, or -EEXIST if somebody has staged that name already. */
int folder_stage(const struct folder *folder, const char *staged);
void folder_unstage(const struct folder *folder, const char *staged);

/* Writes the file system's data out in one go, which makes the syncs of single files cheap. */
int folder_write_out(const struct folder *folder);

/* A staged copy is synced, then placed; one that was found is kept. Both need folder_sync(). */
int folder_sync_staged(const struct folder *folder, const char *staged);
int folder_place(struct folder *folder, const char *staged, const uint8_t *digest);
int folder_keep(struct folder *folder, const uint8_t *digest);
int folder_delete(struct folder *folder, const uint8_t *digest);

/* Makes the names of those copies durable. Returns a status. */
int folder_sync(struct folder *folder);

/* Shows the digest of every copy. Returns a status; one from `visit` ends it. */
int folder_each(const struct folder *folder, int (*visit)(void *context, const uint8_t *digest),
		void *context);

#endif
