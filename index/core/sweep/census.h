/*
 * A pass that changes nothing, and counts the overflow sectors that a resize will need. It is for
 * when there is no space for the worst case.
 *
 * Every pending change but a removal is counted as a digest of its own, and no removal is credited.
 * The count thus holds whether or not the resize merges them, as one that is resumed does not.
 */
#ifndef SWEEP_CENSUS_H
#define SWEEP_CENSUS_H

#include "index/core/table/walk.h"

struct census {
	struct walker *walker;
	const struct table *table; /* that is to be built */
	struct changes changes;
	uint64_t position;
	bool is_over;

	uint64_t region;  /* of `table` */
	uint64_t digests; /* in that, so far */

	uint64_t sectors;
	uint64_t longest_chain;
};

/* `pending` is sorted and not streamed, and stays as it is until the census is over. */
int census_begin(struct census *census, struct walker *walker, struct pending *pending,
		 const struct table *table);

/* Reads about so many blocks. -EBADMSG, with the damage noted, if a region cannot be read whole. */
int census_step(struct census *census, uint64_t blocks);

#endif
