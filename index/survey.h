/* Reads a whole index and finds all that is wrong with it, changing nothing. */
#ifndef INDEX_SURVEY_H
#define INDEX_SURVEY_H

#include "index/handle.h"

struct survey {
	struct fhfec *index;
	bool quiet; /* counts problems without telling the observer */

	uint64_t problems;
	uint64_t digests;
	uint64_t sectors;
	uint64_t damaged_regions;
	uint64_t longest_chain;
	uint64_t leaked;
	bool free_list_broken;

	struct buffer reached; /* a bit for each overflow sector: it is in a chain */

	/* Neighbouring regions with the same flaw are one problem. */
	struct {
		struct range range;
		uint64_t regions;
		enum sector_flaw flaw;
		uint64_t lba;
	} stretch;
};

int survey_run(struct survey *survey, struct fhfec *index, bool quiet);
void survey_free(struct survey *survey);

bool survey_reached(const struct survey *survey, uint64_t number);

/* "digests 3f00... to 3fff...", with as many digits as it takes. */
void survey_name_range(const struct superblock *super, struct range range, struct fault *name);

#endif
