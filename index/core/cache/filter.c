#include "index/core/cache/filter.h"

#include <math.h>

/* Bits for each slot. At the most, about one miss in 200 still needs a read; at the least, half. */
#define SLOT_BITS_MAX 14U
#define SLOT_BITS_ROOMY 8U
#define SLOT_BITS_MIN 2U

/* The share of the slots that are used, in a table at its capacity. */
#define FILL 0.87

static bool is_roomy(const struct table *table, size_t words)
{
	return 64 * words >= table->slots * SLOT_BITS_ROOMY;
}

/* Each region also has its bit in `whole`. */
static double region_bytes(size_t words)
{
	return (double)(words * sizeof(uint64_t)) + 1.0 / 8;
}

/* Of misses in the regions that it covers, the share that it lets through. */
static double share_passed(const struct table *table, size_t words)
{
	const double bits = is_roomy(table, words) ? 6 : 3;

	return words ? pow(1 - exp(-bits * FILL * (double)table->slots / (64 * (double)words)),
			   bits) :
		       1;
}

double filter_reads_left(const struct table *table, const struct filter_need *need,
			 struct filter_size size)
{
	const double covered = (double)size.regions / (double)table->regions;
	const double passed = 1 - covered * (1 - share_passed(table, size.words));
	const double left = (double)need->memory - (double)size.regions * region_bytes(size.words);
	const double copied = fmin(fmax(left, 0) / (double)need->copy_bytes, 1);

	return (1 - copied) * ((double)need->hits + (double)need->misses * passed);
}

struct filter_size filter_best_size(const struct table *table, const struct filter_need *need)
{
	const size_t most = (size_t)div_up(table->slots * SLOT_BITS_MAX, 64);
	struct filter_size best = { 0 };
	double fewest = filter_reads_left(table, need, best);

	for (size_t words = (size_t)div_up(table->slots * SLOT_BITS_MIN, 64);
	     fewest > 0 && words <= most; words++) {
		const uint64_t fitting = (uint64_t)((double)need->memory / region_bytes(words));
		const struct filter_size size = { words, min_u64(fitting, table->regions) };
		const double reads = filter_reads_left(table, need, size);

		if (reads < fewest) {
			best = size;
			fewest = reads;
		}
	}
	return best;
}

void filter_free(struct filter *filter)
{
	buffer_free(&filter->bits);
	buffer_free(&filter->whole);
	*filter = (struct filter){ 0 };
}

void filter_reset(struct filter *filter, const struct table *table, struct filter_size size)
{
	const uint64_t bytes = size.regions * size.words * sizeof(uint64_t);

	filter_free(filter);
	if (!bytes || bytes > SIZE_MAX / 2 || buffer_allocate(&filter->bits, (size_t)bytes) ||
	    buffer_allocate(&filter->whole, (size_t)div_up(size.regions, 8)))
		filter_free(filter);
	else
		filter->size = size;
	filter->roomy = is_roomy(table, size.words);
	filter->has_table = true;
	filter->epoch = table->epoch;
	filter->table_regions = table->regions;
}

void filter_shrink(struct filter *filter, uint64_t memory)
{
	const size_t bytes = filter->size.words * sizeof(uint64_t);
	uint64_t regions;

	if (filter_bytes(filter) <= memory)
		return;
	regions = (uint64_t)((double)memory / region_bytes(filter->size.words));
	while (filter->size.regions > max_u64(regions, 1))
		filter->complete -= filter_is_complete(filter, --filter->size.regions);
	buffer_shrink(&filter->bits, (size_t)filter->size.regions * bytes);
	buffer_shrink(&filter->whole, (size_t)div_up(filter->size.regions, 8));
}

void filter_forget(struct filter *filter, uint64_t region)
{
	filter->complete -= filter_is_complete(filter, region);
	((uint8_t *)filter->whole.data)[region / 8] &= (uint8_t) ~(1U << region % 8);
	memset((uint64_t *)filter->bits.data + region * filter->size.words, 0,
	       filter->size.words * sizeof(uint64_t));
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
	filter->complete += !filter_is_complete(filter, region);
	((uint8_t *)filter->whole.data)[region / 8] |= (uint8_t)(1U << region % 8);
}
