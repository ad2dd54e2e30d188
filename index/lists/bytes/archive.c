#include "index/lists/bytes/archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <stdlib.h>

#include "index/common/dynamic.h"

#define ZIP_END_MAGIC "PK\5\6"
#define ZIP_END_BYTES 22U

#define FUNCTIONS(X)                                  \
	X(archive_read_new)                           \
	X(archive_read_free)                          \
	X(archive_read_open)                          \
	X(archive_read_next_header)                   \
	X(archive_read_data)                          \
	X(archive_error_string)                       \
	X(archive_filter_bytes)                       \
	X(archive_filter_count)                       \
	X(archive_entry_filetype)                     \
	X(archive_entry_pathname)                     \
	X(archive_read_support_format_zip_streamable) \
	X(archive_read_support_format_tar)            \
	X(archive_read_support_format_raw)            \
	X(archive_read_support_format_empty)          \
	X(archive_read_support_filter_xz)             \
	X(archive_read_support_filter_zstd)           \
	X(archive_read_support_filter_bzip2)          \
	X(archive_read_support_filter_lz4)

struct unpacker {
	FUNCTIONS(DYNAMIC_MEMBER)
	struct archive *archive;
	struct source *packed;
	enum packing packing;
	uint64_t given; /* bytes, to libarchive */
};

typedef struct unpacker dynamic_functions;

static const char *const titles[] = {
	[PACKING_ZIP] = "zip",	 [PACKING_TAR] = "tar",	    [PACKING_XZ] = "xz",
	[PACKING_ZSTD] = "zstd", [PACKING_BZIP2] = "bzip2", [PACKING_LZ4] = "lz4",
};

static int refuse(const struct unpacker *unpacker, const char *why)
{
	if (unpacker->packed->err)
		return unpacker->packed->err;
	return fail(unpacker->packed->fault, -EBADMSG, "cannot unpack the %s data: %s",
		    titles[unpacker->packing], why ? why : "it is damaged or truncated");
}

static int explain(const struct unpacker *unpacker)
{
	return refuse(unpacker, unpacker->archive_error_string(unpacker->archive));
}

static la_ssize_t give(struct archive *archive, void *context, const void **data)
{
	struct unpacker *unpacker = context;
	struct source *packed = unpacker->packed;
	struct span ahead;

	(void)archive;
	if (source_expect(packed, 1))
		return ARCHIVE_FATAL;
	ahead = source_ahead(packed);
	packed->start += ahead.length;
	unpacker->given += ahead.length;
	*data = ahead.at;
	return (la_ssize_t)ahead.length;
}

/* Anything but ARCHIVE_OK means that libarchive would run another program for the work. */
static int enable(const struct unpacker *unpacker)
{
	int (*const support[])(struct archive *) = {
		[PACKING_ZIP] = unpacker->archive_read_support_format_zip_streamable,
		[PACKING_TAR] = unpacker->archive_read_support_format_tar,
		[PACKING_XZ] = unpacker->archive_read_support_filter_xz,
		[PACKING_ZSTD] = unpacker->archive_read_support_filter_zstd,
		[PACKING_BZIP2] = unpacker->archive_read_support_filter_bzip2,
		[PACKING_LZ4] = unpacker->archive_read_support_filter_lz4,
	};

	if (unpacker->packing > PACKING_TAR) {
		unpacker->archive_read_support_format_raw(unpacker->archive);
		unpacker->archive_read_support_format_empty(unpacker->archive);
	}
	return support[unpacker->packing](unpacker->archive);
}

int unpacker_open(struct source *packed, enum packing packing, struct unpacker **unpacker)
{
	static const struct dynamic_symbol symbols[] = { FUNCTIONS(DYNAMIC_SYMBOL){ NULL, 0 } };
	struct unpacker *made = calloc(1, sizeof(*made));
	const int err =
		made ? dynamic_load("libarchive.so.13", symbols, made, packed->fault) : -ENOMEM;

	*unpacker = made;
	if (err)
		return err;
	made->packed = packed;
	made->packing = packing;
	made->archive = made->archive_read_new();
	if (!made->archive)
		return -ENOMEM;
	if (enable(made) || made->archive_read_open(made->archive, made, NULL, give, NULL))
		return explain(made);
	/* A stream that is cut off in its header would be passed on as it is. */
	return packing > PACKING_TAR && made->archive_filter_count(made->archive) < 2 ?
		       refuse(made, NULL) :
		       0;
}

void unpacker_close(struct unpacker *unpacker)
{
	if (unpacker && unpacker->archive)
		unpacker->archive_read_free(unpacker->archive);
	free(unpacker);
}

/* libarchive stops at the directory. Without the record that ends it, members may be missing. */
static int skip_zip_directory(const struct unpacker *unpacker)
{
	struct source *packed = unpacker->packed;

	while (!source_expect(packed, ZIP_END_BYTES) &&
	       source_ahead(packed).length >= ZIP_END_BYTES) {
		const struct span ahead = source_ahead(packed);

		if (span_begins(ahead, ZIP_END_MAGIC)) {
			const size_t bytes =
				ZIP_END_BYTES + (size_t)get_le((uint8_t *)ahead.at + 20, 2);
			const int err = source_expect(packed, bytes);

			packed->start += min_size(bytes, source_ahead(packed).length);
			return err;
		}
		packed->start++;
	}
	return refuse(unpacker, "it is truncated");
}

static int finish(const struct unpacker *unpacker)
{
	const la_int64_t consumed = unpacker->archive_filter_bytes(unpacker->archive, -1);

	if (!source_unread(unpacker->packed, unpacker->given - (uint64_t)consumed))
		return refuse(unpacker, "something else follows it");
	/* libarchive has swallowed the first bytes of what follows lz4. */
	if (unpacker->packing == PACKING_LZ4 &&
	    (source_skip_zeros(unpacker->packed) || source_ahead(unpacker->packed).length))
		return refuse(unpacker, "something else follows it");
	return unpacker->packing == PACKING_ZIP ? skip_zip_directory(unpacker) : 0;
}

/* A warning is about a name that is not in the locale's encoding, or the like. */
int unpacker_next(struct unpacker *unpacker, const char **name)
{
	struct archive_entry *entry;

	do {
		const int result = unpacker->archive_read_next_header(unpacker->archive, &entry);

		if (result == ARCHIVE_EOF)
			return finish(unpacker);
		if (result != ARCHIVE_OK && result != ARCHIVE_WARN)
			return explain(unpacker);
	} while (unpacker->archive_entry_filetype(entry) != AE_IFREG);
	*name = unpacker->archive_entry_pathname(entry);
	if (unpacker->packing > PACKING_TAR)
		*name = NULL;
	else if (!*name)
		*name = "a member whose name is not ASCII";
	return 1;
}

ssize_t unpacker_read(void *context, void *to, size_t space)
{
	const struct unpacker *unpacker = context;
	const la_ssize_t got = unpacker->archive_read_data(unpacker->archive, to, space);

	return got < 0 ? explain(unpacker) : got;
}
