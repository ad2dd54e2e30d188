/*
 * Reads a whole index and finds all that is wrong with it, changing nothing.
 *
 * One pass follows every chain as far as it is sound, and marks the overflow sectors that it
 * reaches. Only the others can be orphans, so a little damage adds only a little reading.
 */
#ifndef CHECK_VERIFY_H
#define CHECK_VERIFY_H

#include "index/core/api/handle.h"

struct verification {
	struct fhfec *index;
	bool for_repair; /* reads the leaked sectors even if no digest is missing */

	uint64_t problems;
	uint64_t digests; /* with those that a repair would salvage */
	uint64_t sectors;
	uint64_t damaged_regions;
	uint64_t longest_chain;
	uint64_t in_chains;	 /* overflow sectors of the table that will remain */
	bool free_list_is_wrong; /* it is broken, or sectors are missing from it */

	struct range_list damaged; /* positions */
	struct range_list cut;	   /* positions whose chains end early, by the count of digests */
	struct range_list unread;  /* blocks */

	/* For each table, by its epoch mod 2: the overflow sectors that are in chains. */
	struct bitmap linked[2];
	struct bitmap free;	/* of the table that will remain, as is the next */
	struct bitmap salvaged; /* the orphans that a repair would keep */

	/* Neighbouring regions with the same flaw are one problem. */
	struct {
		struct range range;
		uint64_t regions;
		enum sector_flaw flaw;
		uint64_t lba;
	} stretch;
};

/* Counts a problem, and tells the observer. */
#define verification_problem(verification, ...) \
	((verification)->problems++,            \
	 store_tell(&(verification)->index->store, FHFEC_EVENT_DAMAGE, __VA_ARGS__))

/* The superblock's copies, the log and the journal. */
void verify_records(struct verification *verification);

/* The chains, the free list and the orphans. */
int verify_sectors(struct verification *verification);

/* Compares what verify_sectors() has counted with the superblock. */
void verify_counts(struct verification *verification);
void verification_free(struct verification *verification);

/* The blocks that could not be read, those of the log and the journal included. */
uint64_t verification_unread_blocks(const struct verification *verification);

/* "digests 3f00... to 3fff...", with as many digits as it takes. */
void name_range(const struct superblock *super, struct range range, struct fault *name);

#endif
