#include "index/core/plan/blueprint.h"

#include <inttypes.h>
#include <time.h>
#include <uuid/uuid.h>

#include "diskfmt/format.h"
#include "index/core/base/entropy.h"
#include "index/core/plan/growth.h"
#include "index/core/plan/model.h"

_Static_assert(FHFEC_DIGEST_BYTES_MIN == KEY_BYTES_MIN && FHFEC_DIGEST_BYTES_MAX == KEY_BYTES_MAX &&
		       FHFEC_VALUE_BYTES_MAX == VALUE_BYTES_MAX,
	       "the header promises the limits of the format");

/* The fewest with which a sector saves a byte on each digest. */
#define DEFAULT_REGIONS 256U

static uint32_t bytes_of_hash(const char *name)
{
	static const struct {
		const char *name;
		uint32_t bytes;
	} hashes[] = {
		{ "md5", 16 },	    { "sha1", 20 },	{ "sha224", 28 },   { "sha256", 32 },
		{ "sha384", 48 },   { "sha512", 64 },	{ "sha3-224", 28 }, { "sha3-256", 32 },
		{ "sha3-384", 48 }, { "sha3-512", 64 },
	};

	for (size_t i = 0; i < COUNT_OF(hashes); i++)
		if (strcmp(name, hashes[i].name) == 0)
			return hashes[i].bytes;
	return 0;
}

int blueprint_text(char *to, size_t space, const char *text, const char *what, struct fault *fault)
{
	const size_t length = text ? strlen(text) : 0;

	if (length >= space)
		return fail(fault, -EINVAL, "a %s has at most %zu bytes, not %zu", what, space - 1,
			    length);
	strncpy(to, text ? text : "", space - 1);
	return 0;
}

static int describe(const struct fhfec_format *format, struct superblock *super,
		    struct fault *fault)
{
	const char *hash = format->hash || format->digest_bytes ? format->hash : "sha256";
	int err = blueprint_text(super->hash, sizeof(super->hash), hash, "hash's name", fault);

	if (!err)
		err = blueprint_text(super->label, sizeof(super->label), format->label, "label",
				     fault);
	if (err)
		return err;
	super->shape = (struct shape){
		.sector_bytes = format->sector_bytes ? format->sector_bytes : BLOCK_BYTES,
		.key_bytes =
			format->digest_bytes ? format->digest_bytes : bytes_of_hash(super->hash),
		.value_bytes = format->value_bytes,
	};
	if (!super->shape.key_bytes)
		return fail(fault, -EINVAL, "the length of a %s digest must be given", super->hash);
	super->incompat = format->flags & FHFEC_FORMAT_KEYED ? INCOMPAT_KEYED : 0;
	super->incompat |= format->flags & FHFEC_FORMAT_INCOMPLETE ? INCOMPAT_INCOMPLETE : 0;
	super->incompat |= format->flags & FHFEC_FORMAT_COMPAT_1_0 ? 0 : INCOMPAT_ANY_REGIONS;
	super->options = format->flags & FHFEC_FORMAT_NO_GROW ? OPTION_NO_GROW : 0;
	super->options |= format->flags & FHFEC_FORMAT_NAMES ? OPTION_NAMES : 0;
	if (super->options & OPTION_NAMES && !format->value_bytes)
		return fail(fault, -EINVAL, "names need values of at least one byte");
	return shape_check(&super->shape, 0, fault);
}

static int identify(const struct fhfec_format *format, struct superblock *super)
{
	int err = entropy_fill(&super->shape.salt, sizeof(super->shape.salt));

	if (!err && super->incompat & INCOMPAT_KEYED)
		err = entropy_fill(super->secret, sizeof(super->secret));
	if (format->uuid)
		memcpy(super->uuid, format->uuid, sizeof(super->uuid));
	else
		uuid_generate_random(super->uuid);
	super->created = (uint64_t)time(NULL);
	return err;
}

int blueprint_regions(const struct superblock *super, struct table_request request,
		      uint64_t *regions, struct fault *fault)
{
	const struct shape *shape = &super->shape;
	const uint64_t most = shape_max_regions(shape);

	if (request.has_bits) {
		*regions = (uint64_t)1 << request.bits % 64;
		return shape_check(shape, request.bits, fault);
	}
	if (request.regions > most)
		return fail(fault, -EINVAL, "the regions go from 1 to %" PRIu64 ", not %" PRIu64,
			    most, request.regions);
	if (!superblock_takes_any_regions(super) && !regions_have_whole_r(request.regions))
		return fail(
			fault, -EINVAL,
			"the regions of an index for release 1.0 are a power of two, not %" PRIu64
			"; fhfec resize --upgrade allows any number",
			request.regions);
	if (request.regions || request.capacity)
		*regions = request.regions ? request.regions :
					     growth_regions_for(super, request.capacity);
	if (!request.regions && request.capacity &&
	    model_capacity(shape, *regions) < request.capacity)
		return fail(fault, -EINVAL, "the capacity goes from 1 to %" PRIu64 ", not %" PRIu64,
			    model_capacity(shape, *regions), request.capacity);
	return 0;
}

int blueprint_size(uint64_t wanted, uint64_t device_blocks, uint64_t *size, struct fault *fault)
{
	*size = wanted ? wanted : device_blocks * BLOCK_BYTES;
	if (device_blocks && *size / BLOCK_BYTES > device_blocks)
		return fail(fault, -EINVAL,
			    "the size of %" PRIu64 " bytes exceeds the device's %" PRIu64, *size,
			    device_blocks * BLOCK_BYTES);
	return 0;
}

/* Lays the index out, and returns the blocks that it needs at the least. */
static uint64_t lay_out(struct superblock *super, uint64_t regions, uint64_t limit)
{
	const struct table table = table_make(&super->shape, regions, 0);

	format_lay_out(super, regions, layout_for_new(&table, limit));
	return superblock_end(super) + SPARE_SECTORS;
}

static int size_up(const struct fhfec_format *format, uint64_t device_blocks,
		   struct superblock *super, struct fault *fault)
{
	const uint64_t limit = layout_limit(format->size_limit, device_blocks);
	const struct table_request request = { format->flags & FHFEC_FORMAT_REGION_BITS,
					       format->region_bits, format->regions,
					       format->capacity };
	uint64_t regions = DEFAULT_REGIONS;
	uint64_t blocks;
	int err = blueprint_size(format->size_limit, device_blocks, &super->size_limit, fault);

	while (regions > 1 && lay_out(super, regions, limit) > limit)
		regions /= 2;
	if (!err)
		err = blueprint_regions(super, request, &regions, fault);
	if (err)
		return err;
	blocks = lay_out(super, regions, limit);
	if (blocks > limit)
		return fail(fault, -ENOSPC,
			    "too small: an index with r = %s needs %" PRIu64
			    " bytes or more, and has %" PRIu64,
			    say_r(regions).text, (blocks + MARGIN_BLOCKS) * BLOCK_BYTES,
			    super->size_limit);
	return 0;
}

int blueprint_draw(const struct fhfec_format *format, uint64_t device_blocks,
		   struct superblock *super, struct fault *fault)
{
	int err;

	*super = (struct superblock){ 0 };
	err = describe(format, super, fault);
	if (!err)
		err = identify(format, super);
	return err ? err : size_up(format, device_blocks, super, fault);
}
