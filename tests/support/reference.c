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
	free(reference->last_batch);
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

static void settle(struct member *member, uint32_t version)
{
	member->versions[0] = version;
	member->doubts = 0;
}

static bool may_be(const struct member *member, uint32_t version)
{
	for (size_t i = 0; i <= member->doubts; i++)
		if (member->versions[i] == version)
			return true;
	return false;
}

/* An answer must be one of those that are possible, and from then on it is the only one. */
static void observe(struct reference *reference, struct member *member, bool known,
		    const uint8_t *value)
{
	for (size_t i = 0; i <= member->doubts; i++)
		if (shows(reference, member, member->versions[i], known, value)) {
			settle(member, member->versions[i]);
			return;
		}
	reference_expect(reference, !known && member->doomed && reference->repairing,
			 "digest %td is %s, but version %u was acknowledged",
			 member - reference->members,
			 known ? "known (or has another value)" : "new", member->versions[0]);
	settle(member, 0);
}

static uint32_t version_after(enum operation operation, uint32_t before, uint32_t fresh)
{
	if (operation == OP_QUERY || (operation == OP_ADD && before))
		return before;
	return operation == OP_REMOVE ? 0 : fresh;
}

struct batch {
	enum operation operation;
	uint32_t version; /* of the values that it stores */
	size_t count;
	struct member **members;
	uint8_t *actions;
	uint8_t *digests;
	uint8_t *values;
	uint8_t *before;
	uint8_t *known;
};

/* Feeds in uneven parts, and reads in others. */
static int run_round(struct fhfec_stream *stream, const struct reference *reference,
		     const struct batch *batch, size_t *done)
{
	const size_t bytes = reference->digest_bytes;
	uint8_t *echo = must_allocate(batch->count, bytes);
	size_t fed = *done;
	int err;

	for (size_t part = 0, taken = 0; fed < batch->count && taken == part; fed += taken) {
		part = min_size(1 + (fed * 7 + batch->version) % 300, batch->count - fed);
		must(!fhfec_stream_feed(stream, batch->digests + fed * bytes,
					batch->values + fed * reference->value_bytes, part,
					&taken));
	}
	err = fhfec_stream_finish(stream);
	for (size_t count; *done < fed; *done += count) {
		must(!fhfec_stream_read(stream, echo, NULL, batch->known + *done,
					batch->before + *done * reference->value_bytes,
					1 + (*done * 5 + batch->version) % 400, &count));
		must(count && !memcmp(echo, batch->digests + *done * bytes, count * bytes));
	}
	must(*done == fed);
	free(echo);
	return err;
}

static int call_through_stream(const struct reference *reference, struct fhfec *index,
			       const struct batch *batch)
{
	const struct fhfec_stream_options options = { .action = batch->operation };
	struct fhfec_stream *stream;
	int err = fhfec_stream_begin(index, &options, &stream);

	memset(batch->known, FHFEC_UNANSWERED, batch->count);
	for (size_t done = 0; !err && done < batch->count;)
		err = run_round(stream, reference, batch, &done);
	fhfec_stream_end(stream);
	return err;
}

static int call(const struct reference *reference, struct fhfec *index, const struct batch *batch)
{
	if (reference->streams && batch->operation != OP_MIXED)
		return call_through_stream(reference, index, batch);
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

static void doubt(const struct reference *reference, struct member *member,
		  enum operation operation, uint32_t fresh)
{
	const bool may_be_absent = may_be(member, 0) || (member->doomed && reference->repairing);
	const uint32_t after =
		version_after(operation, may_be_absent ? 0 : member->versions[0], fresh);

	if (operation == OP_QUERY || may_be(member, after))
		return;
	must(member->doubts + 1U < MEMBER_VERSIONS);
	member->versions[++member->doubts] = after;
}

/* Only after -EIO may a change without an answer have been made. */
static void judge(struct reference *reference, const struct batch *batch, int err)
{
	reference->had_gap = false;
	for (size_t i = 1; i < batch->count; i++)
		reference->had_gap |= batch->known[i - 1] == FHFEC_UNANSWERED &&
				      batch->known[i] != FHFEC_UNANSWERED;
	reference_expect(reference,
			 !reference->had_gap || (err != -ENOSPC && err != -EOVERFLOW) ||
				 reference->damaged || reference->unsure,
			 "a refusal left no prefix of the input");
	for (size_t i = 0; i < batch->count; i++) {
		struct member *member = batch->members[i];
		const uint8_t known = batch->known[i];

		if (known == FHFEC_DAMAGED) {
			reference_expect(reference,
					 (reference->damaged || reference->unsure) && err,
					 "unexpected damage");
		} else if (known == FHFEC_UNANSWERED) {
			reference_expect(reference, err, "no answer");
			if (err == -EIO)
				doubt(reference, member, batch->actions[i], batch->version);
		} else {
			observe(reference, member, known,
				batch->before + i * reference->value_bytes);
			settle(member, version_after(batch->actions[i], member->versions[0],
						     batch->version));
		}
	}
}

static int run_batch(struct reference *reference, struct fhfec *index, enum operation operation,
		     uint32_t version, struct member **members, size_t count)
{
	const struct batch batch = {
		operation,
		version,
		count,
		members,
		must_allocate(count, 1),
		must_allocate(count, reference->digest_bytes),
		must_allocate(count, reference->value_bytes),
		must_allocate(count, reference->value_bytes),
		must_allocate(count, 1),
	};
	int err;

	for (size_t i = 0; i < count; i++) {
		/*
		 * A digest has one kind of change in a batch, so a failed call adds one possible
		 * state.
		 */
		const size_t kind = (size_t)(members[i] - reference->members) + version;

		batch.actions[i] = (uint8_t)(operation != OP_MIXED ? operation :
					     i % 3		   ? kind % OP_MIXED :
								     OP_QUERY);
		memcpy(batch.digests + i * reference->digest_bytes, members[i]->digest,
		       reference->digest_bytes);
		make_value(reference, members[i], version,
			   batch.values + i * reference->value_bytes);
	}
	err = call(reference, index, &batch);
	judge(reference, &batch, err);
	free(batch.actions);
	free(batch.digests);
	free(batch.values);
	free(batch.before);
	free(batch.known);
	return err;
}

static int run_once(struct reference *reference, struct fhfec *index, enum operation operation,
		    struct member **members, size_t count)
{
	const int err =
		run_batch(reference, index, operation, ++reference->versions, members, count);

	free(members);
	return err;
}

int reference_add_some(struct reference *reference, struct fhfec *index, struct rng *rng)
{
	const size_t wanted = 20 + rng_below(rng, 400);

	free(reference->last_batch);
	reference->last_batch = must_allocate(wanted, sizeof(struct member *));
	reference->last_count = 0;
	reference->last_version = ++reference->versions;
	for (size_t i = 0; i < reference->count && reference->last_count < wanted; i++)
		if (!reference->members[i].versions[0] && rng_one_in(rng, 2))
			reference->last_batch[reference->last_count++] = &reference->members[i];
	return run_batch(reference, index, OP_ADD, reference->last_version, reference->last_batch,
			 reference->last_count);
}

int reference_retry_add(struct reference *reference, struct fhfec *index)
{
	reference->last_count -= reference->last_count != 0;
	return run_batch(reference, index, OP_ADD, reference->last_version, reference->last_batch,
			 reference->last_count);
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
	return run_once(reference, index, operation, members, count);
}

int reference_query_all(struct reference *reference, struct fhfec *index)
{
	struct member **members = must_allocate(reference->count, sizeof(struct member *));

	for (size_t i = 0; i < reference->count; i++)
		members[i] = &reference->members[i];
	return run_once(reference, index, OP_QUERY, members, reference->count);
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

		reference_expect(reference, listed[i] || may_be(member, 0) || member->doomed,
				 "iteration missed digest %zu", i);
		present += listed[i];
	}
	if (!err)
		err = fhfec_stats(index, &stats);
	reference_expect(reference, err || reference->damaged || stats.digests == present,
			 "the count is %zu, not %zu", (size_t)stats.digests, present);
	free(listed);
	return err;
}
