/* When to sweep and when to grow. All of it needs the exclusive lock. */
#ifndef SWEEP_SCHEDULE_H
#define SWEEP_SCHEDULE_H

#include "index/core/api/handle.h"

/* What becomes of a resize that damage has stalled. No sweep is possible while it lasts. */
enum on_stall { STALL_WAITS, STALL_GOES_BACK };

/*
 * Empties the log, finishing a resize that was cut off. If the table is outgrown, counting
 * `incoming` digests that are about to be added, and there is room, it grows in the same pass.
 *
 * Damage is no error here. Afterwards, the log may still hold carried changes, and the superblock
 * may still describe a resize, which is then stalled.
 */
int upkeep_sweep(struct fhfec *index, uint64_t incoming, enum on_stall on_stall);

/* The same without growth. */
int upkeep_drain(struct fhfec *index, enum on_stall on_stall);

/* Precedes all work that writes a superblock. */
int upkeep_begin(struct fhfec *index);

/* Makes `draft`, with the damage that is known, the superblock in every copy. */
int upkeep_record(struct fhfec *index, const struct superblock *draft);

/* Ends such work, once the sectors hold every change: settles on `draft` with an empty log. */
int upkeep_checkpoint(struct fhfec *index, struct superblock *draft, uint64_t digests);

/* The same once they hold the changes up to the mark, except in `held`. The log keeps the rest. */
int upkeep_checkpoint_at(struct fhfec *index, struct superblock *draft, const struct log_mark *mark,
			 const struct range_list *held);

/* upkeep_checkpoint() on the superblock and the count as they are. */
int upkeep_end(struct fhfec *index);

/* The r that the digests call for, with `incoming` more. */
uint32_t upkeep_bits_wanted(const struct fhfec *index, uint64_t incoming);

/* False, with a warning, while damage is known: growth would stall at it. */
bool upkeep_may_grow(struct fhfec *index);
void upkeep_prepare_journal(struct fhfec *index);

/* Longer than a new process should have to read, not counting what no sweep can remove. */
bool upkeep_log_is_long(const struct fhfec *index);

/* Whether the log has carried changes for regions that may have come back. */
bool upkeep_can_place_carried(const struct fhfec *index);

bool upkeep_due_at_close(const struct fhfec *index);
int upkeep_at_close(struct fhfec *index);

#endif
