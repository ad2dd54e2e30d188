/* A batch's distinct digests, in the order of their first coming, and how often each came. */
#ifndef DEDUPFS_TALLY_H
#define DEDUPFS_TALLY_H

#include "tools/dedupfs/disk/chunks.h"

struct tally {
	struct fhfec_ram *numbers;
	size_t count;
	struct chunk chunks[CHUNKS_BATCH];
	uint32_t times[CHUNKS_BATCH];
};

int tally_begin(struct tally *tally, size_t digest_bytes);
void tally_end(struct tally *tally);

/* Returns the digest's number. It may be called CHUNKS_BATCH times. */
size_t tally_add(struct tally *tally, const struct digest *digest);

#endif
