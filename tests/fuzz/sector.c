#include "tests/fuzz/image.h"

static void apply(struct disk *disk, const struct superblock *super, struct patch patch)
{
	const uint64_t position = (uint64_t)patch.which << 56;
	const struct table *table = superblock_table_at(super, position);
	const uint64_t lba = table_lba(table, region_at(table, position),
				       patch.which % (table->overflow_count + 1));
	const size_t bytes = table->shape.sector_bytes;
	uint8_t *sector = disk->data + lba * bytes;
	struct superblock settled = *super;

	/* The pending run would hide the patch. Its blocks are in place already. */
	settled.run = (struct run){ 0 };
	put_superblock(disk, &settled);
	sector[patch_offset(patch, bytes, 80)] = patch.byte;
	checksum_put(sector, bytes, checksum_seed(table->shape.salt, lba, table->epoch));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	return fuzz_image(data, size, apply);
}
