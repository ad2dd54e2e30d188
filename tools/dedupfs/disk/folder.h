/* A folder of files that are named by number, a few of which are kept open. -N is named "N.b". */
#ifndef DEDUPFS_FOLDER_H
#define DEDUPFS_FOLDER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "tools/dedupfs/disk/owner.h"

#define FOLDER_OPEN_FILES 16U

struct folder {
	int fd;
	bool may_write; /* to its files */
	struct owner owner;
	struct open_file {
		int64_t number; /* 0: none */
		int fd;
		bool unsynced;
	} files[FOLDER_OPEN_FILES];
	size_t next;	   /* to be closed */
	bool has_new_name; /* since the last sync */
	bool closed_unsynced;
	int64_t streaming; /* the file of the latest writes, */
	int64_t streamed;  /* and their bytes */
};

struct file_name {
	char text[24];
};

struct file_name folder_name(int64_t number);

/* Each returns 0 or a negative errno. Only folder_open() and folder_each() say why. */
int folder_open(struct folder *folder, int parent, const char *name, bool may_write);
void folder_close(struct folder *folder);

/* A file that is open would keep its space when another `struct folder` removes it. */
void folder_close_files(struct folder *folder);

/* -1 if there is no such file, and INT64_MAX if that cannot be told. */
int64_t folder_bytes(const struct folder *folder, int64_t number);

/* All of the bytes, or -EIO. */
int folder_read(struct folder *folder, int64_t number, void *data, size_t bytes, int64_t offset);

/* Makes the file if it is missing. */
int folder_write(struct folder *folder, int64_t number, const void *data, size_t bytes,
		 int64_t offset);
int folder_sync(struct folder *folder);

/* Syncs even what another process has written. */
int folder_sync_all(struct folder *folder);
bool folder_is_synced(const struct folder *folder);

/* A descriptor, for the caller to close, of a file that has just had many bytes written; or -1. */
int folder_take_stream(struct folder *folder);

/* Has the kernel start reading. */
void folder_read_ahead(struct folder *folder, int64_t number, int64_t offset, int64_t bytes);

/* These give space back, and a failure only wastes it. */
void folder_remove(struct folder *folder, int64_t number);
void folder_truncate(struct folder *folder, int64_t number, int64_t bytes);
void folder_punch(struct folder *folder, int64_t number, int64_t offset, int64_t bytes);

/* Shows each file's number and length. The visitor may remove that file. */
int folder_each(struct folder *folder, void (*visit)(void *context, int64_t number, int64_t bytes),
		void *context);

#endif
