#include "tests/fuzz/image.h"

static uint64_t sum_of(const struct superblock *super, uint64_t address, const uint8_t *block)
{
	return checksum_of(block, BLOCK_BYTES,
			   checksum_seed(super->shape.salt, address, DOMAIN_JOURNAL));
}

static void apply(struct disk *disk, const struct superblock *super, struct patch patch)
{
	const size_t i = (size_t)patch.which / 2 % max_u64(1, super->run.blocks);
	uint8_t *block = disk->data + (super->run.start + i) * BLOCK_BYTES;
	uint8_t *list = disk->data + (super->run.start + super->run.blocks) * BLOCK_BYTES;
	struct superblock patched = *super;

	if (!super->run.blocks)
		return;
	if (patch.which % 2)
		list[16 * i + patch.offset % 8] = patch.byte;
	else
		block[patch_offset(patch, BLOCK_BYTES, 80)] = patch.byte;
	put_le(list + 16 * i + 8, 8, sum_of(super, get_le(list + 16 * i, 8), block));
	patched.run.checksum = sum_of(super, super->run.start, list);
	put_superblock(disk, &patched);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	return fuzz_image(data, size, apply);
}
