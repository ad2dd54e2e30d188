/* The encoding of a dump. */
#include "diskfmt/dump.h"
#include "tests/unit/unit.h"

#define BLOCKS ((size_t)3)
#define EACH ((size_t)5)
#define VALUE_BYTES ((size_t)2)

struct sample {
	uint8_t digests[BLOCKS * EACH * DIGEST_BYTES];
	uint8_t values[BLOCKS * EACH * VALUE_BYTES];
	uint8_t data[1024];
	size_t ends[BLOCKS + 2]; /* of the header, of each block, and of all */
};

/* The digests of block i share their first i bytes. */
static size_t encode(struct sample *sample)
{
	struct dump dump = { true, DIGEST_BYTES, VALUE_BYTES, 99, 200, "sha1", "a label" };
	struct rng rng = rng_seeded(1);

	rng_fill(&rng, sample->digests, sizeof(sample->digests));
	rng_fill(&rng, sample->values, sizeof(sample->values));
	for (size_t i = 0; i < BLOCKS * EACH; i++)
		memset(sample->digests + i * DIGEST_BYTES, 7, i / EACH);
	dump_encode_header(&dump, sample->data);
	sample->ends[0] = DUMP_HEADER_BYTES;
	for (size_t i = 0; i <= BLOCKS; i++)
		sample->ends[i + 1] =
			sample->ends[i] +
			dump_encode_block(&dump, sample->digests + i * EACH * DIGEST_BYTES,
					  sample->values + i * EACH * VALUE_BYTES,
					  i < BLOCKS ? EACH : 0, sample->data + sample->ends[i]);
	return sample->ends[BLOCKS + 1];
}

/* Whether it decodes to a sound end. Whatever it gives on the way must be the sample's. */
static bool is_whole(const struct sample *sample, const uint8_t *data, size_t bytes)
{
	uint8_t digests[DUMP_BLOCK_DIGESTS * DIGEST_BYTES];
	uint8_t values[DUMP_BLOCK_DIGESTS * VALUE_BYTES];
	struct fault fault;
	struct dump dump;
	int count = 1;

	if (dump_decode_header(&dump, data, min_size(bytes, DUMP_HEADER_BYTES), &fault))
		return false;
	CU_ASSERT(dump.is_keyed && dump.estimate == 99 && dump.capacity == 200 &&
		  !strcmp(dump.hash, "sha1") && !strcmp(dump.label, "a label"));
	for (size_t at = DUMP_HEADER_BYTES, length; count > 0; at += length) {
		const size_t first = dump.count;

		length = bytes - at < DUMP_LEAD_BYTES ? 0 : dump_block_bytes(&dump, data + at);
		if (!length || length > bytes - at)
			return false;
		count = dump_decode_block(&dump, data + at, digests, values);
		REQUIRE(count <= 0 || (count == EACH &&
				       !memcmp(digests, sample->digests + first * DIGEST_BYTES,
					       EACH * DIGEST_BYTES) &&
				       !memcmp(values, sample->values + first * VALUE_BYTES,
					       EACH * VALUE_BYTES)));
	}
	return !count;
}

static void shared_first_bytes_are_stored_once(void)
{
	struct sample sample;
	const size_t bytes = encode(&sample);

	CU_ASSERT(is_whole(&sample, sample.data, bytes));
	CU_ASSERT_EQUAL(sample.ends[1] - sample.ends[0] - (sample.ends[3] - sample.ends[2]),
			2 * (EACH - 1));
}

static void every_cut_and_every_flipped_bit_is_noticed(void)
{
	struct sample sample;
	const size_t bytes = encode(&sample);

	for (size_t bit = 0; bit < 8 * bytes; bit++) {
		REQUIRE(!is_whole(&sample, sample.data, bit / 8));
		sample.data[bit / 8] ^= (uint8_t)(1 << bit % 8);
		REQUIRE(!is_whole(&sample, sample.data, bytes));
		sample.data[bit / 8] ^= (uint8_t)(1 << bit % 8);
	}
}

static void lost_or_repeated_block_is_noticed(void)
{
	struct sample sample;
	const size_t bytes = encode(&sample);
	uint8_t spliced[2 * sizeof(sample.data)];

	for (size_t from = 0; from <= BLOCKS; from++)
		for (size_t to = 0; to <= BLOCKS; to++) {
			const size_t rest = bytes - sample.ends[to];

			memcpy(mempcpy(spliced, sample.data, sample.ends[from]),
			       sample.data + sample.ends[to], rest);
			CU_ASSERT_EQUAL(is_whole(&sample, spliced, sample.ends[from] + rest),
					from == to);
		}
}

static void later_versions_and_impossible_headers_are_told_apart(void)
{
	static const struct {
		size_t offset;
		uint8_t byte;
		int err;
	} cases[] = { { 0, 'f', -EMEDIUMTYPE }, { 8, 2, -ENOTSUP },    { 12, 4, -ENOTSUP },
		      { 16, 3, -EBADMSG },	{ 16, 65, -EBADMSG },  { 21, 1, -EBADMSG },
		      { 63, 'x', -EBADMSG },	{ 127, 'x', -EBADMSG } };

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct sample sample;
		struct fault fault;
		struct dump dump;

		encode(&sample);
		sample.data[cases[i].offset] = cases[i].byte;
		checksum_put(sample.data, DUMP_HEADER_BYTES, 0);
		CU_ASSERT_EQUAL(dump_decode_header(&dump, sample.data, DUMP_HEADER_BYTES, &fault),
				cases[i].err);
	}
}

const CU_TestInfo dump_tests[] = {
	TEST(shared_first_bytes_are_stored_once),
	TEST(every_cut_and_every_flipped_bit_is_noticed),
	TEST(lost_or_repeated_block_is_noticed),
	TEST(later_versions_and_impossible_headers_are_told_apart),
	CU_TEST_INFO_NULL,
};
