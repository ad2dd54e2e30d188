/*
 * Finds the regular files under a path, each directory's in the order of their names' bytes. It
 * goes by descriptors, so no depth is too great. It follows no link that it finds, and opens
 * nothing but directories and regular files.
 */
#ifndef COMMON_TREE_H
#define COMMON_TREE_H

#include <sys/stat.h>

#include "diskfmt/base/bytes.h"

#define TREE_SPARED_MAX 3

/* What a directory lists. */
struct tree_entry {
	int parent;
	const char *name; /* for the *at() calls, with `parent` */
	const char *path;
	struct stat status;
};

struct tree {
	const char **excludes; /* globs for a name, or with a slash for the end of a path */
	size_t exclude_count;
	bool one_file_system;
	struct stat spared[TREE_SPARED_MAX]; /* files and directories to pass over; or zeros */

	/* Gets the descriptor to keep. A result other than 0 ends the walk, and is returned. */
	int (*file)(void *context, const char *path, int fd);
	int (*problem)(void *context, const char *path, const char *why);

	/* Both may be NULL. The first is told of links and special files. */
	int (*other)(void *context, const struct tree_entry *entry);
	/* Sees each regular file first, and sets `*is_done` if it need not be opened. */
	int (*preview)(void *context, const struct tree_entry *entry, bool *is_done);
	void *context;
};

/* A path that somebody named. If it is a link, it is followed. */
int tree_walk(const struct tree *tree, const char *path);

/* A path as find lists it: no link is followed, and no directory entered. */
int tree_visit(const struct tree *tree, const char *path);

/* Opens for reading, without changing the access time where the caller has the right to. */
int tree_open(int parent, const char *name, int flags);

/* Opens a path that a walk has found, however long it is. */
int tree_reopen(const char *path);

#endif
