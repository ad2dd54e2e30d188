/* Reads a dump from a descriptor, and gives out nothing that has not passed its checksum. */
#ifndef CLI_DUMP_READER_H
#define CLI_DUMP_READER_H

#include "diskfmt/dump.h"

struct dump_reader {
	int fd;
	const char *name;
	uint64_t offset; /* bytes so far */
	struct dump dump;
	uint8_t block[DUMP_BLOCK_BYTES_MAX];
};

/* Both complain of trouble. The first reads the header. */
int dump_reader_begin(struct dump_reader *reader, int fd, const char *name);

/*
 * Gives up to DUMP_BLOCK_DIGESTS more digests. It gives none only at a sound end, with nothing
 * behind it.
 */
int dump_reader_next(struct dump_reader *reader, uint8_t *digests, uint8_t *values, size_t *count);

#endif
