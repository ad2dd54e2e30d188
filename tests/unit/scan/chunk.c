/* The chunkers against slow versions that follow docs/scanning.md word for word. */
#include "diskfmt/base/checksum.h"
#include "index/scan/chunker.h"
#include "index/scan/ssig.h"
#include "tests/unit/unit.h"

#define DATA_BYTES ((size_t)400000)
#define CUTS_MAX 8192U

static uint64_t multiply(uint64_t a, uint64_t b, uint64_t polynomial, unsigned int degree)
{
	uint64_t product = 0;

	for (; b; b >>= 1) {
		product ^= b & 1 ? a : 0;
		a <<= 1;
		a ^= a >> degree ? polynomial : 0;
	}
	return product;
}

static uint8_t gf(uint8_t a, uint8_t b)
{
	return (uint8_t)multiply(a, b, 0x11d, 8);
}

static size_t slow_rabin(const uint8_t *data, size_t bytes, size_t size)
{
	for (size_t length = size / 4; length < bytes; length++) {
		uint64_t remainder = 0;

		for (size_t i = length - RABIN_WINDOW; i < length; i++) {
			remainder = remainder << 8 | data[i];
			for (unsigned int bit = 8; bit--;)
				remainder ^= (remainder >> (53 + bit) & 1) * RABIN_POLYNOMIAL
					     << bit;
		}
		if (remainder % size == size - 1)
			return length;
	}
	return bytes;
}

/* The paper's way: the chunk's running signature p, against that of four bytes ago, q. */
static size_t slow_ssig(const uint8_t *data, size_t bytes, size_t size)
{
	const uint8_t a4 = gf(4, 4);
	uint8_t earlier[4][2] = { 0 };
	uint8_t p1 = 0;
	uint8_t p2 = 0;

	for (size_t i = 0; i < bytes; i++) {
		uint8_t *q = earlier[i % 4];

		p1 = gf(2, p1) ^ data[i];
		p2 = gf(4, p2) ^ data[i];
		if (i + 1 >= size / 4 &&
		    (size_t)((gf(a4, q[0]) ^ p1) << 8 | (gf(gf(a4, a4), q[1]) ^ p2)) % size == 0)
			return i + 1;
		q[0] = p1;
		q[1] = p2;
	}
	return bytes;
}

static size_t slow_fastcdc(const uint8_t *data, size_t bytes, size_t size)
{
	const unsigned int bits = (unsigned int)__builtin_ctzll(size);
	struct rng rng = { 0 };
	uint64_t gear[256];
	uint64_t hash = 0;

	for (size_t i = 0; i < 256; i++)
		gear[i] = rng_next(&rng);
	for (size_t i = size / 4; i < bytes; i++) {
		hash = 2 * hash + gear[data[i]];
		if (hash >> (64 - (i < size ? bits + 2 : bits - 2)) == 0)
			return i + 1;
	}
	return bytes;
}

struct cuts {
	const uint8_t *data;
	size_t at;
	size_t count;
	uint8_t lengths[CUTS_MAX][4];
};

static int note_cut(void *context, const uint8_t *chunk, size_t bytes)
{
	struct cuts *cuts = context;

	must(cuts->count < CUTS_MAX && !memcmp(chunk, cuts->data + cuts->at, bytes));
	put_le(cuts->lengths[cuts->count++], 4, bytes);
	cuts->at += bytes;
	return 0;
}

static void cut_slowly(struct cuts *cuts, struct chunking chunking)
{
	static size_t (*const slow[])(const uint8_t *, size_t, size_t) = {
		[CHUNK_RABIN] = slow_rabin,
		[CHUNK_SSIG] = slow_ssig,
		[CHUNK_FASTCDC] = slow_fastcdc,
	};

	while (cuts->at < DATA_BYTES) {
		const uint8_t *data = cuts->data + cuts->at;
		const size_t bytes = min_size(DATA_BYTES - cuts->at, 64 * KIB);

		note_cut(cuts, data,
			 chunking.method == CHUNK_FIXED ?
				 min_size(bytes, chunking.size) :
				 slow[chunking.method](data, bytes, chunking.size));
	}
}

static void cut_in_parts(struct cuts *cuts, struct chunking chunking, unsigned int part_bits)
{
	struct rng rng = rng_seeded(part_bits);
	struct chunker chunker;

	REQUIRE(!chunker_init(&chunker, chunking));
	for (size_t at = 0, part; at < DATA_BYTES; at += part) {
		part = min_size(rng_magnitude(&rng, part_bits) - (part_bits > 0), DATA_BYTES - at);
		must(!chunker_push(&chunker, cuts->data + at, part, note_cut, cuts));
	}
	REQUIRE(!chunker_finish(&chunker, note_cut, cuts) && cuts->at == DATA_BYTES);
	chunker_free(&chunker);
}

/* Noise, then zeros for longer than the longest chunk, then few symbols, then noise. */
static uint8_t *make_data(void)
{
	uint8_t *data = must_allocate(DATA_BYTES, 1);
	struct rng rng = rng_seeded(6);

	rng_fill(&rng, data, DATA_BYTES);
	memset(data + 100000, 0, 140000);
	for (size_t i = 240000; i < 300000; i++)
		data[i] = (uint8_t)('a' + data[i] % 4);
	return data;
}

static void cuts_follow_the_definitions_however_the_input_is_buffered(void)
{
	static const size_t sizes[] = { 256, 8192, 65536 };
	static const unsigned int part_bits[] = { 0, 12, 17, 20 };
	uint8_t *data = make_data();

	for (enum chunk_method method = CHUNK_FIXED; method < CHUNK_METHODS; method++)
		for (size_t i = 0; i < COUNT_OF(sizes); i++) {
			struct cuts slow = { data };

			cut_slowly(&slow, (struct chunking){ method, sizes[i] });
			for (size_t j = 0; j < COUNT_OF(part_bits); j++) {
				struct cuts fast = { data };

				cut_in_parts(&fast, (struct chunking){ method, sizes[i] },
					     part_bits[j]);
				CU_ASSERT(
					!memcmp(fast.lengths, slow.lengths, sizeof(slow.lengths)));
			}
		}
	free(data);
}

/* Stored digests rest on these cuts. If this fails, the code is wrong, not the numbers. */
static void cuts_never_change(void)
{
	static const uint64_t pinned[CHUNK_METHODS] = { 0, 0x4881895bb295eb02U, 0xd1ccd27cbe0454fbU,
							0x60d6184c2afbc590U, 0x3b51c8893ef2fb0bU };
	uint8_t *data = make_data();

	for (enum chunk_method method = CHUNK_FIXED; method < CHUNK_METHODS; method++) {
		uint64_t sum = 0;

		for (size_t size = 256; size <= 65536; size *= 2) {
			struct cuts cuts = { data };

			cut_in_parts(&cuts, (struct chunking){ method, size }, 20);
			sum = checksum_of(*cuts.lengths, 4 * cuts.count, sum);
		}
		CU_ASSERT_EQUAL(sum, pinned[method]);
	}
	free(data);
}

/* Rabin's test for a prime degree: no root, and x^(2^53) = x. */
static void rabin_polynomial_is_irreducible(void)
{
	uint64_t power = 2;

	for (int i = 0; i < 53; i++)
		power = multiply(power, power, RABIN_POLYNOMIAL, 53);
	CU_ASSERT(power == 2 && RABIN_POLYNOMIAL % 2 && __builtin_parityll(RABIN_POLYNOMIAL));
}

static void signature_is_that_of_the_definition(void)
{
	uint8_t *data = make_data();
	struct rng rng = rng_seeded(1);
	struct ssig ssig = { 0 };
	uint8_t slow[SSIG_BYTES] = { 0 };

	for (size_t at = 0; at < 90000;) {
		const size_t part = rng_magnitude(&rng, 11);
		uint8_t fast[SSIG_BYTES];

		ssig_update(&ssig, data + at, part);
		ssig_final(&ssig, fast);
		for (const size_t end = at + part; at < end; at++) {
			slow[0] = gf(2, slow[0]) ^ data[at];
			slow[1] = gf(4, slow[1]) ^ data[at];
		}
		CU_ASSERT(!memcmp(fast, slow, SSIG_BYTES));
	}
	free(data);
}

const CU_TestInfo chunk_tests[] = {
	TEST(cuts_follow_the_definitions_however_the_input_is_buffered),
	TEST(cuts_never_change),
	TEST(rabin_polynomial_is_irreducible),
	TEST(signature_is_that_of_the_definition),
	CU_TEST_INFO_NULL,
};
