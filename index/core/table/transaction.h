/*
 * One atomic step of a sweep, a resize or a repair: some sectors and a new superblock.
 *
 * A block that the present superblock still needs is never written until its new contents are
 * durable in the journal and the new superblock names them. Any other block is written at once,
 * and means nothing until that superblock is durable.
 */
#ifndef TABLE_TRANSACTION_H
#define TABLE_TRANSACTION_H

#include "diskfmt/device/spool.h"
#include "diskfmt/sector.h"
#include "index/core/store/store.h"

struct step {
	struct store *store;
	struct superblock draft;
	struct table *table; /* the draft's table that is being written */
	size_t capacity;     /* of the journal */
	struct spool regions;
	struct spool overflow;

	uint64_t base_block; /* see step_base() */
	uint8_t base[BLOCK_BYTES];
};

/* Writes the table that a resize is building, or else the only one. step_end() must follow. */
int step_begin(struct step *step, struct store *store);
void step_end(struct step *step);

/* Blocks in use that this step can still change. */
static inline size_t step_room(const struct step *step)
{
	return step->capacity - step->store->journal.count;
}

/* Saves reading a block again when only some of its sectors change. Only its first call counts. */
void step_base(struct step *step, uint64_t block, const uint8_t *data);

/*
 * New overflow sectors must be put in the order in which they were allocated. -EBADMSG if the
 * sector shares its block with others, and that cannot be read.
 */
int step_put(struct step *step, uint64_t lba, const uint8_t *sector);

/* 1 unless the block for the next overflow sector is out of reach, 0 if it is, or an error. */
int step_can_extend(struct step *step);

int step_allocate(struct step *step, uint64_t *number);
int step_free(struct step *step, uint64_t number);

/* Makes the step take effect, and starts the next. */
int step_commit(struct step *step);

#endif
