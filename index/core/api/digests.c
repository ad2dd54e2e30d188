/* Query, add and remove: each batch is looked up, reserved for, answered and logged. */
#include <errno.h>

#include "index/core/api/call.h"
#include "index/core/sweep/reserve.h"
#include "index/core/table/preload.h"

/* After a batch was cut short, the next is not looked up much further than it may be taken. */
#define BATCH_AFTER_CUT(taken) (2 * (taken) + 1024)

static int commit(struct fhfec *index, const uint8_t *changes, size_t count)
{
	const uint64_t adds = index->log.tally.adds;
	const int err =
		recovery_after_write(&index->recovery, log_append(&index->log, changes, count));

	/* Whatever the cause, a part may have landed: that must not pass for a refusal. */
	if (err)
		return -EIO;
	pending_note(&index->pending, changes, count);
	if (index->log.tally.adds > adds)
		schedule_note_adds(&index->scheduler);
	return 0;
}

/* Takes the first `*turns` digests of the batch. */
static int run_batch(struct fhfec *index, struct batch *batch, size_t *taken)
{
	int err = batch_look_up(&index->workspace, batch);
	size_t changes;

	*taken = batch->count;
	if (!err && batch->action != FHFEC_QUERY)
		err = reserve_for_batch(&index->scheduler, &index->workspace, batch, taken);
	if (err)
		return err;
	changes = batch_answer(batch, *taken);
	return changes ? commit(index, batch->records, changes) : 0;
}

static void skip(struct batch *rest, const struct shape *shape, size_t taken)
{
	rest->count -= taken;
	rest->digests += taken * shape->key_bytes;
	if (rest->actions)
		rest->actions += taken;
	if (rest->values)
		rest->values += taken * shape->value_bytes;
	if (rest->known)
		rest->known += taken;
	if (rest->before)
		rest->before += taken * shape->value_bytes;
}

/* Leaves in `rest` the digests that were not taken. */
static int run_batches(struct fhfec *index, struct batch *rest)
{
	size_t most = batch_limit(&index->workspace, rest);
	bool damaged = false;

	while (rest->count) {
		struct batch batch = *rest;
		size_t taken;
		int err;

		batch.count = min_size(rest->count, most);
		err = run_batch(index, &batch, &taken);
		if (err)
			return err;
		damaged |= batch.damaged != 0;
		most = min_size(batch_limit(&index->workspace, rest), BATCH_AFTER_CUT(taken));
		skip(rest, batch.shape, taken);
	}
	return damaged ? fail(&index->store.fault, -EBADMSG, "%.200s; run fhfec check --repair",
			      index->store.latest_damage.text) :
			 0;
}

/* `rest` has its actions, digests, values and count. */
static int run(struct fhfec *index, struct batch rest, uint8_t *known, void *before)
{
	int err = call_begin_beside_job(index,
					rest.action == FHFEC_QUERY ? LOCK_SHARED : LOCK_EXCLUSIVE);

	rest.known = known;
	rest.before = before;
	if (!err) {
		err = recovery_refuse_doubt(&index->recovery);
		if (!err && !(index->options.flags & FHFEC_TENDED))
			err = preload_all(&index->walker);
		err = call_end(index, err ? err : run_batches(index, &rest));
	}
	if (rest.known && rest.count)
		memset(rest.known, FHFEC_UNANSWERED, rest.count);
	return err;
}

static struct batch all_of(uint8_t action, const void *digests, const void *values, size_t count)
{
	return (struct batch){
		.action = action, .digests = digests, .values = values, .count = count
	};
}

int fhfec_query(struct fhfec *index, const void *digests, size_t count, uint8_t *known)
{
	return fhfec_get(index, digests, count, known, NULL);
}

int fhfec_add(struct fhfec *index, const void *digests, size_t count, uint8_t *known)
{
	return fhfec_put(index, digests, NULL, count, 0, known, NULL);
}

int fhfec_remove(struct fhfec *index, const void *digests, size_t count, uint8_t *known)
{
	return fhfec_take(index, digests, count, known, NULL);
}

int fhfec_get(struct fhfec *index, const void *digests, size_t count, uint8_t *known, void *before)
{
	return run(index, all_of(FHFEC_QUERY, digests, NULL, count), known, before);
}

static int refuse(struct fhfec *index, const char *what, unsigned int value, size_t count,
		  uint8_t *known)
{
	struct fault why;

	if (known)
		memset(known, FHFEC_UNANSWERED, count);
	fault_set(&why, "this release does not know the %s %#x", what, value);
	return call_refuse(index, -ENOTSUP, &why);
}

int fhfec_put(struct fhfec *index, const void *digests, const void *values, size_t count,
	      unsigned int flags, uint8_t *known, void *before)
{
	const uint8_t action = flags ? FHFEC_OVERWRITE : FHFEC_ADD;

	if (flags > FHFEC_REPLACE)
		return refuse(index, "flags", flags, count, known);
	return run(index, all_of(action, digests, values, count), known, before);
}

int fhfec_take(struct fhfec *index, const void *digests, size_t count, uint8_t *known, void *before)
{
	return run(index, all_of(FHFEC_REMOVE, digests, NULL, count), known, before);
}

int fhfec_apply(struct fhfec *index, const uint8_t *actions, const void *digests,
		const void *values, size_t count, uint8_t *known, void *before)
{
	struct batch all = all_of(FHFEC_QUERY, digests, values, count);

	for (size_t i = 0; i < count; i++)
		all.action = actions[i] > all.action ? actions[i] : all.action;
	all.actions = actions;
	if (all.action > FHFEC_REMOVE)
		return refuse(index, "action", all.action, count, known);
	return run(index, all, known, before);
}
