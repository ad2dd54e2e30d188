#include "index/core/plan/model.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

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

static double load_at_capacity(size_t slots)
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
	return low;
}

uint64_t model_capacity_with(size_t slots, uint64_t regions)
{
	return (uint64_t)(load_at_capacity(slots) * (double)regions);
}

uint64_t model_capacity(const struct shape *shape, uint64_t regions)
{
	return model_capacity_with(table_make(shape, regions, 0).slots, regions);
}

/* A sector has more slots from each power of 256 regions on. No capacity exceeds its slots. */
uint64_t model_regions(const struct shape *shape, uint64_t digests)
{
	const uint64_t most = shape_max_regions(shape);

	for (uint64_t least = 1; least <= most; least *= 256) {
		const size_t slots = table_make(shape, least, 0).slots;
		uint64_t regions;
		double load;

		if (digests / slots >= 256 * least)
			continue;
		load = load_at_capacity(slots);
		regions = max_u64(least, (uint64_t)((double)digests / load));
		while ((uint64_t)(load * (double)regions) < digests)
			regions++;
		if (regions < 256 * least)
			return min_u64(regions, most);
	}
	return most;
}

uint64_t model_overflow(const struct table *table, uint64_t digests)
{
	const double regions = (double)table->regions;

	return (uint64_t)fmin((model_reads_per_miss((double)digests / regions, table->slots) - 1) *
				      regions,
			      0x1p50);
}

struct r_text say_r(uint64_t regions)
{
	struct r_text r;

	snprintf(r.text, sizeof(r.text), "%.*f", regions_have_whole_r(regions) ? 0 : 2,
		 log2((double)regions));
	return r;
}

struct r_text say_regions_option(uint64_t regions)
{
	struct r_text option;

	if (regions_have_whole_r(regions))
		snprintf(option.text, sizeof(option.text), "-r %" PRIu32, regions_bits(regions));
	else
		snprintf(option.text, sizeof(option.text), "--regions %" PRIu64, regions);
	return option;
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
	const struct area_sizes sizes = layout_for_new(table, limit);
	const uint64_t end = MARGIN_BLOCKS + sizes.log + sizes.journal + table_blocks(table) +
			     table_blocks_for(table, model_overflow(table, digests));

	return (max_u64(end + SPARE_SECTORS, min_u64(end + SLACK_BLOCKS, limit)) + MARGIN_BLOCKS) *
	       BLOCK_BYTES;
}
