/* The digester of `scan`: a record is a chunk's length, as 8 bytes, and its digest. */
#ifndef SCAN_HASHING_H
#define SCAN_HASHING_H

#include "index/scan/chunker.h"
#include "index/scan/hashes.h"
#include "index/scan/pool.h"

#define HASHING_LENGTH_BYTES ((size_t)8)

struct hashing {
	struct hash_kind hash;
	struct chunking chunking;
};

struct digester hashing_digester(const struct hashing *settings);

#endif
