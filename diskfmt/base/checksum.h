/* XXH3 checksums, seeded so that bytes are valid in one place of one index only. */
#ifndef BASE_CHECKSUM_H
#define BASE_CHECKSUM_H

#include "diskfmt/base/bytes.h"

#define CHECKSUM_BYTES ((size_t)8)

/* Domains other than these are the epochs of tables. */
#define DOMAIN_LOG UINT64_MAX
#define DOMAIN_JOURNAL (UINT64_MAX - 1)

uint64_t checksum_seed(uint64_t salt, uint64_t address, uint64_t domain);
uint64_t checksum_of(const uint8_t *data, size_t bytes, uint64_t seed);

/* Sectors, log blocks and superblocks end in the checksum of the bytes before it. */
uint64_t checksum_put(uint8_t *data, size_t bytes, uint64_t seed);
bool checksum_holds(const uint8_t *data, size_t bytes, uint64_t seed);

static inline uint64_t checksum_stored(const uint8_t *data, size_t bytes)
{
	return get_le(data + bytes - CHECKSUM_BYTES, CHECKSUM_BYTES);
}

#endif
