/* Query, add and remove: look up, admit, log, answer. */
#include <errno.h>

#include "index/core/lookup/cached.h"
#include "index/core/store/recovery.h"
#include "index/core/sweep/reserve.h"
#include "index/core/sweep/warnings.h"

/* After a piece was cut short, the next is not looked up much further than it may be taken. */
#define PIECE_AFTER_CUT(turns) (2 * (turns) + 1024)

static int commit(struct fhfec *index, const uint8_t *changes, size_t count)
{
	const uint64_t adds = index->log.tally.adds;
	const int err = handle_wrote(index, log_append(&index->log, changes, count));

	/* Whatever the cause, a part may have landed: that must not pass for a refusal. */
	if (err)
		return -EIO;
	pending_note(&index->pending, changes, count);
	if (index->log.tally.adds > adds) {
		index->added = true;
		warn_if_chains_are_long(index);
		warn_if_nearly_full(index);
	}
	return 0;
}

/* Takes the first `*turns` digests of the piece. */
static int run_piece(struct fhfec *index, struct piece *piece, size_t *turns)
{
	int err = piece_settle(index, piece);
	size_t changes;

	*turns = piece->count;
	if (!err && piece->action != FHFEC_QUERY)
		err = admit(index, piece, turns);
	if (err)
		return err;
	changes = piece_answer(piece, *turns);
	return changes ? commit(index, piece->records, changes) : 0;
}

static void skip(struct piece *rest, const struct shape *shape, size_t turns)
{
	rest->count -= turns;
	rest->digests += turns * shape->key_bytes;
	if (rest->actions)
		rest->actions += turns;
	if (rest->values)
		rest->values += turns * shape->value_bytes;
	if (rest->known)
		rest->known += turns;
	if (rest->before)
		rest->before += turns * shape->value_bytes;
}

/* Leaves in `rest` the digests that had no turn. */
static int run_pieces(struct fhfec *index, struct piece *rest)
{
	size_t most = piece_limit(index, rest);
	bool damaged = false;

	while (rest->count) {
		struct piece piece = *rest;
		size_t turns;
		int err;

		piece.count = min_size(rest->count, most);
		err = run_piece(index, &piece, &turns);
		if (err)
			return err;
		damaged |= piece.damaged != 0;
		most = min_size(piece_limit(index, rest), PIECE_AFTER_CUT(turns));
		skip(rest, piece.shape, turns);
	}
	return damaged ? fail(&index->store.fault, -EBADMSG, "%.200s; run fhfec check --repair",
			      index->store.latest_damage.text) :
			 0;
}

/* `rest` has its actions, digests, values and count. */
static int run(struct fhfec *index, struct piece rest, uint8_t *known, void *before)
{
	int err = turn_resume(index, rest.action == FHFEC_QUERY ? LOCK_SHARED : LOCK_EXCLUSIVE);

	rest.known = known;
	rest.before = before;
	if (!err) {
		err = recovery_refuse_doubt(index);
		if (!err && !(index->options.flags & FHFEC_TENDED))
			err = recall_fill(index);
		err = turn_end(index, err ? err : run_pieces(index, &rest));
	}
	if (rest.known && rest.count)
		memset(rest.known, FHFEC_UNANSWERED, rest.count);
	return err;
}

static struct piece all_of(uint8_t action, const void *digests, const void *values, size_t count)
{
	return (struct piece){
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
	return turn_refuse(index, -ENOTSUP, &why);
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
	struct piece all = all_of(FHFEC_QUERY, digests, values, count);

	for (size_t i = 0; i < count; i++)
		all.action = actions[i] > all.action ? actions[i] : all.action;
	all.actions = actions;
	if (all.action > FHFEC_REMOVE)
		return refuse(index, "action", all.action, count, known);
	return run(index, all, known, before);
}
