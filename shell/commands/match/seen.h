/*
 * The digests of the files, of one hash. They are kept in RAM, and move to a temporary index, which
 * has no name, if they outgrow their memory.
 */
#ifndef MATCH_SEEN_H
#define MATCH_SEEN_H

#include "diskfmt/base/bytes.h"
#include "index/fhfec.h"

/* The first two members are set, and the others zero. It must not move. */
struct seen {
	size_t digest_bytes;
	uint64_t memory;

	struct fhfec_ram *table;
	struct fhfec *index;
	struct fhfec_error error;
	bool is_closing;
};

/* Both complain of trouble. */
int seen_add(struct seen *seen, const uint8_t *digests, size_t count);
int seen_query(struct seen *seen, const uint8_t *digests, size_t count, uint8_t *known);

void seen_close(struct seen *seen);

#endif
