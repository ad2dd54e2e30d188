#include "index/core/cache/filter.h"

/* Bits for each slot. At the most, about one miss in 200 still needs a read; at the least, half. */
#define SLOT_BITS_MAX 14U
#define SLOT_BITS_ROOMY 8U
#define SLOT_BITS_MIN 2U

void filter_free(struct filter *filter)
{
	buffer_free(&filter->bits);
	buffer_free(&filter->whole);
	*filter = (struct filter){ 0 };
}

static int allocate_zeros(struct buffer *buffer, uint64_t bytes)
{
	const int err = buffer_grow(buffer, (size_t)bytes);

	if (!err && !buffer_is_mapped(buffer))
		memset(buffer->data, 0, buffer->size);
	return err;
}

void filter_reset(struct filter *filter, const struct table *table, uint64_t memory)
{
	const uint64_t regions = table->regions;
	const uint64_t words = min_u64(excess(memory, regions / 8) / sizeof(uint64_t) / regions,
				       div_up(table->slots * SLOT_BITS_MAX, 64));

	filter_free(filter);
	if (64 * words < table->slots * SLOT_BITS_MIN ||
	    allocate_zeros(&filter->bits, regions * words * sizeof(uint64_t)) ||
	    allocate_zeros(&filter->whole, div_up(regions, 8)))
		filter_free(filter);
	else
		filter->words = (size_t)words;
	filter->roomy = 64 * words >= table->slots * SLOT_BITS_ROOMY;
	filter->has_table = true;
	filter->epoch = table->epoch;
}

void filter_forget(struct filter *filter, uint64_t region)
{
	((uint8_t *)filter->whole.data)[region / 8] &= (uint8_t) ~(1U << region % 8);
	memset((uint64_t *)filter->bits.data + region * filter->words, 0,
	       filter->words * sizeof(uint64_t));
}

void filter_add(struct filter *filter, const struct table *table, uint64_t region,
		const uint8_t *slots, size_t count)
{
	/* Copies tell the compiler that setting bits does not change them. */
	const struct filter local = *filter;
	const size_t stride = table->slot_bytes;
	const size_t bytes = table->remainder_bytes;

	for (size_t i = 0; i < count; i++) {
		uint64_t mask;
		uint64_t *word = filter_word(&local, region, slots + i * stride, bytes, &mask);

		*word |= mask;
	}
}

void filter_complete(struct filter *filter, uint64_t region)
{
	((uint8_t *)filter->whole.data)[region / 8] |= (uint8_t)(1U << region % 8);
}
