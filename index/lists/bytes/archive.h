/*
 * Unpacks one layer with libarchive: a zip or tar archive, or a compressed stream, which counts as
 * an archive of one member without a name. It never seeks, so a pipe will do and memory stays
 * small.
 */
#ifndef BYTES_ARCHIVE_H
#define BYTES_ARCHIVE_H

#include "index/lists/bytes/source.h"

enum packing { PACKING_ZIP, PACKING_TAR, PACKING_XZ, PACKING_ZSTD, PACKING_BZIP2, PACKING_LZ4 };

struct unpacker;

/* unpacker_close() follows a failure too. */
int unpacker_open(struct source *packed, enum packing packing, struct unpacker **unpacker);
void unpacker_close(struct unpacker *unpacker);

/*
 * 1 at the next regular file, whose name is valid until the next call; 0 at the end, where `packed`
 * is left just behind the archive; or an error.
 */
int unpacker_next(struct unpacker *unpacker, const char **name);

/* A source_filler for the present member. */
ssize_t unpacker_read(void *context, void *to, size_t space);

#endif
