/*
 * The digester of `analyze`: cuts a file in several ways at once. Chunks are told apart by XXH3's
 * 128 bits, since nothing is stored on its word and it is many times faster than a real digest.
 */
#ifndef SCAN_SAMPLING_H
#define SCAN_SAMPLING_H

#include "index/scan/chunker.h"
#include "index/scan/pool.h"

#define WAYS_MAX 13U
#define SAMPLE_ID_BYTES ((size_t)16)

/* The `way` of the record that gives a file's length after gzip. */
#define WAY_GZIP WAYS_MAX

struct sampling {
	struct chunking ways[WAYS_MAX];
	size_t way_count;
	size_t signed_way; /* whose records have a signature */
	bool gzip;
};

struct sample {
	uint8_t id[SAMPLE_ID_BYTES]; /* differs between ways */
	uint64_t length;
	uint16_t signature;
	uint16_t way;
};

struct digester sampling_digester(const struct sampling *settings);

#endif
