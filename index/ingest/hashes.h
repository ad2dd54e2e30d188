/* The names of hash functions. */
#ifndef INGEST_HASHES_H
#define INGEST_HASHES_H

#include "diskfmt/superblock.h"

struct hash_kind {
	char name[HASH_NAME_BYTES]; /* OpenSSL's long name: sha256, sha3-256, blake2b512 */
	size_t bytes;
};

/* Any spelling that OpenSSL knows of a digest with a fixed length. */
int hash_find(const char *name, struct hash_kind *kind, struct fault *fault);

#endif
