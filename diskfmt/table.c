#include "diskfmt/table.h"

/* The next 64 bits of a quotient, by long division. The divisor has 48 bits at most. */
static uint64_t divide_on(uint64_t *remainder, uint64_t divisor)
{
	uint64_t quotient = 0;

	for (int digit = 0; digit < 4; digit++) {
		quotient = quotient << 16 | (*remainder << 16) / divisor;
		*remainder = (*remainder << 16) % divisor;
	}
	return quotient;
}

void table_derive(struct table *table, const struct shape *shape)
{
	const size_t slot_bits_available = 8 * (shape->sector_bytes - SECTOR_TRAILER_BYTES);
	uint64_t remainder = 1 % table->regions;

	table->shape = *shape;
	table->width = divide_on(&remainder, table->regions);
	table->width_fraction = divide_on(&remainder, table->regions);
	table->implied_bytes = (regions_bits(table->regions + 1) - 1) / 8;
	table->remainder_bytes = shape->key_bytes - table->implied_bytes;
	table->slot_bytes = table->remainder_bytes + shape->value_bytes;
	table->slots = slot_bits_available / (8 * table->slot_bytes + 1);
	table->flag_bytes = (table->slots + 7) / 8;
	table->block_shift = shape->sector_bytes == BLOCK_BYTES ? 0 : 3;
}

struct table table_make(const struct shape *shape, uint64_t regions, uint64_t start)
{
	struct table table = { .regions = regions, .start = start, .longest_chain = 1 };

	table_derive(&table, shape);
	table.overflow_start = table_end(&table);
	return table;
}
