/* Reads all the digests of an index. The lock is held while a batch is read, and never between. */
#ifndef CLI_LISTING_H
#define CLI_LISTING_H

#include "shell/cli/call.h"

struct listing {
	struct call *call;
	struct fhfec *index;
	const char *task; /* for the line of progress */
	bool with_values;
	bool passes_damage; /* It is reported, and makes the result trouble, either way. */
	size_t batch_max;   /* digests; 0 leaves it to --memory */

	/* `values` is NULL unless they are wanted. Trouble ends the listing. */
	int (*receive)(void *context, const uint8_t *digests, const uint8_t *values, size_t count);
	void *context;
};

/* Returns 0, or complains and returns trouble. `expected` is 0 if the count is not known. */
int listing_run(const struct listing *listing, uint64_t expected);

#endif
