/* A round of the service when the index refuses or fails. */
#include "index/service/server/round.h"

#include "index/common/hex.h"
#include "index/service/server/service.h"
#include "tests/unit/unit.h"

static void no_reply(struct service *service, const struct slip *slip, struct strbuf *out)
{
	(void)service;
	(void)slip;
	(void)out;
}

/* Their first bit is `half`. The caller frees them. */
static uint8_t *digests_in(uint8_t half, size_t first, size_t count)
{
	uint8_t *digests = make_digests(first, count);

	for (size_t i = 0; i < count; i++)
		digests[i * DIGEST_BYTES] = (uint8_t)(half << 7 | digests[i * DIGEST_BYTES] >> 1);
	return digests;
}

static void ask(struct round *round, struct talk *talk, enum fhfec_action action, uint8_t half,
		size_t first, size_t count)
{
	uint8_t *digests = digests_in(half, first, count);
	const size_t operation = round->operations;
	char hex[2 * DIGEST_BYTES];

	for (size_t i = 0; i < count; i++) {
		hex_encode(digests + i * DIGEST_BYTES, DIGEST_BYTES, hex);
		REQUIRE(round_ask(round, action, hex, sizeof(hex), NULL));
	}
	round_promise(round, talk, no_reply, operation, 0);
	free(digests);
}

static size_t count_of(const struct round *round, size_t first, size_t count, char known)
{
	size_t sum = 0;

	for (size_t operation = first; operation < first + count; operation++)
		sum += round->known.data[operation] == known;
	return sum;
}

/* The commit takes several writes, and the first has landed when the second fails. */
static void no_digest_of_a_failed_write_is_called_known(void)
{
	static const int errors[] = { -EIO, -ENOSPC, -EDQUOT, -ETIMEDOUT };

	for (size_t i = 0; i < COUNT_OF(errors); i++) {
		struct round round = { .digest_bytes = DIGEST_BYTES };
		struct fixture fixture;
		struct talk talks[2];

		fixture_create(&fixture, (struct fhfec_format){ .capacity = 100000 }, false);
		ask(&round, &talks[0], FHFEC_ADD, 0, 0, 40000);
		ask(&round, &talks[1], FHFEC_QUERY, 0, 50000, 10);
		fixture.disk->write_error = errors[i];
		disk_arm(fixture.disk, FAULT_WRITE, 2);
		CU_ASSERT(round_run(&round, fixture.index) == 0 && fixture.disk->struck);
		CU_ASSERT_EQUAL(count_of(&round, 0, 40000, FHFEC_UNANSWERED), 40000);
		CU_ASSERT_EQUAL(count_of(&round, 40000, 10, FHFEC_NEW), 10);
		round_free(&round);
		fixture_destroy(&fixture);
	}
}

static void refusal_of_one_client_leaves_the_next_its_turn(void)
{
	struct round round = { .digest_bytes = DIGEST_BYTES };
	struct fixture fixture;
	struct talk talks[2];
	uint8_t *filling = digests_in(0, 0, 100000);

	fixture_create(
		&fixture,
		(struct fhfec_format){ .flags = FHFEC_FORMAT_REGION_BITS | FHFEC_FORMAT_NO_GROW,
				       .region_bits = 1,
				       .size_limit = 5 * MIB },
		false);
	REQUIRE(fhfec_add(fixture.index, filling, 100000, NULL) == -ENOSPC);
	free(filling);
	ask(&round, &talks[0], FHFEC_ADD, 0, 200000, 50);
	ask(&round, &talks[0], FHFEC_ADD, 0, 0, 1);
	ask(&round, &talks[1], FHFEC_ADD, 1, 0, 10);
	REQUIRE(round_run(&round, fixture.index) == 0);
	CU_ASSERT(count_of(&round, 0, 50, FHFEC_UNANSWERED) == 50 &&
		  strstr(round.failure.text, "no room"));
	CU_ASSERT_EQUAL(count_of(&round, 50, 1, FHFEC_KNOWN), 1);
	CU_ASSERT_EQUAL(count_of(&round, 51, 10, FHFEC_NEW), 10);
	round_free(&round);
	fixture_destroy(&fixture);
}

const CU_TestInfo round_tests[] = {
	TEST(no_digest_of_a_failed_write_is_called_known),
	TEST(refusal_of_one_client_leaves_the_next_its_turn),
	CU_TEST_INFO_NULL,
};
