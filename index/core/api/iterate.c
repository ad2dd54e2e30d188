/* fhfec_next() and serving_next(): a walk that stops when the caller's arrays are full. */
#include <errno.h>
#include <inttypes.h>

#include "index/core/api/call.h"
#include "index/core/api/serving.h"
#include "index/core/base/keyed.h"
#include "index/core/table/damage.h"

struct iteration {
	struct fhfec *index;
	uint8_t *position;    /* the least key that has not been given */
	bool positioned;      /* all slots from here on are at or above it */
	const uint8_t *bound; /* the least key that must not be given, or NULL */
	uint8_t *digests;
	uint8_t *values;
	size_t capacity;
	size_t count;
	uint64_t damaged; /* regions */
	struct fault damage;
};

static int stop_at(struct iteration *iteration, const uint8_t *key)
{
	memcpy(iteration->position, key, iteration->index->shape.key_bytes);
	return WALK_STOP;
}

static int give(struct iteration *iteration, const uint8_t *key, const uint8_t *value)
{
	const struct superblock *super = &iteration->index->store.super;
	const size_t bytes = super->shape.key_bytes;
	uint8_t *digest;

	if (!iteration->positioned && key_compare(key, iteration->position, bytes) < 0)
		return 0;
	iteration->positioned = true;
	if (iteration->bound && key_compare(key, iteration->bound, bytes) >= 0)
		return stop_at(iteration, iteration->bound);
	if (iteration->count == iteration->capacity)
		return stop_at(iteration, key);
	digest = memcpy(iteration->digests + iteration->count * bytes, key, bytes);
	if (super->incompat & INCOMPAT_KEYED)
		keyed_restore(super->secret, digest, bytes);
	if (iteration->values)
		memcpy(iteration->values + iteration->count * super->shape.value_bytes, value,
		       super->shape.value_bytes);
	iteration->count++;
	return 0;
}

static void note_damage(struct iteration *iteration, const struct chain *chain)
{
	damage_note_chain(chain);
	if (!iteration->damaged++)
		iteration->damage = chain->store->latest_damage;
}

static int visit(void *context, const uint8_t *block)
{
	struct iteration *iteration = context;
	struct merge *merge = &iteration->index->walker.merge;
	const struct table *table = merge->chain.table;
	uint8_t key[KEY_BYTES_MAX];
	int step;

	(void)block;
	if (iteration->bound &&
	    merge->range.first > key_position(iteration->bound, table->shape.key_bytes))
		return stop_at(iteration, iteration->bound);
	while ((step = merge_next(merge)) > MERGE_END)
		for (size_t i = 0; step == MERGE_SLOTS && i < merge->count; i++) {
			const uint8_t *slot = merge->slots + i * table->slot_bytes;

			remainder_key(table, merge->chain.first, slot, key);
			if (give(iteration, key, slot + table->remainder_bytes))
				return WALK_STOP;
		}
	if (!step && merge->chain.gap)
		note_damage(iteration, &merge->chain);
	return step;
}

static int iterate(struct iteration *iteration, struct fhfec_cursor *cursor)
{
	struct fhfec *index = iteration->index;
	int result;

	orphans_forget(&index->walker.salvage.orphans);
	index->walker.merge.chain.salvage = &index->walker.salvage;
	result = walk_from(&index->walker, cursor->position, NULL, visit, iteration);
	index->walker.merge.chain.salvage = NULL;
	if (result < 0) {
		iteration->count = 0;
		return result;
	}
	if (!result && iteration->bound)
		result = stop_at(iteration, iteration->bound);
	cursor->done = result != WALK_STOP;
	if (iteration->damaged > 1)
		return fail(&index->store.fault, -EBADMSG,
			    "%.200s, and %" PRIu64 " more regions are; run fhfec check --repair",
			    iteration->damage.text, iteration->damaged - 1);
	if (iteration->damaged)
		return fail(&index->store.fault, -EBADMSG, "%.200s; run fhfec check --repair",
			    iteration->damage.text);
	return recovery_refuse_doubt(&index->recovery);
}

int fhfec_next(struct fhfec *index, struct fhfec_cursor *cursor, void *digests, void *values,
	       size_t room, size_t *count)
{
	struct iteration iteration = {
		.index = index,
		.position = cursor->position,
		.digests = digests,
		.values = values,
		.capacity = room,
	};
	int err;

	*count = 0;
	if (cursor->done)
		return 0;
	err = call_begin(index, LOCK_SHARED);
	if (err)
		return err;
	err = call_end(index, iterate(&iteration, cursor));
	*count = iteration.count;
	return err;
}

/* A job has the walker only during its steps, but keeps its place among its own changes there. */
static int iterate_beside_job(struct iteration *iteration, struct fhfec_cursor *cursor)
{
	struct fhfec *index = iteration->index;
	const struct changes changes = index->walker.merge.changes;
	struct pending excerpt;
	int result = pending_excerpt(&excerpt, &index->scheduler.job.frozen, &index->pending,
				     cursor->position, 2 * iteration->capacity);

	if (result >= 0) {
		iteration->bound = result ? excerpt.high : NULL;
		index->walker.pending = &excerpt;
		result = iterate(iteration, cursor);
		index->walker.pending = &index->pending;
		index->walker.merge.changes = changes;
		iteration->bound = NULL;
	}
	pending_free(&excerpt);
	return result;
}

int serving_next(struct fhfec *index, struct fhfec_cursor *cursor, void *digests, size_t room,
		 size_t *count)
{
	struct iteration iteration = {
		.index = index,
		.position = cursor->position,
		.digests = digests,
		.capacity = room,
	};
	int err = call_begin_beside_job(index, LOCK_SHARED);

	*count = 0;
	if (err)
		return err;
	if (index->pending.may_pack || index->pending.streamed ||
	    index->scheduler.job.frozen.streamed) {
		if (job_is_running(&index->scheduler.job))
			return call_end(index, fail(&index->store.fault, -EAGAIN,
						    "a long log is being swept; try again later"));
		call_end(index, 0);
		return fhfec_next(index, cursor, digests, NULL, room, count);
	}
	err = call_end(index, cursor->done ? 0 : iterate_beside_job(&iteration, cursor));
	*count = iteration.count;
	return err;
}
