#include "index/admit.h"

#include <errno.h>
#include <inttypes.h>

#include "diskfmt/layout.h"
#include "index/chore.h"
#include "index/room.h"
#include "index/upkeep.h"

/* The log's tally as it would be with the piece. */
static struct tally tally_with(const struct fhfec *index, const struct piece *piece, size_t turns)
{
	struct tally tally = index->log.tally;

	tally_commit(&tally);
	piece_tally(piece, &index->store.super.table, 0, piece->count, turns, &tally);
	return tally;
}

static int fits_log(struct fhfec *index, const struct tally *tally)
{
	const uint64_t changes = tally->changes - index->log.tally.changes;
	const uint64_t blocks = div_up(changes, log_block_capacity(&index->store.super.shape));

	if (changes > pending_room(&index->pending) || blocks > log_room(&index->log))
		return -ENOSPC;
	index->log_spread |= log_blocks(&index->log) + blocks >= LOG_KEPT_BLOCKS;
	return log_reserve(&index->log, blocks);
}

static int fits_at_worst(struct fhfec *index, const struct tally *tally)
{
	const struct superblock *super = &index->store.super;
	const struct table *table = &super->table;

	if (tally->adds > index->log.tally.adds) {
		int err;

		if ((superblock_resizing(super) && !superblock_growing(super)) ||
		    table->longest_chain + div_up(tally->crowd, table->slots) > CHAIN_LIMIT)
			return -EOVERFLOW;
		err = room_for_sectors(&index->store, room_worst_case(super, tally->adds));
		if (err)
			return err;
	}
	return fits_log(index, tally);
}

static int refuse_crowding(struct fhfec *index, const struct piece *piece,
			   const struct group *group)
{
	const struct superblock *super = &index->store.super;
	const uint8_t *key = piece->records + group->first * change_bytes(piece->shape);

	return fail(&index->store.fault, -EOVERFLOW,
		    "the chain of region %" PRIu64 " has reached the limit of %u sectors: %s",
		    table_region_of(&super->table, key), CHAIN_LIMIT,
		    upkeep_crowding_advice(index));
}

/* Needs an empty log, so that every record was looked up in its chain. */
static int fits_exactly(struct fhfec *index, const struct piece *piece, size_t turns)
{
	const struct table *table = &index->store.super.table;
	struct tally tally = { 0 };
	uint64_t sectors = 0;
	int err = 0;

	for (size_t i = 0; i < piece->group_count; i++) {
		const struct group *group = &piece->groups[i];
		const uint64_t adds_before = tally.adds;
		uint64_t length;

		piece_tally(piece, table, group->first, group->end, turns, &tally);
		if (tally.adds == adds_before)
			continue;
		length = div_up(group->digests + tally.adds - adds_before, table->slots);
		if (length > CHAIN_LIMIT && length > group->sectors)
			return refuse_crowding(index, piece, group);
		sectors += excess(length, group->sectors);
	}
	if (sectors)
		err = room_for_sectors(&index->store, sectors);
	return err ? err : fits_log(index, &tally);
}

static bool is_refusal(int err)
{
	return err == -ENOSPC || err == -EOVERFLOW;
}

/* What fits for some turns fits for fewer, so the most can be found by halving. */
static int most_that_fit(struct fhfec *index, const struct piece *piece, size_t *turns)
{
	size_t fitting = 0;
	size_t failing = piece->count + 1;

	for (size_t trial = piece->count; fitting + 1 < failing; trial = (fitting + failing) / 2) {
		const int err = fits_exactly(index, piece, trial);

		if (err && (trial == 1 || !is_refusal(err)))
			return err;
		*(err ? &failing : &fitting) = trial;
	}
	*turns = fitting;
	return 0;
}

static int piece_fits_at_worst(struct fhfec *index, const struct piece *piece)
{
	const struct tally tally = tally_with(index, piece, piece->count);

	return fits_at_worst(index, &tally);
}

/*
 * 1 if the piece then fits, 0 if it must be counted exactly, or an error. A sweep changes where
 * digests lie and not which there are, so the answers hold.
 */
static int make_room(struct fhfec *index, const struct piece *piece, uint64_t incoming)
{
	int err;

	if (index->chore) {
		err = chore_finish(index);
		if (err)
			return err;
		if (!piece_fits_at_worst(index, piece))
			return 1;
	}
	err = upkeep_sweep(index, incoming);
	return err ? err : !piece_fits_at_worst(index, piece);
}

int admit(struct fhfec *index, struct piece *piece, size_t *turns)
{
	const struct tally tally = tally_with(index, piece, piece->count);
	int err;

	*turns = piece->count;
	if (tally.changes == index->log.tally.changes)
		return 0;
	err = fits_at_worst(index, &tally);
	if (!is_refusal(err))
		return err;
	err = make_room(index, piece, tally.adds - index->log.tally.adds);
	if (err)
		return err < 0 ? err : 0;
	err = piece_read_chains(index, piece);
	return err ? err : most_that_fit(index, piece, turns);
}
