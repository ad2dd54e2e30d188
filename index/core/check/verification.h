/* One verification of an index: what it works on, and what it has found so far. */
#ifndef CHECK_VERIFICATION_H
#define CHECK_VERIFICATION_H

#include "index/core/store/recovery.h"
#include "index/core/table/walk.h"

struct verification {
	struct store *store;
	struct walker *walker;
	struct recovery *recovery;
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
	 store_tell((verification)->store, FHFEC_EVENT_DAMAGE, __VA_ARGS__))

#endif
