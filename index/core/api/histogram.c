#include "index/core/api/histogram.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>

#include "index/core/plan/theory.h"
#include "index/core/store/recovery.h"
#include "index/core/table/walk.h"

/* The bins cover this many standard deviations on either side of the mean. */
#define DEVIATIONS 4

/* A healthy index is called skewed about once in a million. */
#define SKEWED_BELOW 1e-6

/* With fewer pairs of digests that share a region, chance alone gives a large statistic. */
#define PAIRS_MIN 40

struct taking {
	struct merge *merge;
	struct census *census;
};

static void choose_bins(struct census *census, double load)
{
	const double reach = DEVIATIONS * sqrt(load) + 2;
	const uint64_t end = (uint64_t)(load + reach) + 1;

	census->bin_first = (uint64_t)fmax(0, load - reach);
	census->bin_width = div_up(end - census->bin_first, CENSUS_BINS);
	census->bin_count = (size_t)div_up(end - census->bin_first, census->bin_width);
}

static int count_region(void *context, const uint8_t *block)
{
	const struct taking *taking = context;
	struct census *census = taking->census;
	const struct chain *chain = &taking->merge->chain;
	uint64_t digests = 0;
	uint64_t stored = 0;
	uint64_t reads = 0;
	int step;

	(void)block;
	while ((step = merge_next(taking->merge)) > MERGE_END)
		if (step == MERGE_SLOTS) {
			digests += taking->merge->count;
		} else {
			stored += chain->sector.count;
			reads += chain->sector.count * chain->length;
		}
	census->damaged += chain->gap;
	if (step || chain->gap)
		return step;
	census->regions++;
	census->digests += digests;
	census->fullest = max_u64(census->fullest, digests);
	census->squares += (double)digests * (double)digests;
	census->bins[min_u64(excess(digests, census->bin_first) / census->bin_width,
			     census->bin_count - 1)]++;
	census->stored += stored;
	census->sectors += chain->length;
	census->hit_reads += reads;
	census->longest_chain = max_u64(census->longest_chain, chain->length);
	census->chains[min_size(chain->length, CENSUS_CHAINS) - 1]++;
	return 0;
}

static int take(struct fhfec *index, struct census *census)
{
	const struct superblock *super = &index->store.super;
	const struct table *table = &super->table;

	if (superblock_resizing(super))
		return fail(&index->store.fault, -EAGAIN,
			    "a resize is unfinished; resize -r %" PRIu32 " finishes it",
			    super->next.bits);
	*census = (struct census){ .slots = table->slots };
	choose_bins(census, fmin((double)log_digests(&index->log) / (double)table_regions(table),
				 (double)CHAIN_BOUND * (double)table->slots));
	return walk_from(index, walk_start, "counting", count_region,
			 &(struct taking){ &index->merge, census });
}

int census_take(struct fhfec *index, struct census *census)
{
	int err = turn_begin(index, LOCK_SHARED);

	if (err)
		return err;
	err = recovery_refuse_doubt(index);
	return turn_end(index, err ? err : take(index, census));
}

struct skew_test census_test(const struct census *census)
{
	const double digests = (double)census->digests;
	struct skew_test test = { .p = 1 };

	if (census->regions < 2 || !census->digests)
		return test;
	test.freedom = (double)census->regions - 1;
	test.statistic = fmax(0, census->squares * (double)census->regions / digests - digests);
	test.p = theory_chi_square_tail(test.statistic, test.freedom);
	if (test.p >= SKEWED_BELOW)
		test.verdict = SPREAD_EVEN;
	else if ((census->squares - digests) / 2 >= PAIRS_MIN)
		test.verdict = SPREAD_SKEWED;
	return test;
}
