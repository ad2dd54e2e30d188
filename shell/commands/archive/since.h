/* --since: the digests of an earlier night's files, by their names and stamps. */
#ifndef ARCHIVE_SINCE_H
#define ARCHIVE_SINCE_H

#include "index/scan/scratch_table.h"
#include "shell/commands/archive/manifest.h"

struct since {
	struct scratch_table table;
	uint64_t seed;
	bool is_flawed; /* That was reported, and its whole lines are used. */
};

/* Both return a status. `since` is zeroed, and stays empty if `path` is NULL. */
int since_read(struct since *since, const char *path, size_t digest_bytes, uint64_t memory);
int since_recall(struct since *since, const char *name, const struct stamp *stamp, uint8_t *digest,
		 bool *is_found);
void since_free(struct since *since);

#endif
