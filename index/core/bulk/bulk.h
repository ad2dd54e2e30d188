/*
 * Input of any length. It is gathered in memory, and spilled to segments whenever that is full. It
 * is then carried out all at once, and its answers are read in input order. Input that stays short
 * never leaves memory, and is an ordinary batch.
 *
 * While it holds any input, a bulk has the workspace's memory, and what the pending table can lend.
 */
#ifndef BULK_BULK_H
#define BULK_BULK_H

#include "index/core/bulk/passes.h"

struct bulk {
	struct scheduler *scheduler;
	struct workspace *workspace;
	struct request_form form;
	uint64_t borrowed; /* bytes */
	uint64_t memory;   /* 0 while it is empty */
	uint64_t claim;	   /* on the cache's memory */

	struct segments segments;
	struct requests tail; /* the input after the last segment */
	size_t tail_limit;    /* The scratch file has space for a segment of so many. */
	bool is_full;

	bool is_finished;
	struct requests loaded; /* the segment whose answers are being read */
	size_t next_segment;
	size_t next_request;
};

/*
 * `kind` has the action, and any `actions` or `before`, of all that will be fed. `directory` may be
 * NULL, and must outlast the bulk, which must not move.
 */
void bulk_init(struct bulk *bulk, struct scheduler *scheduler, struct workspace *workspace,
	       const struct batch *kind, const char *directory);

/*
 * The most changes that should be taken in input order at a time. On a small device that is fewer
 * than memory holds: its log is short, and each logful of scattered changes sweeps the whole table.
 * A resident handle puts up with that, since a pass would count on the device.
 */
size_t bulk_unsorted_limit(const struct store *store, uint8_t action);

static inline uint64_t bulk_count(const struct bulk *bulk)
{
	return bulk->segments.records + bulk->tail.count;
}

/* Drops all input and answers, and gives memory and scratch space back. */
void bulk_reset(struct bulk *bulk);

/* Takes the first digests of a batch: all of them unless `is_full` is set, and some if it is empty.
 */
int bulk_feed(struct bulk *bulk, const struct batch *batch, size_t *taken);

/*
 * Whether, with `more` digests, a pass would cost so little each that waiting gains nothing, or so
 * little beside the time that the first of them has waited.
 */
bool bulk_is_due(const struct bulk *bulk, uint64_t more, uint64_t waited_ms);

/* About how long bulk_finish() would take with `more` digests. */
uint64_t bulk_cost_ms(const struct bulk *bulk, uint64_t more);

/* Needs the lock. Adds to `*damaged`. The answers can be read even after an error. */
int bulk_finish(struct bulk *bulk, struct interlude interlude, size_t *damaged);

/* Stands in for a bulk_finish() that cannot be called: nothing gets an answer. */
void bulk_abandon(struct bulk *bulk);

/* Where bulk_read() puts the next requests and their answers. Any array may be NULL. */
struct readout {
	uint8_t *digests;
	uint8_t *values;
	uint8_t *known;
	uint8_t *before;
	size_t capacity;
	size_t count;
};

/* Fills `readout`, unless the input ends first. With the last answer, the bulk is reset. */
int bulk_read(struct bulk *bulk, struct readout *readout);

#endif
