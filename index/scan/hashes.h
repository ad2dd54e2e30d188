/* The names of hash functions. */
#ifndef SCAN_HASHES_H
#define SCAN_HASHES_H

#include "diskfmt/superblock.h"

struct hash_kind {
	char name[HASH_NAME_BYTES]; /* OpenSSL's long name: sha256, sha3-256, blake2b512 */
	char base[HASH_NAME_BYTES]; /* the same without "+ssig" */
	bool with_ssig;		    /* its two bytes follow the digest, and count in `bytes` */
	size_t bytes;
};

/* Any spelling that OpenSSL knows of a digest with a fixed length, and perhaps "+ssig". */
int hash_find(const char *name, struct hash_kind *kind, struct fault *fault);

#endif
