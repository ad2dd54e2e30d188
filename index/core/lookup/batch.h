/*
 * A batch is as many of a call's digests as fit in memory. It has their keys in ascending order and
 * what the index says of each, and works out what follows if their actions are applied in the order
 * in which they were given. A digest's place is its position in that order.
 */
#ifndef LOOKUP_BATCH_H
#define LOOKUP_BATCH_H

#include "index/core/lookup/lookup.h"
#include "index/core/store/pending.h"

/* Where batches are looked up, and the memory that they take one after another. */
struct workspace {
	struct searcher searcher;
	struct pending *pending;
	struct pending *frozen; /* older changes, which a job is sweeping */
	uint64_t memory;	/* in bytes, for all four buffers */
	uint64_t claim;		/* on the cache's memory, for those */
	struct buffer order;
	struct buffer records;

	uint64_t lookups;
	uint64_t lookups_from_ram;
};

/* Frees the buffers. The next batch allocates them again. */
void workspace_trim(struct workspace *workspace);

struct batch {
	uint8_t action;		/* an fhfec_action; with `actions`, FHFEC_QUERY only if all are */
	const uint8_t *actions; /* may be NULL */
	const uint8_t *digests;
	const uint8_t *values; /* NULL: zeros */
	uint8_t *known;	       /* may be NULL */
	uint8_t *before;       /* may be NULL */
	size_t count;
	bool are_keys; /* `digests` have been through a keyed index's bijection already */

	const struct shape *shape;
	const uint64_t *order; /* record i is of the digest whose place is order_index(order[i]) */
	uint8_t *records;
	const struct group *groups;
	size_t group_count;
	size_t damaged; /* digests, as of batch_answer() */
};

/* Moves past the first `count` digests. */
void batch_skip(struct batch *batch, const struct shape *shape, size_t count);

static inline void batch_leave_unanswered(const struct batch *batch)
{
	if (batch->known && batch->count)
		memset(batch->known, FHFEC_UNANSWERED, batch->count);
}

static inline uint8_t batch_action(const struct batch *batch, size_t place)
{
	return batch->actions ? batch->actions[place] : batch->action;
}

/* The most that a digest takes of the workspace's memory, if it is a key already. */
static inline size_t batch_cost(const struct shape *shape)
{
	return 2 * sizeof(uint64_t) + change_bytes(shape) + sizeof(struct group);
}

/* Whether RAM answers it, so that neither its order nor its length matters. */
bool batch_needs_no_order(const struct workspace *workspace, const struct batch *batch);

/* The most digests that a batch may have. */
size_t batch_limit(const struct workspace *workspace, const struct batch *batch);

/*
 * Settles every record: from the pending changes, the cache, and then the sectors. `groups` are of
 * those that needed their sectors.
 */
int batch_look_up(struct workspace *workspace, struct batch *batch);

/* The same again, without the cache: with an empty log, every record is in a group. */
int batch_read_chains(struct workspace *workspace, struct batch *batch);

/* Whether a record's key is absent from the index, and its digest's action would store it. */
static inline bool batch_may_add(const struct batch *batch, size_t record)
{
	const uint8_t action = batch_action(batch, order_index(batch->order[record]));

	return batch->records[(record + 1) * change_bytes(batch->shape) - 1] == RECORD_ABSENT &&
	       (action == FHFEC_ADD || action == FHFEC_OVERWRITE);
}

/*
 * Makes `groups` those of the keys that the first `count` digests may add, by reading their chains.
 * The batch has been looked up, and the log has no removal.
 */
int batch_read_chains_of_adds(struct workspace *workspace, struct batch *batch, size_t count);

/* A first lookup of the kind of batch_read_chains(). */
int batch_look_up_in_chains(struct workspace *workspace, struct batch *batch);

/* Adds to `tally` the changes that records [first, end) make if only `taken` digests are taken. */
void batch_tally(const struct batch *batch, const struct table *table, size_t first, size_t end,
		 size_t taken, struct tally *tally);

/* Treats as damaged those among records [first, end) whose key would be changed. */
void batch_refuse_changes(struct batch *batch, size_t first, size_t end);

/* Answers the first `taken` digests. The records become changes; returns how many. */
size_t batch_answer(struct batch *batch, size_t taken);

#endif
