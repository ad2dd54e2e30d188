#include "diskfmt/logblock.h"
#include "tests/fuzz/image.h"

static void apply(struct disk *disk, const struct superblock *super, struct patch patch)
{
	const uint64_t address = super->log.start + patch.which % 4;
	uint8_t *block = disk->data + address * BLOCK_BYTES;

	/* A copy of the first block makes a plausible later commit. */
	if (patch.which >= 192)
		memmove(block, disk->data + super->log.start * BLOCK_BYTES, BLOCK_BYTES);
	block[patch_offset(patch, BLOCK_BYTES, LOG_HEADER_BYTES + 80)] = patch.byte;
	checksum_put(block, BLOCK_BYTES, checksum_seed(super->shape.salt, address, DOMAIN_LOG));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	return fuzz_image(data, size, apply);
}
