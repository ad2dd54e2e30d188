/* Query, add and remove, for digests that the caller has in memory. */
#include <errno.h>

#include "diskfmt/name.h"
#include "index/core/api/call.h"
#include "index/core/bulk/bulk.h"
#include "index/core/sweep/submit.h"

/*
 * Gathers the first digests of `rest` until they are worth a pass, and answers them. Callers may
 * take the first unanswered digest of a stopped batch for the end of its changes.
 */
static int run_pass(struct bulk *bulk, struct batch *rest, const struct shape *shape, size_t step)
{
	struct readout readout = { .known = rest->known, .before = rest->before };
	int err;

	do {
		struct batch part = *rest;
		size_t taken;

		batch_skip(&part, shape, readout.capacity);
		part.count = min_size(part.count, step);
		err = bulk_feed(bulk, &part, &taken);
		readout.capacity += taken;
	} while (!err && readout.capacity < rest->count && !bulk_is_due(bulk, 0, 0));
	if (err)
		return err;
	err = bulk_finish(bulk, (struct interlude){ .defers_stop = true }, &rest->damaged);
	if (rest->known || rest->before) {
		const int unread = bulk_read(bulk, &readout);

		err = unread ? -EIO : err;
		readout.capacity = readout.count;
	}
	batch_skip(rest, shape, readout.capacity);
	return err;
}

/* A service must not stall for a pass, and against a small table, batches in order are as good. */
static int run_all(struct fhfec *index, struct batch *rest)
{
	const size_t limit = min_size(batch_limit(&index->workspace, rest),
				      bulk_unsorted_limit(&index->store, rest->action));
	struct bulk bulk;
	int err = 0;

	if (rest->count <= limit || index->options.flags & FHFEC_TENDED)
		return submit(&index->scheduler, &index->workspace, rest);
	bulk_init(&bulk, &index->scheduler, &index->workspace, rest, NULL);
	while (!err && rest->count > limit && !bulk_is_due(&bulk, limit, 0)) {
		err = run_pass(&bulk, rest, &index->shape, limit);
		bulk_reset(&bulk);
	}
	return err ? err : submit(&index->scheduler, &index->workspace, rest);
}

/* `rest` has its actions, digests, values and count. */
static int run(struct fhfec *index, struct batch rest, uint8_t *known, void *before)
{
	int err = call_begin_lookups(index, rest.action, rest.count);

	rest.known = known;
	rest.before = before;
	if (!err) {
		err = run_all(index, &rest);
		err = call_end_lookups(index, err, rest.damaged);
	}
	batch_leave_unanswered(&rest);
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

void fhfec_name_pack(void *value, size_t value_bytes, const char *name, size_t length)
{
	name_pack(value, value_bytes, name, length);
}

size_t fhfec_name_unpack(const void *value, size_t value_bytes, size_t *offset)
{
	const struct kept_name name = name_unpack(value, value_bytes);

	*offset = (size_t)(name.text - (const char *)value);
	return name.length;
}
