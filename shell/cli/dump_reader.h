/* Reads a dump from a descriptor, and gives out nothing that has not passed its checksum. */
#ifndef CLI_DUMP_READER_H
#define CLI_DUMP_READER_H

#include <sys/types.h>

#include "diskfmt/dump.h"
#include "index/core/base/scratch.h"

struct dump_reader {
	int fd;
	const char *name;
	uint64_t offset; /* bytes so far */
	struct dump dump;

	struct dump header; /* `dump` as it was before the first block */
	off_t first_block;  /* its position in the file; negative for a pipe */

	/* The first `copied` bytes after a pipe's header, for reading them again. */
	struct scratch copy;
	struct fault fault;
	uint64_t copied;
	bool is_copying;

	uint8_t block[DUMP_BLOCK_BYTES_MAX];
};

/* Those that return an int complain of trouble. This one reads the header. */
int dump_reader_begin(struct dump_reader *reader, int fd, const char *name);
void dump_reader_end(struct dump_reader *reader);

/*
 * Gives up to DUMP_BLOCK_DIGESTS more digests. It gives none only at a sound end, with nothing
 * behind it.
 */
int dump_reader_next(struct dump_reader *reader, uint8_t *digests, uint8_t *values, size_t *count);

/*
 * Comes before each block that is to be read again after dump_reader_rewind(). False if there is no
 * scratch space for a copy of it; `fault` then says why.
 */
bool dump_reader_keep(struct dump_reader *reader, struct scratch_claim claim);
int dump_reader_rewind(struct dump_reader *reader);

#endif
