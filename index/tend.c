/* fhfec_tend(): decides which chore is due, and how much of it to do now. */
#include <errno.h>

#include "index/chore.h"
#include "index/model.h"
#include "index/recall.h"
#include "index/upkeep.h"

#define FILL_BLOCKS 1024U

/* A chore that begins now leaves as much room again for the changes that come meanwhile. */
static bool log_is_filling(const struct fhfec *index)
{
	const struct ram *ram = &index->pending.ram;

	return log_blocks(&index->log) > log_room(&index->log) || ram->count > ram->limit / 4 * 3;
}

/* The model is too slow to ask on every call. */
static bool is_outgrown(struct fhfec *index)
{
	const struct superblock *super = &index->store.super;

	if (!index->capacity || index->capacity_epoch != super->table.epoch) {
		index->capacity_epoch = super->table.epoch;
		index->capacity = model_capacity(&super->shape, super->table.bits);
	}
	return (index->added || index->log.tally.adds) && !superblock_resizing(super) &&
	       log_digests(&index->log) > index->capacity;
}

/* Growth that found no room is tried again after the next sweep. */
static int begin_if_due(struct fhfec *index, enum fhfec_effort effort)
{
	const struct superblock *super = &index->store.super;
	const bool growing = is_outgrown(index) && index->growth_tried != super->generation;
	const bool sweeping = log_is_filling(index) || superblock_resizing(super) ||
			      (effort == FHFEC_TEND_IDLE && upkeep_log_is_long(index));

	/* Only another process can have left either, and neither fits in a chore. */
	if (index->pending.streamed || (superblock_resizing(super) && !superblock_growing(super)))
		return upkeep_drain(index);
	if (growing)
		index->growth_tried = super->generation;
	return growing || sweeping ? chore_begin(index, growing, sweeping) : 0;
}

static int tend(struct fhfec *index, enum fhfec_effort effort, bool writing)
{
	int err = handle_intact(index);

	if (!err && writing && !index->chore)
		err = begin_if_due(index, effort);
	if (!err && effort != FHFEC_TEND_NEEDED && recall_is_filling(index))
		err = recall_fill_some(index, FILL_BLOCKS);
	else if (!err && effort != FHFEC_TEND_NEEDED && index->chore)
		err = chore_step(index);
	while (!err && index->chore && chore_is_behind(index))
		err = chore_step(index);
	return err || !writing || index->chore ? err : begin_if_due(index, effort);
}

int fhfec_tend(struct fhfec *index, enum fhfec_effort effort, int *more)
{
	const bool writing = !(index->options.flags & FHFEC_READ_ONLY);
	int err;

	*more = 0;
	if (!(index->options.flags & FHFEC_TENDED))
		return fail(&index->store.fault, -EINVAL, "was not opened with FHFEC_TENDED");
	err = turn_resume(index, writing ? LOCK_EXCLUSIVE : LOCK_SHARED);
	if (err)
		return err;
	err = tend(index, effort, writing);
	*more = !err && (index->chore || recall_is_filling(index));
	return turn_end(index, err);
}
