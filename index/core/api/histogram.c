#include "index/core/api/histogram.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>

#include "index/core/api/call.h"
#include "index/core/plan/model.h"
#include "index/core/plan/theory.h"

/* The bins cover this many standard deviations on either side of the mean. */
#define DEVIATIONS 4

/* A healthy index is called skewed about once in a million. */
#define SKEWED_BELOW 1e-6

/* With fewer pairs of digests that share a region, chance alone gives a large statistic. */
#define PAIRS_MIN 40

struct measurement {
	struct merge *merge;
	struct histogram *histogram;
};

static void choose_bins(struct histogram *histogram, double load)
{
	const double reach = DEVIATIONS * sqrt(load) + 2;
	const uint64_t end = (uint64_t)(load + reach) + 1;

	histogram->bin_first = (uint64_t)fmax(0, load - reach);
	histogram->bin_width = div_up(end - histogram->bin_first, HISTOGRAM_BINS);
	histogram->bin_count = (size_t)div_up(end - histogram->bin_first, histogram->bin_width);
}

static int count_region(void *context, const uint8_t *block)
{
	const struct measurement *measurement = context;
	struct histogram *histogram = measurement->histogram;
	const struct chain *chain = &measurement->merge->chain;
	uint64_t digests = 0;
	uint64_t stored = 0;
	uint64_t reads = 0;
	int step;

	(void)block;
	while ((step = merge_next(measurement->merge)) > MERGE_END)
		if (step == MERGE_SLOTS) {
			digests += measurement->merge->count;
		} else {
			stored += chain->sector.count;
			reads += chain->sector.count * chain->length;
		}
	histogram->damaged += chain->gap;
	if (step || chain->gap)
		return step;
	histogram->regions++;
	histogram->digests += digests;
	histogram->fullest = max_u64(histogram->fullest, digests);
	histogram->squares += (double)digests * (double)digests;
	histogram->bins[min_u64(excess(digests, histogram->bin_first) / histogram->bin_width,
				histogram->bin_count - 1)]++;
	histogram->stored += stored;
	histogram->sectors += chain->length;
	histogram->hit_reads += reads;
	histogram->longest_chain = max_u64(histogram->longest_chain, chain->length);
	histogram->chains[min_size(chain->length, HISTOGRAM_CHAINS) - 1]++;
	return 0;
}

static int take(struct fhfec *index, struct histogram *histogram)
{
	const struct superblock *super = &index->store.super;
	const struct table *table = &super->table;

	if (superblock_resizing(super))
		return fail(&index->store.fault, -EAGAIN,
			    "a resize is unfinished; resize %s finishes it",
			    say_regions_option(super->next.regions).text);
	*histogram = (struct histogram){ .slots = table->slots };
	choose_bins(histogram, fmin((double)log_digests(&index->log) / (double)table->regions,
				    (double)CHAIN_BOUND * (double)table->slots));
	return walk_from(&index->walker, walk_start, "counting", count_region,
			 &(struct measurement){ &index->walker.merge, histogram });
}

int histogram_measure(struct fhfec *index, struct histogram *histogram)
{
	int err = call_begin(index, LOCK_SHARED);

	if (err)
		return err;
	err = recovery_refuse_doubt(&index->recovery);
	return call_end(index, err ? err : take(index, histogram));
}

struct skew_test histogram_test(const struct histogram *histogram)
{
	const double digests = (double)histogram->digests;
	struct skew_test test = { .p = 1 };

	if (histogram->regions < 2 || !histogram->digests)
		return test;
	test.freedom = (double)histogram->regions - 1;
	test.statistic =
		fmax(0, histogram->squares * (double)histogram->regions / digests - digests);
	test.p = theory_chi_square_tail(test.statistic, test.freedom);
	if (test.p >= SKEWED_BELOW)
		test.verdict = SPREAD_EVEN;
	else if ((histogram->squares - digests) / 2 >= PAIRS_MIN)
		test.verdict = SPREAD_SKEWED;
	return test;
}
