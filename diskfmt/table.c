#include "diskfmt/table.h"

void table_derive(struct table *table, const struct shape *shape)
{
	const size_t slot_bits_available = 8 * (shape->sector_bytes - SECTOR_TRAILER_BYTES);

	table->shape = *shape;
	table->implied_bytes = table->bits / 8;
	table->remainder_bytes = shape->key_bytes - table->implied_bytes;
	table->slot_bytes = table->remainder_bytes + shape->value_bytes;
	table->slots = slot_bits_available / (8 * table->slot_bytes + 1);
	table->flag_bytes = (table->slots + 7) / 8;
	table->block_shift = shape->sector_bytes == BLOCK_BYTES ? 0 : 3;
}

struct table table_make(const struct shape *shape, uint32_t bits, uint64_t start)
{
	struct table table = { .bits = bits, .start = start, .longest_chain = 1 };

	table_derive(&table, shape);
	table.overflow_start = table_end(&table);
	return table;
}

void table_implied(const struct table *table, uint64_t region, uint8_t *key)
{
	const uint64_t first = htobe64(region_first(region, table->bits));

	memcpy(key, &first, table->implied_bytes);
}
