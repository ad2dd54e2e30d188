#include "index/core/plan/model.h"

#include <math.h>

#include "diskfmt/layout.h"

/* Beyond this many standard deviations the distribution adds nothing to a double. */
#define DEVIATIONS 12.0

/* Above this load the last sector of a chain is equally likely to hold any count. */
#define LOAD_SUMMED_MAX 1e8

/* The mean of `cost` over a region's digest count. Weights are relative to that of the mode. */
static double expected(double load, size_t slots, double (*cost)(uint64_t count, size_t slots))
{
	const uint64_t mode = (uint64_t)load;
	const uint64_t reach = (uint64_t)(DEVIATIONS * (sqrt(load) + 2));
	double total = 1;
	double sum = cost(mode, slots);
	double weight = 1;

	for (uint64_t count = mode + 1; count <= mode + reach; count++) {
		weight *= load / (double)count;
		total += weight;
		sum += weight * cost(count, slots);
	}
	weight = 1;
	for (uint64_t count = mode; count > excess(mode, reach); count--) {
		weight *= (double)count / load;
		total += weight;
		sum += weight * cost(count - 1, slots);
	}
	return sum / total;
}

static double chain_length(uint64_t count, size_t slots)
{
	return (double)max_u64(1, div_up(count, slots));
}

/* The reads that finding each digest of a region once takes in all. */
static double depth_sum(uint64_t count, size_t slots)
{
	const uint64_t full = count / slots;

	return ((double)full * (double)slots / 2 + (double)(count % slots)) * (double)(full + 1);
}

double model_reads_per_miss(double load, size_t slots)
{
	if (load > LOAD_SUMMED_MAX)
		return (load + ((double)slots - 1) / 2) / (double)slots;
	return expected(load, slots, chain_length);
}

double model_reads_per_hit(double load, size_t slots)
{
	if (load > LOAD_SUMMED_MAX)
		return ((load + 1) / (double)slots + 1) / 2;
	return load > 0 ? expected(load, slots, depth_sum) / load : 1;
}

/* A chain's last sector wastes less than a whole one, which brackets the answer. */
double model_load_at(double length, size_t slots)
{
	double low = (length - 1) * (double)slots;
	double high = length * (double)slots;

	for (int i = 0; i < 12; i++) {
		const double middle = (low + high) / 2;

		*(model_reads_per_miss(middle, slots) > length ? &high : &low) = middle;
	}
	return low;
}

uint64_t model_capacity_with(size_t slots, uint32_t bits)
{
	double low = 0;
	double high = (double)slots;

	for (int i = 0; i < 32; i++) {
		const double middle = (low + high) / 2;

		/* In a sector of very few slots a hit costs more than a miss. */
		if (fmax(model_reads_per_miss(middle, slots), model_reads_per_hit(middle, slots)) >
		    MODEL_READS_MAX)
			high = middle;
		else
			low = middle;
	}
	return (uint64_t)(low * (double)((uint64_t)1 << bits));
}

uint64_t model_capacity(const struct shape *shape, uint32_t bits)
{
	return model_capacity_with(table_make(shape, bits, 0).slots, bits);
}

uint32_t model_bits(const struct shape *shape, uint64_t digests, uint32_t least)
{
	uint32_t bits = least;

	/* The first test is the cheap one: no capacity exceeds the number of slots. */
	while (bits < shape_max_bits(shape) &&
	       (digests > (uint64_t)table_make(shape, bits, 0).slots << bits ||
		digests > model_capacity(shape, bits)))
		bits++;
	return bits;
}

double model_share(double load, uint64_t count)
{
	int sign;

	if (load <= 0)
		return count == 0;
	return exp((double)count * log(load) - load - lgamma_r((double)count + 1, &sign));
}

uint64_t model_bytes(const struct table *table, uint64_t digests, uint64_t limit)
{
	const double regions = (double)table_regions(table);
	const double overflow =
		(model_reads_per_miss((double)digests / regions, table->slots) - 1) * regions;
	const struct area_sizes sizes = layout_for_new(table, limit);
	const uint64_t end = MARGIN_BLOCKS + sizes.log + sizes.journal + table_blocks(table) +
			     table_blocks_for(table, (uint64_t)fmin(overflow, 0x1p50));

	return (max_u64(end + SPARE_SECTORS, min_u64(end + SLACK_BLOCKS, limit)) + MARGIN_BLOCKS) *
	       BLOCK_BYTES;
}
