#include "index/core/base/abi.h"

#include <errno.h>
#include <inttypes.h>

#include "diskfmt/base/bytes.h"
#include "index/fhfec.h"

/* `last` is the struct's last member in release 1.0, and `top` its highest flag today. */
#define ABI_STRUCT(type, last, top)                                                              \
	{                                                                                        \
		.name = #type, .size = sizeof(struct type),                                      \
		.first_size = offsetof(struct type, last) + sizeof(((struct type *)NULL)->last), \
		.flags = 2 * (top)-1                                                             \
	}

/* NOLINTBEGIN(bugprone-sizeof-expression): two of those members are pointers */
const struct abi_struct abi_format = ABI_STRUCT(fhfec_format, error, FHFEC_FORMAT_NAMES);
const struct abi_struct abi_options = ABI_STRUCT(fhfec_options, error, FHFEC_PINNED);
const struct abi_struct abi_stats = ABI_STRUCT(fhfec_stats, filter_bytes, FHFEC_FORMAT_NAMES);
const struct abi_struct abi_resize = ABI_STRUCT(fhfec_resize, bytes_to_write, FHFEC_RESIZE_UPGRADE);
const struct abi_struct abi_check = ABI_STRUCT(fhfec_check, lost_digests, FHFEC_CHECK_FORCE);
const struct abi_struct abi_stream_options = { "fhfec_stream_options",
					       sizeof(struct fhfec_stream_options),
					       offsetof(struct fhfec_stream_options, scratch) +
						       sizeof(const char *) };
const struct abi_struct abi_online_check = { "fhfec_online_check",
					     sizeof(struct fhfec_online_check),
					     offsetof(struct fhfec_online_check, locks) +
						     sizeof(uint64_t) };
/* NOLINTEND(bugprone-sizeof-expression) */

static size_t size_of(const struct abi_struct *kind, const void *theirs)
{
	const size_t size = *(const size_t *)theirs;

	return size ? size : kind->first_size;
}

int abi_read(const struct abi_struct *kind, void *ours, const void *theirs, struct fault *fault)
{
	const size_t size = theirs ? size_of(kind, theirs) : 0;
	uint32_t flags;

	memset(ours, 0, kind->size);
	if (theirs)
		memcpy(ours, theirs, min_size(size, kind->size));
	/* They follow the size in every struct that is read. */
	memcpy(&flags, (const size_t *)ours + 1, sizeof(flags));
	if (flags & ~kind->flags)
		return fail(fault, -ENOTSUP,
			    "struct %s has flags (%#" PRIx32 ") that this release does not know",
			    kind->name, flags & ~kind->flags);
	for (size_t at = kind->size; at < size; at++)
		if (((const uint8_t *)theirs)[at])
			return fail(fault, -ENOTSUP,
				    "struct %s has a member set that this release does not know",
				    kind->name);
	return 0;
}

void abi_write(const struct abi_struct *kind, void *theirs, const void *ours)
{
	const size_t bytes = (size_t)excess(size_of(kind, theirs), sizeof(size_t));

	memset((size_t *)theirs + 1, 0, bytes);
	memcpy((size_t *)theirs + 1, (const size_t *)ours + 1,
	       min_size(bytes, kind->size - sizeof(size_t)));
}
