/* A full index refuses without sweeping, and takes digests again as soon as it can. */
#include "tests/unit/unit.h"

#define ROUNDS ((size_t)100)
#define ROUND ((size_t)2000)

/* The digests from this number on have not been offered by fill(). */
#define FRESH ((size_t)1000000)

static void fill(struct fixture *fixture, uint32_t flags)
{
	fixture_reopen(fixture, flags);
	REQUIRE(apply(fhfec_add, fixture->index, 0, 400000).err == -ENOSPC);
}

/* Digests that fit in the present sectors are still taken, and each 128th more may retry growth. */
static void expect_cheap_refusals(struct fixture *fixture)
{
	const struct fhfec_stats before = stats_now(fixture->index);
	struct fhfec_stats after;
	uint64_t taken = 0;

	for (size_t i = 0; i < ROUNDS; i++) {
		const struct answers answers =
			apply(fhfec_add, fixture->index, FRESH + i * ROUND, ROUND);

		CU_ASSERT_EQUAL(answers.err, -ENOSPC);
		taken += answers.count[FHFEC_NEW];
	}
	after = stats_now(fixture->index);
	CU_ASSERT(taken > ROUNDS && after.digests == before.digests + taken);
	CU_ASSERT(after.sweeps - before.sweeps <= 1 + 128 * taken / before.digests);
	CU_ASSERT(after.bytes_read - before.bytes_read < ROUNDS * ROUND * BLOCK_BYTES / 4);
	CU_ASSERT_EQUAL(fhfec_sweep(fixture->index), 0);
	CU_ASSERT_EQUAL(check_now(fixture->index, 0).problems, 0);
	CU_ASSERT_EQUAL(fixture->disk->unreserved_writes, 0);
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture->index, FRESH / 2, 100000).err, -ENOSPC);
}

static void full_file_system_refuses_cheaply_until_space_is_freed(void)
{
	struct fixture fixture;

	fixture_create(&fixture, (struct fhfec_format){ .capacity = 200000 }, true);
	fixture.disk->quota = fixture.disk->allocated_count + 20;
	fill(&fixture, FHFEC_TENDED | FHFEC_RESIDENT);
	expect_cheap_refusals(&fixture);
	fixture.disk->quota = fixture.disk->capacity;
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, 2 * FRESH, 100000).err, 0);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, 0);
	fixture_destroy(&fixture);
}

static void size_limit_refuses_cheaply_until_another_process_removes(void)
{
	struct fixture fixture;
	struct fhfec *other;

	fixture_create(&fixture, (struct fhfec_format){ .size_limit = 10 * MIB }, false);
	fill(&fixture, FHFEC_UNLOCKED | FHFEC_TENDED | FHFEC_RESIDENT);
	expect_cheap_refusals(&fixture);
	REQUIRE(!disk_open_index(fixture.disk, NULL, &other));
	CU_ASSERT_EQUAL(apply(fhfec_remove, other, 0, 50000).err, 0);
	REQUIRE(!fhfec_close(other));
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, 2 * FRESH, 10000).err, 0);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, 0);
	fixture_destroy(&fixture);
}

/* Both handles get the same digests one by one, and one of them is swept after each. */
static void account_admits_exactly_what_a_sweep_would(void)
{
	struct fixture twins[2];
	size_t refused = 0;

	for (size_t i = 0; i < COUNT_OF(twins); i++) {
		fixture_create(&twins[i],
			       (struct fhfec_format){ .size_limit = 10 * MIB, .sector_bytes = 512 },
			       false);
		fill(&twins[i], 0);
	}
	for (size_t i = 0; i < 4000; i++) {
		const int err = apply(fhfec_add, twins[0].index, FRESH + i, 1).err;

		REQUIRE(apply(fhfec_add, twins[1].index, FRESH + i, 1).err == err);
		REQUIRE(!fhfec_sweep(twins[1].index));
		refused += err == -ENOSPC;
	}
	CU_ASSERT(refused > 10 && refused < 3000);
	for (size_t i = 0; i < COUNT_OF(twins); i++)
		fixture_destroy(&twins[i]);
}

static void small_batches_fill_a_device_as_far_as_one_long_batch(void)
{
	uint64_t digests[2];

	for (size_t i = 0; i < COUNT_OF(digests); i++) {
		const size_t count = i ? 300 : 500000;
		struct fixture fixture;

		fixture_create(&fixture, (struct fhfec_format){ .size_limit = 12 * MIB }, true);
		for (size_t first = 0; !apply(fhfec_add, fixture.index, first, count).err;)
			first += count;
		digests[i] = stats_now(fixture.index).digests;
		fixture_destroy(&fixture);
	}
	CU_ASSERT(digests[1] > digests[0] / 100 * 98);
}

static int change_counter(batch_call *call, struct fhfec *index, uint8_t first_byte, uint64_t count)
{
	uint8_t digest[DIGEST_BYTES] = { first_byte };

	put_le(digest + DIGEST_BYTES - 8, 8, count);
	return call(index, digest, 1, NULL);
}

static void full_chains_refuse_cheaply_until_a_digest_leaves(void)
{
	struct tuning tuning = tuning_default;
	struct fixture fixture;
	struct fhfec_stats before;
	uint64_t count = 0;

	tuning.chain_limit = 40;
	fixture_create(&fixture, (struct fhfec_format){ .sector_bytes = 512 }, true);
	fixture.disk->tuning = &tuning;
	fixture_reopen(&fixture, FHFEC_RESIDENT);
	for (uint8_t chain = 0; chain < 2; chain++)
		while (!change_counter(fhfec_add, fixture.index, chain ? 128 : 0, count))
			REQUIRE(++count < 10000);
	REQUIRE(change_counter(fhfec_add, fixture.index, 0, count) == -EOVERFLOW);
	before = stats_now(fixture.index);
	for (uint8_t i = 0; i < 50; i++) {
		CU_ASSERT_EQUAL(change_counter(fhfec_add, fixture.index, 0, count + i), -EOVERFLOW);
		CU_ASSERT_EQUAL(change_counter(fhfec_add, fixture.index, 128, count + i),
				-EOVERFLOW);
		CU_ASSERT_EQUAL(change_counter(fhfec_add, fixture.index, 32 + i, 0), 0);
	}
	CU_ASSERT_EQUAL(stats_now(fixture.index).sweeps, before.sweeps);
	CU_ASSERT(stats_now(fixture.index).bytes_read - before.bytes_read <= 50 * BLOCK_BYTES);
	CU_ASSERT_EQUAL(change_counter(fhfec_remove, fixture.index, 0, 0), 0);
	CU_ASSERT_EQUAL(fhfec_sweep(fixture.index), 0);
	CU_ASSERT_EQUAL(change_counter(fhfec_add, fixture.index, 0, count), 0);
	CU_ASSERT_EQUAL(change_counter(fhfec_add, fixture.index, 0, 0), -EOVERFLOW);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, 0);
	fixture_destroy(&fixture);
}

static void full_chain_does_not_refuse_a_digest_that_growth_can_part_from_it(void)
{
	struct tuning tuning = tuning_default;
	struct fixture fixture;

	tuning.chain_limit = 40;
	fixture_create(
		&fixture,
		(struct fhfec_format){ .flags = FHFEC_FORMAT_REGION_BITS, .sector_bytes = 512 },
		true);
	fixture.disk->tuning = &tuning;
	fixture_reopen(&fixture, 0);
	for (uint64_t count = 0; !change_counter(fhfec_add, fixture.index, 0, count);)
		REQUIRE(++count < 10000);
	REQUIRE(stats_now(fixture.index).regions < 256);
	CU_ASSERT_EQUAL(change_counter(fhfec_add, fixture.index,
				       (uint8_t)(255 / stats_now(fixture.index).regions), 0),
			0);
	fixture_destroy(&fixture);
}

const CU_TestInfo refusal_tests[] = {
	TEST(full_file_system_refuses_cheaply_until_space_is_freed),
	TEST(size_limit_refuses_cheaply_until_another_process_removes),
	TEST(account_admits_exactly_what_a_sweep_would),
	TEST(small_batches_fill_a_device_as_far_as_one_long_batch),
	TEST(full_chains_refuse_cheaply_until_a_digest_leaves),
	TEST(full_chain_does_not_refuse_a_digest_that_growth_can_part_from_it),
	CU_TEST_INFO_NULL,
};
