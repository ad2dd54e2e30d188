/*
 * Entries that have left the command's memory and await their answers. The library's stream has
 * their digests and values. Their names and extents wait in a scratch file of the command's own, in
 * blocks that carry a checksum; entries that have neither take no space there.
 */
#ifndef CLI_BACKLOG_H
#define CLI_BACKLOG_H

#include "index/core/base/scratch.h"
#include "index/fhfec.h"
#include "shell/cli/entries.h"

/* It is followed by the entries' name_ends, their extents, their names, and a checksum. */
struct backlog_header {
	uint64_t first; /* entry */
	uint64_t count;
	uint64_t name_start; /* from which the name_ends count */
	uint64_t name_bytes;
};

struct backlog {
	struct fhfec *index;
	struct fhfec_stream *stream;
	const char *path;
	uint64_t count;
	uint64_t given; /* back, by backlog_next() */

	struct scratch scratch;
	struct fault fault;
	bool has_warned;
	uint64_t written; /* bytes */
	uint64_t read;
	struct buffer block;
	struct backlog_header next; /* of the block in `block`, if its count is not 0 */
};

/* All of these but the last complain of trouble. The backlog must not move. */
int backlog_open(struct backlog *backlog, struct fhfec *index, const char *path,
		 enum fhfec_action action);

/* Takes the first entries away from `entries`: all of them, unless it is full. */
int backlog_take(struct backlog *backlog, struct entries *entries);

/*
 * Follows fhfec_stream_finish(). Fills `entries` with the next few and their answers, or with none
 * once the backlog is empty again.
 */
int backlog_next(struct backlog *backlog, struct entries *entries);

/* Empties it instead, if nobody will look at the answers. */
int backlog_discard(struct backlog *backlog);

void backlog_close(struct backlog *backlog);

#endif
