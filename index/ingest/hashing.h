/* The digester of `scan`: a record is a chunk's length, as 8 bytes, and its digest. */
#ifndef INGEST_HASHING_H
#define INGEST_HASHING_H

#include "index/ingest/chunker.h"
#include "index/ingest/hashes.h"
#include "index/ingest/pool.h"

#define HASHING_LENGTH_BYTES ((size_t)8)

struct hashing {
	struct hash_kind hash;
	struct chunking chunking;
};

struct digester hashing_digester(const struct hashing *settings);

#endif
