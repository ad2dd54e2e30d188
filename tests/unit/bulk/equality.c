/* A long list gets the answers that small batches get, and leaves the same digests behind. */
#include "tests/unit/unit.h"

#define DISK_BLOCKS (32 * MIB / BLOCK_BYTES)
#define SMALL_BATCH ((size_t)97)
#define SEEDS 60U

enum order { SHUFFLED, ASCENDING, SKEWED, ORDERS };

struct outcome {
	int err;
	uint8_t *known;
	uint8_t *before;
};

/* Two indexes that were formatted alike. One takes each list whole, and one in small batches. */
struct twins {
	struct rng rng;
	struct fhfec_format format;
	struct disk *disks[2];
	struct fhfec *whole;
	struct fhfec *parted;
	enum order order;
	size_t pool;   /* The lists draw on so many different digests. */
	size_t passes; /* reports of progress from passes over a scratch file */

	size_t count;
	uint8_t *actions;
	uint8_t *digests;
	uint8_t *values;
};

static int count_passes(void *context, const struct fhfec_event *event)
{
	struct twins *twins = context;

	twins->passes += event->kind == FHFEC_EVENT_PROGRESS && event->unit &&
			 !strcmp(event->unit, "digests");
	return 0;
}

static void create(struct twins *twins, uint64_t memory)
{
	const struct fhfec_options small = { .memory = memory,
					     .observer = count_passes,
					     .context = twins };

	for (size_t i = 0; i < COUNT_OF(twins->disks); i++) {
		twins->disks[i] = disk_create(DISK_BLOCKS, false, 1);
		REQUIRE(!disk_format(twins->disks[i], &twins->format, NULL));
	}
	REQUIRE(!disk_open_index(twins->disks[0], &small, &twins->whole));
	REQUIRE(!disk_open_index(twins->disks[1], &(struct fhfec_options){ 0 }, &twins->parted));
}

static void destroy(struct twins *twins)
{
	REQUIRE(!fhfec_close(twins->whole) && !fhfec_close(twins->parted));
	for (size_t i = 0; i < COUNT_OF(twins->disks); i++)
		disk_destroy(twins->disks[i]);
}

static void make_digest(const struct twins *twins, size_t number, uint8_t *digest)
{
	struct rng rng = rng_seeded(number);

	rng_fill(&rng, digest, twins->format.digest_bytes);
	if (twins->order == ASCENDING)
		put_le(digest, 4, __builtin_bswap32((uint32_t)((number << 32) / twins->pool)));
	if (twins->order == SKEWED && number % 2)
		digest[0] = 0x5a;
}

/* An action above FHFEC_REMOVE stands for a mixture. */
static void make_list(struct twins *twins, size_t count, size_t action)
{
	const struct fhfec_format *format = &twins->format;

	twins->count = count;
	twins->actions = must_allocate(count, 1);
	twins->digests = must_allocate(count, format->digest_bytes);
	twins->values = must_allocate(count, format->value_bytes + 1);
	rng_fill(&twins->rng, twins->values, count * format->value_bytes);
	for (size_t i = 0; i < count; i++) {
		twins->actions[i] =
			(uint8_t)(action > FHFEC_REMOVE ? rng_below(&twins->rng, FHFEC_REMOVE + 1) :
							  action);
		make_digest(twins,
			    twins->order == ASCENDING ? i * twins->pool / count :
							rng_below(&twins->rng, twins->pool),
			    twins->digests + i * format->digest_bytes);
	}
}

static struct outcome new_outcome(const struct twins *twins)
{
	return (struct outcome){
		0, memset(must_allocate(twins->count, 1), FHFEC_UNANSWERED, twins->count),
		must_allocate(twins->count, twins->format.value_bytes + 1)
	};
}

static struct outcome in_batches(const struct twins *twins, struct fhfec *index, size_t batch)
{
	const size_t value_bytes = twins->format.value_bytes;
	struct outcome outcome = new_outcome(twins);

	for (size_t at = 0; at < twins->count && !outcome.err; at += batch)
		outcome.err = fhfec_apply(index, twins->actions + at,
					  twins->digests + at * twins->format.digest_bytes,
					  twins->values + at * value_bytes,
					  min_size(batch, twins->count - at), outcome.known + at,
					  outcome.before + at * value_bytes);
	return outcome;
}

/* Reads the answers for digests [at, end), and expects those digests back. */
static void read_stream(struct twins *twins, struct fhfec_stream *stream, size_t at, size_t end,
			const struct outcome *outcome)
{
	const size_t bytes = twins->format.digest_bytes;
	uint8_t *digests = must_allocate(end - at + 1, bytes);

	for (size_t count; at < end; at += count) {
		REQUIRE(!fhfec_stream_read(stream, digests, NULL, outcome->known + at,
					   outcome->before + at * twins->format.value_bytes,
					   1 + rng_below(&twins->rng, end - at), &count));
		REQUIRE(count && !memcmp(digests, twins->digests + at * bytes, count * bytes));
	}
	free(digests);
}

static struct outcome in_a_stream(struct twins *twins)
{
	const struct fhfec_stream_options options = { sizeof(options), .action = twins->actions[0],
						      .scratch = "." };
	struct outcome outcome = new_outcome(twins);
	struct fhfec_stream *stream;

	REQUIRE(!fhfec_stream_begin(twins->whole, &options, &stream));
	for (size_t fed = 0, answered = 0; answered < twins->count && !outcome.err;) {
		const size_t count = min_size(rng_below(&twins->rng, 5000), twins->count - fed);
		size_t taken;

		REQUIRE(!fhfec_stream_feed(
			stream, twins->digests + fed * twins->format.digest_bytes,
			twins->values + fed * twins->format.value_bytes, count, &taken));
		fed += taken;
		if (taken == count && fed < twins->count)
			continue;
		outcome.err = fhfec_stream_finish(stream);
		read_stream(twins, stream, answered, fed, &outcome);
		answered = fed;
	}
	fhfec_stream_end(stream);
	return outcome;
}

/* Returns the error that both had. */
static int expect_same_answers(struct twins *twins, size_t count, size_t action)
{
	const size_t value_bytes = twins->format.value_bytes;
	struct outcome whole;
	struct outcome parted;

	make_list(twins, count, action);
	parted = in_batches(twins, twins->parted, SMALL_BATCH);
	whole = action > FHFEC_REMOVE || rng_one_in(&twins->rng, 3) ?
			in_batches(twins, twins->whole, count) :
			in_a_stream(twins);
	REQUIRE(whole.err == parted.err);
	REQUIRE(!memcmp(whole.known, parted.known, count));
	for (size_t i = 0; i < count; i++)
		REQUIRE(whole.known[i] != FHFEC_KNOWN ||
			!memcmp(whole.before + i * value_bytes, parted.before + i * value_bytes,
				value_bytes));
	free(whole.known);
	free(whole.before);
	free(parted.known);
	free(parted.before);
	free(twins->actions);
	free(twins->digests);
	free(twins->values);
	return whole.err;
}

static void expect_same_contents(struct twins *twins)
{
	const struct fhfec_check check = check_now(twins->whole, 0);

	REQUIRE(!check.problems && check.digests == check_now(twins->parted, 0).digests);
	REQUIRE(!expect_same_answers(twins, 2 * twins->pool, FHFEC_QUERY));
}

static void choose_shape(struct twins *twins, uint64_t seed)
{
	static const uint32_t digest_bytes[] = { 4, 7, 16, 20, 32, 64 };
	static const uint32_t value_bytes[] = { 0, 0, 3, 40 };
	struct rng *rng = &twins->rng;

	*twins = (struct twins){ rng_seeded(seed) };
	twins->format.digest_bytes = digest_bytes[rng_below(rng, COUNT_OF(digest_bytes))];
	twins->format.value_bytes = value_bytes[rng_below(rng, COUNT_OF(value_bytes))];
	twins->format.sector_bytes = rng_one_in(rng, 2) ? 512 : 4096;
	twins->order = (enum order)rng_below(rng, ORDERS);
}

static void lists_of_any_shape_are_answered_as_small_batches_are(void)
{
	size_t with_passes = 0;

	for (uint64_t seed = 1; seed <= SEEDS; seed++) {
		struct twins twins;

		choose_shape(&twins, seed);
		twins.format.flags = rng_one_in(&twins.rng, 3) ? FHFEC_FORMAT_KEYED : 0;
		twins.pool = (size_t)10 << rng_below(&twins.rng, 12);
		create(&twins, 64 * KIB << rng_below(&twins.rng, 5));
		for (size_t list = 0; list < 4; list++)
			REQUIRE(!expect_same_answers(
				&twins, 1 + rng_below(&twins.rng, 25000),
				list ? rng_below(&twins.rng, FHFEC_REMOVE + 2) : FHFEC_ADD));
		expect_same_contents(&twins);
		with_passes += twins.passes != 0;
		destroy(&twins);
	}
	CU_ASSERT(with_passes > SEEDS / 2);
}

/* The table may not grow, so that the same digest is the first to find no space in both. */
static void list_that_does_not_fit_leaves_the_same_prefix(void)
{
	for (uint64_t seed = 1; seed <= SEEDS / 6; seed++) {
		struct twins twins;
		size_t fitting;

		choose_shape(&twins, seed);
		twins.format.digest_bytes = 32;
		twins.format.flags = FHFEC_FORMAT_NO_GROW;
		twins.format.size_limit = 7 * MIB;
		fitting = 3 * MIB / (twins.format.digest_bytes + twins.format.value_bytes);
		twins.pool = 2 * fitting;
		create(&twins, MIB);
		REQUIRE(expect_same_answers(&twins, 2 * fitting, FHFEC_ADD) == -ENOSPC);
		CU_ASSERT(twins.passes > 0);
		expect_same_contents(&twins);
		destroy(&twins);
	}
}

const CU_TestInfo equality_tests[] = {
	TEST(lists_of_any_shape_are_answered_as_small_batches_are),
	TEST(list_that_does_not_fit_leaves_the_same_prefix),
	CU_TEST_INFO_NULL,
};
