/* The file that ties an archive's directory to its index. Both functions return a status. */
#ifndef ARCHIVE_MARK_H
#define ARCHIVE_MARK_H

#include <uuid/uuid.h>

#include "diskfmt/superblock.h"
#include "shell/commands/archive/folder.h"

struct mark {
	char archive[UUID_STR_LEN]; /* its own name, which adoption keeps; empty if there is no mark
				     */
	char index[UUID_STR_LEN];
	char hash[HASH_NAME_BYTES];
};

int mark_read(const struct folder *folder, struct mark *mark);

/* Names the archive if it has no name yet. The folder must be held alone. */
int mark_write(const struct folder *folder, struct mark *mark, const char *index, const char *hash);

#endif
