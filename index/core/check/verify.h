/*
 * Reads a whole index and finds all that is wrong with it, changing nothing.
 *
 * One pass follows every chain as far as it is sound, and marks the overflow sectors that it
 * reaches. Only the others can be orphans, so a little damage adds only a little reading.
 */
#ifndef CHECK_VERIFY_H
#define CHECK_VERIFY_H

#include "index/core/check/verification.h"

/* The superblock's copies, the log and the journal. */
void verify_records(struct verification *verification);

/* The first and the last of those, as the store has them. */
void verify_copies(struct verification *verification, bool was_left_clean);
void verify_journal(struct verification *verification);

/* Why the chain for a range of positions cannot be read whole. */
struct region_flaw {
	struct range range;
	enum sector_flaw flaw;
	uint64_t lba;
};

/* Takes flaws in ascending order. Neighbours become one problem, and the last waits for the end. */
int verification_note_flaw(struct verification *verification, const struct region_flaw *found);
void verification_end_flaws(struct verification *verification);

/* The most memory that the next function's bitmaps take, in bytes. */
uint64_t verify_memory_needed(const struct superblock *super);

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
