#include "shell/geometry.h"

#include <inttypes.h>

#include "shell/console.h"

static int read_hash(struct geometry *geometry, const char *name)
{
	struct fhfec_format *format = &geometry->format;
	struct fault why;

	if (hash_find(name, &geometry->hash, &why))
		return trouble("--hash %s: %s", name, why.text);
	if (format->digest_bytes && format->digest_bytes != geometry->hash.bytes)
		return trouble("--hash %s has %zu bytes, not the %" PRIu32 " of --digest-bytes; "
			       "give only one of them",
			       name, geometry->hash.bytes, format->digest_bytes);
	format->hash = geometry->hash.name;
	format->digest_bytes = (uint32_t)geometry->hash.bytes;
	return 0;
}

int geometry_read(struct geometry *geometry, const struct arguments *arguments)
{
	geometry->format = (struct fhfec_format){
		.size = sizeof(geometry->format),
		.flags = (given(arguments, OPT_KEYED) ? FHFEC_FORMAT_KEYED : 0U) |
			 (given(arguments, OPT_NO_GROW) ? FHFEC_FORMAT_NO_GROW : 0U) |
			 (given(arguments, OPT_BITS) ? FHFEC_FORMAT_REGION_BITS : 0U),
		.digest_bytes = (uint32_t)arguments->number[OPT_DIGEST_BYTES],
		.value_bytes = (uint32_t)arguments->number[OPT_VALUE_BYTES],
		.sector_bytes = (uint32_t)arguments->number[OPT_SECTOR_SIZE],
		.region_bits = arguments->number[OPT_BITS],
		.capacity = arguments->number[OPT_CAPACITY],
		.size_limit = arguments->number[OPT_SIZE],
	};
	return given(arguments, OPT_HASH) ? read_hash(geometry, arguments->text[OPT_HASH]) : 0;
}
