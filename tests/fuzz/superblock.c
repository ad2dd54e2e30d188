#include "diskfmt/copies.h"
#include "tests/fuzz/image.h"

#define FIELD_BYTES 480U

static void apply(struct disk *disk, const struct superblock *super, struct patch patch)
{
	for (unsigned int copy = super->generation % 2; copy < COPIES; copy += 2) {
		uint8_t *block = disk->data + copy_block(copy) * BLOCK_BYTES;

		/* Numbers begin at byte 160, and small changes to them get past the most tests. */
		if (patch.which % 2)
			block[160 + patch.offset % ((FIELD_BYTES - 160) / 4) * 4] +=
				patch.byte % 9 - 4;
		else
			block[patch_offset(patch, BLOCK_BYTES, FIELD_BYTES)] = patch.byte;
		checksum_put(block, BLOCK_BYTES, 0);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	return fuzz_image(data, size, apply);
}
