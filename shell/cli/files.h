/* What scan and analyze share: from the command line to each file's records. */
#ifndef CLI_FILES_H
#define CLI_FILES_H

#include "index/scan/chunker.h"
#include "index/scan/pool.h"
#include "shell/cli/call.h"

#define FILES_OPTIONS OPT_CHUNKS, OPT_CHUNK_SIZE, OPT_EXCLUDE, OPT_ONE_FILE_SYSTEM, OPT_FILES0_FROM

struct files {
	const struct call *call;
	struct digester digester;

	/* Both return a status, and have complained of any trouble. That ends the work. */
	int (*receive)(void *context, struct job *job);
	int (*pause)(void *context); /* nothing more is to come for a while; may be NULL */
	void *context;

	uint64_t count; /* of the files that were read */
	uint64_t bytes;
	uint64_t skipped; /* and reported */

	struct pool *pool;
	int status;
};

/* --chunks and --chunk-size, with whole files and the default size where they are not given. */
int files_chunking(const struct arguments *arguments, struct chunking *chunking);

/* Returns trouble only if the work was cut short. */
int files_read(struct files *files);

/* Whether the path is a file or a block device that holds an index. */
bool files_is_index(const char *path);

#endif
