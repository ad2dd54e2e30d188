/*
 * A piece is as much of a batch as fits in memory: its keys in ascending order, what the index says
 * of each, and what follows if the digests take their turns in the order they were given.
 */
#ifndef LOOKUP_BATCH_H
#define LOOKUP_BATCH_H

#include "index/core/lookup/lookup.h"

struct piece {
	uint8_t action;		/* an fhfec_action; with `actions`, FHFEC_QUERY only if all are */
	const uint8_t *actions; /* may be NULL */
	const uint8_t *digests;
	const uint8_t *values; /* NULL: zeros */
	uint8_t *known;	       /* may be NULL */
	uint8_t *before;       /* may be NULL */
	size_t count;

	const struct shape *shape;
	const uint64_t *order; /* record i is of the digest whose turn is order_index(order[i]) */
	uint8_t *records;
	const struct group *groups;
	size_t group_count;
	size_t damaged; /* digests, as of piece_answer() */
};

/* The most digests that a piece may have. */
size_t piece_limit(const struct fhfec *index, const struct piece *piece);

/*
 * Settles every record: from the pending changes, the memo, and then the sectors. `groups` are of
 * those that needed their sectors.
 */
int piece_settle(struct fhfec *index, struct piece *piece);

/* The same again, without the memo: with an empty log, every record is in a group. */
int piece_read_chains(struct fhfec *index, struct piece *piece);

/* Adds to `tally` the changes that records [first, end) make if only `turns` digests are taken. */
void piece_tally(const struct piece *piece, const struct table *table, size_t first, size_t end,
		 size_t turns, struct tally *tally);

/* Treats as damaged those among records [first, end) whose key would be changed. */
void piece_refuse_changes(struct piece *piece, size_t first, size_t end);

/* Answers the first `turns` digests, and turns the records into their changes; returns how many. */
size_t piece_answer(struct piece *piece, size_t turns);

#endif
