/*
 * The encoding of a dump: a header, blocks of digests, and an end that has their true count. Each
 * checksum is seeded with the one before it, so no part can be lost, repeated or exchanged
 * unnoticed.
 */
#ifndef DISKFMT_DUMP_H
#define DISKFMT_DUMP_H

#include "diskfmt/base/checksum.h"
#include "diskfmt/superblock.h"

#define DUMP_HEADER_BYTES ((size_t)144)
#define DUMP_BLOCK_DIGESTS ((size_t)1024)

/* So many bytes begin a block or the end, and say how long it is. */
#define DUMP_LEAD_BYTES ((size_t)3)
#define DUMP_BLOCK_BYTES_MAX \
	(DUMP_LEAD_BYTES + DUMP_BLOCK_DIGESTS * (KEY_BYTES_MAX + VALUE_BYTES_MAX) + CHECKSUM_BYTES)

/* What the header says, and how far the dump has been written or read. */
struct dump {
	bool is_keyed;
	size_t digest_bytes;
	size_t value_bytes;
	uint64_t estimate; /* of its digests */
	uint64_t capacity; /* of the table that held them */
	char hash[HASH_NAME_BYTES];
	char label[LABEL_BYTES];
	bool has_names; /* for values */

	uint64_t count;	   /* digests so far */
	uint64_t checksum; /* the latest */
};

void dump_encode_header(struct dump *dump, uint8_t *to);

/* Encodes up to DUMP_BLOCK_DIGESTS digests, or with none the end. Returns the bytes that it took.
 */
size_t dump_encode_block(struct dump *dump, const uint8_t *digests, const uint8_t *values,
			 size_t count, uint8_t *to);

/*
 * `bytes` may be fewer than a header has. -EMEDIUMTYPE: no dump. -EBADMSG: a damaged or cut one.
 * -ENOTSUP: one that this release does not know.
 */
int dump_decode_header(struct dump *dump, const uint8_t *data, size_t bytes, struct fault *fault);

/* The length of the block that begins with this lead, or 0 if none can. */
size_t dump_block_bytes(const struct dump *dump, const uint8_t *lead);

/* Decodes a block of that length. Returns its digests, 0 for a sound end, or -EBADMSG. */
int dump_decode_block(struct dump *dump, const uint8_t *data, uint8_t *digests, uint8_t *values);

#endif
