/*
 * Counts how much of a tree repeats, as Policroniades and Pratt define it: identical data is every
 * byte in a chunk that occurs more than once, and what is left to store is each chunk once.
 *
 * The chunks seen are kept in a temporary index, with the extension of the file that had each
 * first. A chunk's second occurrence is told from later ones by a second entry, its complement.
 */
#ifndef SCAN_REDUNDANCY_H
#define SCAN_REDUNDANCY_H

#include "index/fhfec.h"
#include "index/scan/sampling.h"
#include "index/scan/temporary.h"

#define EXTENSIONS_MAX 2048U
#define EXTENSION_BYTES 12
#define SIZE_BINS 65U
#define SIGNATURES 65536U

struct way_counts {
	uint64_t chunks;
	uint64_t unique_chunks;
	uint64_t unique_bytes;
	uint64_t identical_bytes;
	uint64_t sizes[SIZE_BINS]; /* bin i has the chunks whose length takes i bits */
};

struct extension {
	char name[EXTENSION_BYTES]; /* "-" for none, and "*" for all that did not fit here */
	uint64_t files;
	uint64_t bytes;
	uint64_t identical_bytes[WAYS_MAX];
};

struct redundancy {
	const struct sampling *sampling;
	uint64_t files;
	uint64_t bytes;
	uint64_t gzip_bytes;
	struct way_counts ways[WAYS_MAX];
	struct extension extensions[EXTENSIONS_MAX];
	size_t extension_count;
	uint64_t signatures[SIGNATURES]; /* of the signed way's distinct chunks */

	struct fault fault;
	struct temporary seen;
	uint16_t extension; /* of the file at hand */
	size_t count;	    /* in the batch */
	size_t space;
	struct buffer batch;
};

/* `redundancy` is zeroed. redundancy_close() follows either way. */
int redundancy_open(struct redundancy *redundancy, const struct sampling *sampling,
		    uint64_t memory);
void redundancy_close(struct redundancy *redundancy);

int redundancy_add(struct redundancy *redundancy, struct job *job);

/* Brings the counts up to date. */
int redundancy_flush(struct redundancy *redundancy);

#endif
