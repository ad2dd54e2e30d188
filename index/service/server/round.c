#include "index/service/server/round.h"

#include <errno.h>

#include "index/common/hex.h"

#define KEPT_BYTES ((size_t)MIB)
#define REPLY_FRAME_BYTES 8U

/* Each refused client costs another look at the batch. After this many, the rest are refused. */
#define REFUSALS_MAX 8U

#define STRBUFS_OF(round)                                                                  \
	{                                                                                  \
		&(round)->actions, &(round)->digests, &(round)->values, &(round)->known,   \
			&(round)->before, &(round)->slips, &(round)->notes, &(round)->text \
	}

static void clear_to(struct round *round, size_t kept)
{
	struct strbuf *const strbufs[] = STRBUFS_OF(round);

	for (size_t i = 0; i < COUNT_OF(strbufs); i++)
		strbuf_clear(strbufs[i], kept);
	round->operations = 0;
	round->text_claimed = 0;
	round->promised = 0;
	round->is_refused = false;
	round->wants_stats = false;
	round->has_stats = false;
}

void round_clear(struct round *round)
{
	clear_to(round, KEPT_BYTES);
}

void round_free(struct round *round)
{
	clear_to(round, 0);
}

static bool lacks_memory(struct round *round)
{
	struct strbuf *const strbufs[] = STRBUFS_OF(round);

	for (size_t i = 0; i < COUNT_OF(strbufs); i++)
		if (strbufs[i]->failed)
			return true;
	return false;
}

bool round_ask(struct round *round, enum fhfec_action action, const char *hex, size_t length,
	       const void *value)
{
	static const uint8_t zeros[FHFEC_VALUE_BYTES_MAX];
	uint8_t digest[FHFEC_DIGEST_BYTES_MAX];

	if (length != 2 * round->digest_bytes || !hex_decode(hex, round->digest_bytes, digest))
		return false;
	strbuf_add(&round->actions, &(uint8_t){ (uint8_t)action }, 1);
	strbuf_add(&round->digests, digest, round->digest_bytes);
	if (round->value_bytes)
		strbuf_add(&round->values, value ? value : zeros, round->value_bytes);
	round->operations++;
	return true;
}

void round_retract(struct round *round, size_t operations)
{
	if (lacks_memory(round))
		return;
	round->operations = operations;
	round->actions.length = operations;
	round->digests.length = operations * round->digest_bytes;
	round->values.length = operations * round->value_bytes;
}

void round_promise(struct round *round, struct talk *talk, reply_writer *write, size_t first,
		   uint32_t choice)
{
	const struct slip slip = { talk, write, (uint32_t)first,
				   (uint32_t)(round->operations - first), choice };

	strbuf_add(&round->slips, &slip, sizeof(slip));
	round->promised +=
		REPLY_FRAME_BYTES + slip.count * (REPLY_FRAME_BYTES + round->value_bytes);
}

void round_say(struct round *round, struct talk *talk)
{
	const struct slip slip = { talk, NULL, (uint32_t)round->text_claimed,
				   (uint32_t)(round->text.length - round->text_claimed) };

	strbuf_add(&round->slips, &slip, sizeof(slip));
	round->text_claimed = round->text.length;
	round->promised += slip.count;
}

/* Runs the operations from `*first` to `end`, and moves `*first` past those that were answered. */
static int run_operations(struct round *round, struct fhfec *index, const char *actions,
			  size_t *first, size_t end)
{
	const size_t from = *first;
	const size_t count = end - from;
	const size_t value_offset = from * round->value_bytes;
	uint8_t *known = (uint8_t *)round->known.data + from;
	const int err =
		fhfec_apply(index, (const uint8_t *)actions + from,
			    round->digests.data + from * round->digest_bytes,
			    round->value_bytes ? round->values.data + value_offset : NULL, count,
			    known, round->value_bytes ? round->before.data + value_offset : NULL);
	const uint8_t *unanswered = err ? memchr(known, FHFEC_UNANSWERED, count) : NULL;

	*first = unanswered ? from + (size_t)(unanswered - known) : end;
	if (err)
		fault_set(unanswered ? &round->failure : &round->damage, "%s", fhfec_error(index));
	return unanswered ? err : 0;
}

/*
 * Answers what needs no room; or, unless `full`, no write. After a failed write an add may have
 * been made, and "known" would then be a lie to the one who brought the digest.
 */
static void run_without_changes(struct round *round, struct fhfec *index, size_t first, size_t end,
				bool full)
{
	const struct fault failure = round->failure;
	const char *wanted = round->actions.data;
	struct strbuf lesser = { 0 };
	char *actions = strbuf_extend(&lesser, end);

	if (!actions)
		return;
	for (size_t i = first; i < end; i++)
		actions[i] = full && wanted[i] == FHFEC_REMOVE ? FHFEC_REMOVE : FHFEC_QUERY;
	if (!run_operations(round, index, actions, &(size_t){ first }, end))
		round->failure = failure;
	for (size_t i = first; i < end; i++)
		if (actions[i] != wanted[i] &&
		    !(full && wanted[i] == FHFEC_ADD && round->known.data[i] == FHFEC_KNOWN))
			round->known.data[i] = FHFEC_UNANSWERED;
	strbuf_free(&lesser);
}

/* Where the operations of the client that has this one end. Its slips lie in a row. */
static size_t end_of_client(const struct round *round, size_t operation)
{
	const struct slip *slips = (const struct slip *)round->slips.data;
	const struct talk *talk = NULL;
	size_t end = round->operations;

	for (const struct slip *slip = slips; slip < slips + round->slips.length / sizeof(*slip);
	     slip++) {
		if (!slip->write || slip->first + slip->count <= operation)
			continue;
		if (talk && slip->talk != talk)
			break;
		talk = slip->talk;
		end = slip->first + slip->count;
	}
	return end;
}

/* One client's refused digest must not take other clients' digests with it. */
static void run_batch(struct round *round, struct fhfec *index)
{
	for (size_t first = 0, refusals = 0, end; first < round->operations; first = end) {
		const int err = run_operations(round, index, round->actions.data, &first,
					       round->operations);
		const bool full = err == -ENOSPC || err == -EOVERFLOW;

		if (!err)
			return;
		end = full && ++refusals < REFUSALS_MAX ? end_of_client(round, first) :
							  round->operations;
		run_without_changes(round, index, first, end, full);
	}
}

static void take_stats(struct round *round, struct fhfec *index)
{
	round->stats = (struct fhfec_stats){ .size = sizeof(round->stats) };
	round->has_stats = !fhfec_stats(index, &round->stats);
	if (!round->has_stats)
		fault_set(&round->failure, "%s", fhfec_error(index));
	round->counted = 0;
	round->size = round->stats.digests;
	for (size_t operation = 0; operation < round->operations; operation++)
		round->size -= (uint64_t)round_gain(round, operation);
}

static int make_room_for_answers(struct round *round)
{
	strbuf_extend(&round->known, round->operations);
	strbuf_extend(&round->before, round->operations * round->value_bytes);
	return lacks_memory(round) ? -ENOMEM : 0;
}

int round_run(struct round *round, struct fhfec *index)
{
	if (make_room_for_answers(round))
		return -ENOMEM;
	fault_set(&round->damage, "the digest's region is damaged; run fhfec check --repair");
	run_batch(round, index);
	if (round->wants_stats)
		take_stats(round, index);
	return 0;
}

int round_refuse(struct round *round, const char *why)
{
	if (make_room_for_answers(round))
		return -ENOMEM;
	memset(round->known.data, FHFEC_UNANSWERED, round->operations);
	fault_set(&round->failure, "%s", why);
	round->is_refused = true;
	return 0;
}

const char *round_trouble(const struct round *round, const struct slip *slip)
{
	const uint8_t *known = round_known(round, slip);

	for (size_t i = 0; i < slip->count; i++)
		if (known[i] > FHFEC_KNOWN)
			return known[i] == FHFEC_DAMAGED ? round->damage.text : round->failure.text;
	return NULL;
}

int round_gain(const struct round *round, size_t operation)
{
	const char action = round->actions.data[operation];
	const char known = round->known.data[operation];

	if (action == FHFEC_REMOVE)
		return -(known == FHFEC_KNOWN);
	return action != FHFEC_QUERY && known == FHFEC_NEW;
}

uint64_t round_size_at(struct round *round, size_t operation)
{
	while (round->counted < operation)
		round->size += (uint64_t)round_gain(round, round->counted++);
	return round->size;
}
