/* When to sweep and when to grow. All of it needs the exclusive lock. */
#ifndef INDEX_UPKEEP_H
#define INDEX_UPKEEP_H

#include "index/handle.h"

/*
 * Empties the log, finishing a resize that was cut off. If the table is outgrown, counting
 * `incoming` digests that are about to be added, and there is room, it grows in the same pass.
 */
int upkeep_sweep(struct fhfec *index, uint64_t incoming);

/* The same without growth. */
int upkeep_drain(struct fhfec *index);

/* Precedes all work that writes a superblock. */
int upkeep_begin(struct fhfec *index);

/* Ends such work, once the sectors hold every change: settles on `draft` with an empty log. */
int upkeep_checkpoint(struct fhfec *index, struct superblock *draft, uint64_t digests);

/* The same once they hold the changes up to the mark: the log keeps the rest. */
int upkeep_checkpoint_at(struct fhfec *index, struct superblock *draft,
			 const struct log_mark *mark);

/* upkeep_checkpoint() on the superblock and the count as they are. */
int upkeep_end(struct fhfec *index);

/* The r that the digests call for, with `incoming` more. */
uint32_t upkeep_bits_wanted(const struct fhfec *index, uint64_t incoming);
void upkeep_prepare_journal(struct fhfec *index);

/* Longer than a new process should have to read. */
bool upkeep_log_is_long(const struct fhfec *index);
bool upkeep_due_at_close(const struct fhfec *index);
int upkeep_at_close(struct fhfec *index);

/* Tells the observer, once, if chains have become long. */
void upkeep_warn(struct fhfec *index);
const char *upkeep_crowding_advice(const struct fhfec *index);

#endif
