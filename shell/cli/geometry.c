#include "shell/cli/geometry.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <uuid/uuid.h>

#include "shell/output/console.h"

/* An index only records the name. Nothing but scan has to compute the hash. */
static int read_foreign_hash(struct geometry *geometry, const char *name)
{
	struct hash_kind *hash = &geometry->hash;
	const size_t length = strlen(name);

	*hash = (struct hash_kind){ .bytes = geometry->format.digest_bytes };
	for (size_t i = 0; i < length && i + 1 < sizeof(hash->name); i++)
		if (isalnum((uint8_t)name[i]) || strchr("-_./+", name[i]))
			hash->name[i] = (char)tolower((uint8_t)name[i]);
	if (!length || strlen(hash->name) != length)
		return trouble("--hash %s: expected a name of 1 to %zu letters, digits and -_./+",
			       name, sizeof(hash->name) - 1);
	geometry->format.hash = hash->name;
	return 0;
}

static int read_hash(struct geometry *geometry, const char *name)
{
	struct fhfec_format *format = &geometry->format;
	struct fault why;

	if (hash_find(name, &geometry->hash, &why))
		return format->digest_bytes ? read_foreign_hash(geometry, name) :
					      trouble("--hash %s: %s", name, why.text);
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
	const char *release = arguments->text[OPT_COMPAT];
	const bool has_names = given(arguments, OPT_NAME_BYTES);

	if (arguments_exclude(arguments, OPT_VALUE_BYTES, OPT_NAME_BYTES))
		return STATUS_TROUBLE;
	if (release && strcmp(release, "1.0") != 0 && strcmp(release, "1.0.0") != 0)
		return trouble("--compat %s: expected 1.0", release);
	geometry->format = (struct fhfec_format){
		.size = sizeof(geometry->format),
		.flags = (given(arguments, OPT_KEYED) ? FHFEC_FORMAT_KEYED : 0U) |
			 (given(arguments, OPT_NO_GROW) ? FHFEC_FORMAT_NO_GROW : 0U) |
			 (has_names ? FHFEC_FORMAT_NAMES : 0U) |
			 (release ? FHFEC_FORMAT_COMPAT_1_0 : 0U) |
			 (given(arguments, OPT_BITS) ? FHFEC_FORMAT_REGION_BITS : 0U),
		.digest_bytes = (uint32_t)arguments->number[OPT_DIGEST_BYTES],
		.value_bytes =
			(uint32_t)arguments->number[has_names ? OPT_NAME_BYTES : OPT_VALUE_BYTES],
		.sector_bytes = (uint32_t)arguments->number[OPT_SECTOR_SIZE],
		.region_bits = arguments->number[OPT_BITS],
		.capacity = arguments->number[OPT_CAPACITY],
		.size_limit = arguments->number[OPT_SIZE],
		.regions = arguments->number[OPT_REGIONS],
	};
	return given(arguments, OPT_HASH) ? read_hash(geometry, arguments->text[OPT_HASH]) : 0;
}

int geometry_refuse_two_sizes(const struct arguments *arguments)
{
	if (arguments_exclude(arguments, OPT_BITS, OPT_CAPACITY) ||
	    arguments_exclude(arguments, OPT_BITS, OPT_REGIONS) ||
	    arguments_exclude(arguments, OPT_REGIONS, OPT_CAPACITY))
		return STATUS_TROUBLE;
	return 0;
}

int geometry_read_for_format(struct geometry *geometry, const struct arguments *arguments,
			     const char *path)
{
	struct fhfec_format *format = &geometry->format;

	if (geometry_refuse_two_sizes(arguments) || geometry_read(geometry, arguments))
		return STATUS_TROUBLE;
	if (given(arguments, OPT_UUID) && uuid_parse(arguments->text[OPT_UUID], geometry->uuid))
		return trouble(
			"-U %s: expected a UUID such as 01234567-89ab-cdef-0123-456789abcdef",
			arguments->text[OPT_UUID]);
	format->flags |= (given(arguments, OPT_FORCE) ? FHFEC_FORMAT_FORCE : 0U) |
			 (given(arguments, OPT_DRY_RUN) ? FHFEC_FORMAT_DRY_RUN : 0U);
	format->uuid = given(arguments, OPT_UUID) ? geometry->uuid : NULL;
	format->label = arguments->text[OPT_LABEL];
	format->observer = console_observe;
	format->context = (void *)path;
	format->error = &geometry->error;
	return 0;
}

int geometry_failed(const struct geometry *geometry, const char *path, int err)
{
	if (err == -EEXIST)
		return trouble("%s %s; use -f to overwrite it", path, geometry->error.text);
	return trouble("%s: %s", path, geometry->error.text);
}
