/*
 * The secret bijection of a keyed index: three Feistel rounds over SipHash-2-4. Each round hashes
 * all of the digest but one lane, and XORs the result into that lane. The lanes are A, B, A, where
 * A is the first min(8, length / 2) bytes and B as many after it.
 */
#ifndef BASE_KEYED_H
#define BASE_KEYED_H

#include "diskfmt/superblock.h"

void keyed_scramble(const uint8_t secret[SECRET_BYTES], uint8_t *digest, size_t bytes);
void keyed_restore(const uint8_t secret[SECRET_BYTES], uint8_t *key, size_t bytes);

/* Of up to KEY_BYTES_MAX bytes. Loading libcrypto for it would take longer than a lookup. */
uint64_t siphash(uint64_t k0, uint64_t k1, const uint8_t *data, size_t bytes);

#endif
