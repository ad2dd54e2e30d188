#include "tests/support/reference.h"

#include <errno.h>

#include "tests/support/must.h"

static int compare_members(const void *a, const void *b)
{
	return memcmp(a, b, KEY_BYTES_MAX);
}

void reference_init(struct reference *reference, const struct fhfec_format *format, size_t count,
		    bool skewed, struct rng *rng)
{
	const size_t bytes = format->digest_bytes;
	struct member *members = must_allocate(count, sizeof(*members));
	const size_t shared = 1 + rng_below(rng, bytes - 2);

	*reference = (struct reference){
		.members = members,
		.digest_bytes = bytes,
		.value_bytes = format->value_bytes,
		.keyed = format->flags & FHFEC_FORMAT_KEYED,
	};
	for (size_t i = 0; i < count; i++) {
		rng_fill(rng, members[i].digest, bytes);
		if (i && skewed && !rng_one_in(rng, 4))
			memcpy(members[i].digest, members[0].digest, shared);
	}
	memset(members[count - 1].digest, 0xff, bytes);
	memset(members[count - 2].digest, 0, bytes);
	qsort(members, count, sizeof(*members), compare_members);
	for (size_t i = 0; i < count; i++)
		if (!i || compare_members(&members[i], &members[reference->count - 1]))
			members[reference->count++] = members[i];
}

void reference_free(struct reference *reference)
{
	free(reference->members);
}

struct member *reference_find(const struct reference *reference, const uint8_t *digest)
{
	uint8_t padded[KEY_BYTES_MAX] = { 0 };

	memcpy(padded, digest, reference->digest_bytes);
	return bsearch(padded, reference->members, reference->count, sizeof(struct member),
		       compare_members);
}

static void make_value(const struct reference *reference, const struct member *member,
		       uint32_t version, uint8_t *value)
{
	struct rng rng = { (uint64_t)(member - reference->members) << 32 | version };

	memset(value, 0, reference->value_bytes);
	if (version)
		rng_fill(&rng, value, reference->value_bytes);
}

static bool shows(const struct reference *reference, const struct member *member, uint32_t version,
		  bool known, const uint8_t *value)
{
	uint8_t expected[VALUE_BYTES_MAX];

	make_value(reference, member, version, expected);
	return known == (version != 0) && !memcmp(value, expected, reference->value_bytes);
}

/* An answer must be one of those that are possible, and from then on it is the only one. */
static void observe(struct reference *reference, struct member *member, bool known,
		    const uint8_t *value)
{
	if (shows(reference, member, member->perhaps, known, value))
		member->version = member->perhaps;
	else if (!known && member->doomed && reference->repairing)
		member->version = 0;
	reference_expect(reference, shows(reference, member, member->version, known, value),
			 "digest %td is %s, but version %u was acknowledged",
			 member - reference->members,
			 known ? "known (or has another value)" : "new", member->version);
	member->perhaps = member->version;
}

static uint32_t version_after(enum operation operation, uint32_t before, uint32_t fresh)
{
	if (operation == OP_QUERY || (operation == OP_ADD && before))
		return before;
	return operation == OP_REMOVE ? 0 : fresh;
}

struct batch {
	enum operation operation;
	size_t count;
	struct member **members;
	uint8_t *actions;
	uint8_t *digests;
	uint8_t *values;
	uint8_t *before;
	uint8_t *known;
};

static int call(struct fhfec *index, const struct batch *batch)
{
	if (batch->operation == OP_MIXED)
		return fhfec_apply(index, batch->actions, batch->digests, batch->values,
				   batch->count, batch->known, batch->before);
	if (batch->operation == OP_QUERY)
		return fhfec_get(index, batch->digests, batch->count, batch->known, batch->before);
	if (batch->operation == OP_REMOVE)
		return fhfec_take(index, batch->digests, batch->count, batch->known, batch->before);
	return fhfec_put(index, batch->digests, batch->values, batch->count,
			 batch->operation == OP_REPLACE ? FHFEC_REPLACE : 0, batch->known,
			 batch->before);
}

static void judge(struct reference *reference, const struct batch *batch, int err)
{
	const bool refused = err == -ENOSPC || err == -EOVERFLOW;

	for (size_t i = 0; i < batch->count; i++) {
		struct member *member = batch->members[i];
		const uint8_t known = batch->known[i];

		if (known == FHFEC_DAMAGED) {
			reference_expect(reference, reference->damaged && err, "unexpected damage");
			continue;
		}
		reference_expect(reference, err || known != FHFEC_UNANSWERED, "no answer");
		if (known == FHFEC_UNANSWERED && (refused || batch->actions[i] == OP_QUERY))
			continue;
		if (known != FHFEC_UNANSWERED)
			observe(reference, member, known,
				batch->before + i * reference->value_bytes);
		member->perhaps =
			version_after(batch->actions[i], member->version, reference->versions);
		if (known != FHFEC_UNANSWERED)
			member->version = member->perhaps;
	}
}

static int run_batch(struct reference *reference, struct fhfec *index, enum operation operation,
		     struct member **members, size_t count)
{
	const struct batch batch = {
		operation,
		count,
		members,
		must_allocate(count, 1),
		must_allocate(count, reference->digest_bytes),
		must_allocate(count, reference->value_bytes),
		must_allocate(count, reference->value_bytes),
		must_allocate(count, 1),
	};
	int err;

	reference->versions++;
	for (size_t i = 0; i < count; i++) {
		/*
		 * A digest has one kind of change in a batch, so a failed call
		 * leaves two possible states.
		 */
		const size_t kind = (size_t)(members[i] - reference->members) + reference->versions;

		batch.actions[i] = (uint8_t)(operation != OP_MIXED ? operation :
					     i % 3		   ? kind % OP_MIXED :
								     OP_QUERY);
		memcpy(batch.digests + i * reference->digest_bytes, members[i]->digest,
		       reference->digest_bytes);
		make_value(reference, members[i], reference->versions,
			   batch.values + i * reference->value_bytes);
	}
	err = call(index, &batch);
	judge(reference, &batch, err);
	free(batch.actions);
	free(batch.digests);
	free(batch.values);
	free(batch.before);
	free(batch.known);
	free(members);
	return err;
}

int reference_random_batch(struct reference *reference, struct fhfec *index,
			   enum operation operation, struct rng *rng)
{
	const size_t count =
		rng_one_in(rng, 6) ? 1 + rng_below(rng, reference->count) : rng_magnitude(rng, 9);
	struct member **members = must_allocate(count, sizeof(struct member *));
	const bool ascending = rng_one_in(rng, 3);
	const size_t start = rng_below(rng, reference->count);

	for (size_t i = 0; i < count; i++) {
		const size_t pick = ascending ? start + i : rng_below(rng, reference->count);

		members[i] = i && rng_one_in(rng, 16) ?
				     members[rng_below(rng, i)] :
				     &reference->members[pick % reference->count];
	}
	return run_batch(reference, index, operation, members, count);
}

int reference_query_all(struct reference *reference, struct fhfec *index)
{
	struct member **members = must_allocate(reference->count, sizeof(struct member *));

	for (size_t i = 0; i < reference->count; i++)
		members[i] = &reference->members[i];
	return run_batch(reference, index, OP_QUERY, members, reference->count);
}

static void judge_listed(struct reference *reference, const uint8_t *digest, const uint8_t *value,
			 bool *listed, const struct member **last)
{
	struct member *member = reference_find(reference, digest);

	reference_expect(reference, member, "iteration invented a digest");
	if (!member)
		return;
	reference_expect(reference, !listed[member - reference->members], "a digest came twice");
	reference_expect(reference, reference->keyed || !*last || *last < member, "out of order");
	observe(reference, member, true, value);
	listed[member - reference->members] = true;
	*last = member;
}

static int list_all(struct reference *reference, struct fhfec *index, size_t room, bool *listed)
{
	uint8_t *digests = must_allocate(room, reference->digest_bytes);
	uint8_t *values = must_allocate(room, reference->value_bytes);
	struct fhfec_cursor cursor = { 0 };
	const struct member *last = NULL;
	int err = 0;

	while (!cursor.done && !err && !reference->failed) {
		size_t count;

		err = fhfec_next(index, &cursor, digests, values, room, &count);
		err = err == -EBADMSG && reference->damaged ? 0 : err;
		for (size_t i = 0; i < count; i++)
			judge_listed(reference, digests + i * reference->digest_bytes,
				     values + i * reference->value_bytes, listed, &last);
	}
	free(digests);
	free(values);
	return err;
}

int reference_compare_contents(struct reference *reference, struct fhfec *index, struct rng *rng)
{
	bool *listed = must_allocate(reference->count, sizeof(bool));
	struct fhfec_stats stats = { .size = sizeof(stats) };
	int err = list_all(reference, index, 1 + reference->count / rng_magnitude(rng, 3), listed);
	size_t present = 0;

	for (size_t i = 0; i < reference->count && !err; i++) {
		struct member *member = &reference->members[i];

		if (!listed[i] && !member->perhaps)
			member->version = 0;
		reference_expect(reference, listed[i] || !member->version || member->doomed,
				 "iteration missed digest %zu", i);
		member->perhaps = member->version;
		present += listed[i];
	}
	if (!err)
		err = fhfec_stats(index, &stats);
	reference_expect(reference, err || reference->damaged || stats.digests == present,
			 "the count is %zu, not %zu", (size_t)stats.digests, present);
	free(listed);
	return err;
}
