/*
 * A chunk as it lies in a pack: a header with its digest, and then its bytes, compressed if that
 * pays. So a pack can be read without any table. In packs of version 1 a chunk is bare.
 */
#ifndef DEDUPFS_RECORD_H
#define DEDUPFS_RECORD_H

#include <zstd.h>

#include "diskfmt/base/bytes.h"
#include "index/fhfec.h"

#define CHUNK_BYTES_MAX ((size_t)256 << 10)

#define RECORD_MAGIC "FHCK"
#define RECORD_MAGIC_BYTES (sizeof(RECORD_MAGIC) - 1)
#define RECORD_DIGEST_AT ((size_t)8)
#define RECORD_BYTES_MAX (RECORD_DIGEST_AT + FHFEC_DIGEST_BYTES_MAX + CHUNK_BYTES_MAX)

struct digest {
	uint8_t bytes[FHFEC_DIGEST_BYTES_MAX];
};

/* What a record is to hold. */
struct label {
	const struct digest *digest;
	size_t digest_bytes;
};

/* Returns the record's length. With NULL for `zstd`, nothing is compressed. */
size_t record_encode(ZSTD_CCtx *zstd, struct label label, const uint8_t *data, size_t bytes,
		     uint8_t *record);

/* The length that a header at the start of so many bytes gives; 0 if it is none, or does not fit.
 */
size_t record_length(const uint8_t *record, size_t space, size_t digest_bytes);

/* Whether these bytes are the record of that chunk. A bare chunk cannot hold its own digest. */
bool record_is_of(struct label label, const uint8_t *record, size_t length);

/* Takes a record or a bare chunk, and returns the chunk's length, or -EIO. It verifies no digest.
 */
int record_decode(ZSTD_DCtx *zstd, struct label label, const uint8_t *record, size_t length,
		  uint8_t *data);

#endif
