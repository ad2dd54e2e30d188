#include "diskfmt/base/checksum.h"

#include <xxhash.h>

/* This variant picks the widest vectors at run time. Debian's static libxxhash lacks it. */
#ifdef HAVE_XXH3_64BITS_WITHSEED_DISPATCH
#define XXH_DISPATCH_DISABLE_REPLACE
#include <xxh_x86dispatch.h>
#pragma weak XXH3_64bits_withSeed_dispatch
#endif

uint64_t checksum_of(const uint8_t *data, size_t bytes, uint64_t seed)
{
#ifdef HAVE_XXH3_64BITS_WITHSEED_DISPATCH
	if (XXH3_64bits_withSeed_dispatch)
		return XXH3_64bits_withSeed_dispatch(data, bytes, seed);
#endif
	return XXH3_64bits_withSeed(data, bytes, seed);
}

uint64_t checksum_seed(uint64_t salt, uint64_t address, uint64_t domain)
{
	uint8_t place[16];

	put_le(place, 8, address);
	put_le(place + 8, 8, domain);
	return checksum_of(place, sizeof(place), salt);
}

uint64_t checksum_put(uint8_t *data, size_t bytes, uint64_t seed)
{
	const uint64_t sum = checksum_of(data, bytes - CHECKSUM_BYTES, seed);

	put_le(data + bytes - CHECKSUM_BYTES, CHECKSUM_BYTES, sum);
	return sum;
}

bool checksum_holds(const uint8_t *data, size_t bytes, uint64_t seed)
{
	return checksum_stored(data, bytes) == checksum_of(data, bytes - CHECKSUM_BYTES, seed);
}
