/* What the commands that read files share: from the command line to each file's records. */
#ifndef CLI_FILES_H
#define CLI_FILES_H

#include "index/common/tree.h"
#include "index/scan/chunker.h"
#include "index/scan/pool.h"
#include "shell/cli/call.h"

#define CHOICE_OPTIONS OPT_EXCLUDE, OPT_ONE_FILE_SYSTEM, OPT_FILES0_FROM
#define FILES_OPTIONS OPT_CHUNKS, OPT_CHUNK_SIZE, CHOICE_OPTIONS

struct files {
	const struct call *call;
	struct digester digester;

	/* Both return a status, and have complained of any trouble. That ends the work. */
	int (*receive)(void *context, struct job *job);
	int (*pause)(void *context); /* nothing more is to come for a while; may be NULL */
	void *context;

	/*
	 * May be NULL. It sees each link, and each regular file before it is opened. If it gives
	 * `job` records or a problem, nothing is read, and the job keeps its place among the
	 * results.
	 */
	int (*preview)(void *context, const struct tree_entry *entry, struct job *job);
	struct stat spared[TREE_SPARED_MAX - 1]; /* to pass over, as the index is; or zeros */

	uint64_t count; /* of the files that were read */
	uint64_t bytes;
	uint64_t skipped;  /* and reported */
	uint64_t links;	   /* that were not followed */
	uint64_t specials; /* devices, pipes and sockets */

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
