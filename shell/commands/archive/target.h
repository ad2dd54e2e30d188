/*
 * The directory that extract writes to. Nothing reaches outside it: a name is followed one part at
 * a time, never through a link or "..", and a file takes its name by a rename, so that it is never
 * written through whatever had that name. Errors are negative errnos.
 */
#ifndef ARCHIVE_TARGET_H
#define ARCHIVE_TARGET_H

#include "diskfmt/base/bytes.h"

struct target {
	int fd;
	int parent; /* of the latest name */
	char *parent_name;
	char temporary[32]; /* a name for one unfinished file or link at a time */
};

/* Makes the directory if it is missing. target_close() follows either way. */
int target_open(struct target *target, const char *path);
void target_close(struct target *target);

/* Drops empty parts and ".", in place. False if a part is "..", or none is left. */
bool target_clean(char *name);

/* Makes `parent` the directory of a clean name, and creates it as needed. `*last` gets the rest. */
int target_enter(struct target *target, const char *name, const char **last);

/* Renames the temporary file in `parent`; -EEXIST if the name is taken and may not be replaced. */
int target_finish(const struct target *target, const char *last, bool may_replace);

#endif
