/*
 * Finds the regular files under a path, each directory's in the order of their names' bytes. It
 * goes by descriptors, so no depth is too great. It follows no link that it finds, and opens
 * nothing but directories and regular files.
 */
#ifndef COMMON_TREE_H
#define COMMON_TREE_H

#include <sys/stat.h>

#include "diskfmt/base/bytes.h"

struct tree {
	const char **excludes; /* globs for a name, or with a slash for the end of a path */
	size_t exclude_count;
	bool one_file_system;
	struct stat spared; /* a file to pass over; zeros for none */

	/* Gets the descriptor to keep. A result other than 0 ends the walk, and is returned. */
	int (*file)(void *context, const char *path, int fd);
	int (*problem)(void *context, const char *path, const char *why);
	void *context;
};

/* A path that somebody named. If it is a link, it is followed. */
int tree_walk(const struct tree *tree, const char *path);

/* A path as find lists it: anything but a regular file is passed over. */
int tree_visit(const struct tree *tree, const char *path);

/* Opens for reading, without changing the access time where the caller has the right to. */
int tree_open(int parent, const char *name, int flags);

#endif
