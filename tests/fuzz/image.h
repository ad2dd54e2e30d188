/*
 * Fuzzing from behind the checksums. An input picks one of a few real indexes and patches the
 * structures of one kind in it; their checksums are made valid again, and the library is then put
 * through all its work. It may refuse, but must not crash, hang or allocate much.
 */
#ifndef FUZZ_IMAGE_H
#define FUZZ_IMAGE_H

#include "diskfmt/base/checksum.h"
#include "tests/support/disk.h"

struct patch {
	uint8_t which; /* of the structures */
	uint16_t offset;
	uint8_t byte;
};

/* Patches one structure of `disk`, whose superblock was `super`, and makes its checksum valid. */
typedef void patcher(struct disk *disk, const struct superblock *super, struct patch patch);

int fuzz_image(const uint8_t *data, size_t size, patcher *apply);

void put_superblock(struct disk *disk, const struct superblock *super);

/* Headers and trailers are where the meaning is, so most patches go near either end. */
static inline size_t patch_offset(struct patch patch, size_t bytes, size_t header)
{
	if (patch.offset % 4 == 0)
		return (size_t)patch.offset / 4 % bytes;
	return patch.offset % 4 == 1 ? bytes - 1 - (size_t)patch.offset / 4 % 24 :
				       (size_t)patch.offset / 4 % header;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
