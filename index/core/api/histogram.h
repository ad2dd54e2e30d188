/* Reads every region, and counts how the digests are spread over them. */
#ifndef API_HISTOGRAM_H
#define API_HISTOGRAM_H

#include "diskfmt/base/bytes.h"
#include "index/fhfec.h"

#define HISTOGRAM_BINS 20U
#define HISTOGRAM_CHAINS 16U

/* Damaged regions are counted as such, and are left out of all else. */
struct histogram {
	uint64_t regions;
	uint64_t damaged;
	uint64_t digests; /* with the pending changes */
	uint64_t fullest;
	double squares; /* of each region's digests, summed */

	/* Bin i has the regions with first + i * width digests and up; the outer two are open. */
	uint64_t bin_first;
	uint64_t bin_width;
	size_t bin_count;
	uint64_t bins[HISTOGRAM_BINS];

	/* The sectors as they are, without the pending changes. */
	size_t slots;
	uint64_t stored;
	uint64_t sectors;
	uint64_t hit_reads; /* to find each stored digest once */
	uint64_t longest_chain;
	uint64_t chains[HISTOGRAM_CHAINS]; /* of i + 1 sectors; the last is open */
};

/* -EAGAIN while a resize is unfinished. */
int histogram_measure(struct fhfec *index, struct histogram *histogram);

enum spread { SPREAD_UNKNOWN, SPREAD_EVEN, SPREAD_SKEWED };

struct skew_test {
	double statistic;
	double freedom;
	double p;
	enum spread verdict;
};

/* Pearson's chi-square test of the regions' counts against an even spread. */
struct skew_test histogram_test(const struct histogram *histogram);

#endif
