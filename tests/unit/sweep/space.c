/* Growth, and running out of room. */
#include "tests/unit/unit.h"

static void r_rises_exactly_when_the_capacity_is_passed(void)
{
	struct fixture fixture;
	size_t capacity;

	fixture_create(&fixture, (struct fhfec_format){ 0 }, true);
	capacity = stats_now(fixture.index).capacity;
	apply(fhfec_add, fixture.index, 0, capacity);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_EQUAL(stats_now(fixture.index).region_bits, 8);
	apply(fhfec_add, fixture.index, capacity, 1);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_EQUAL(stats_now(fixture.index).region_bits, 9);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, capacity + 9).count[FHFEC_NEW], 8);
	fixture_destroy(&fixture);
}

/* Returns how many digests went in. What was refused must not have been recorded. */
static size_t fill_up(struct fixture *fixture, size_t offered)
{
	const struct answers answers = apply(fhfec_add, fixture->index, 0, offered);
	const size_t taken = answers.count[FHFEC_NEW] + answers.count[FHFEC_KNOWN];

	CU_ASSERT(answers.err == -ENOSPC && strstr(fhfec_error(fixture->index), "no room"));
	CU_ASSERT_EQUAL(taken + answers.count[FHFEC_UNANSWERED], offered);
	fixture_reopen(fixture, 0);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture->index, 0, taken).count[FHFEC_KNOWN], taken);
	CU_ASSERT_EQUAL(check_now(fixture->index, 0).digests, taken);
	return taken;
}

static void expect_removal_to_make_room(struct fixture *fixture, size_t taken)
{
	CU_ASSERT_EQUAL(apply(fhfec_remove, fixture->index, 7, 1).count[FHFEC_KNOWN], 1);
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture->index, 7, 1).err, 0);
	CU_ASSERT_EQUAL(apply(fhfec_remove, fixture->index, 0, taken / 2).err, 0);
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture->index, taken, taken / 4).err, 0);
	CU_ASSERT_EQUAL(check_now(fixture->index, 0).problems, 0);
	CU_ASSERT_EQUAL(fixture->disk->unreserved_writes, 0);
}

static void chains_take_up_the_rest_of_a_full_device(void)
{
	for (uint32_t bytes = 512; bytes <= 4096; bytes *= 8) {
		struct fhfec_resize more = { .flags = FHFEC_RESIZE_SIZE_LIMIT };
		struct fixture fixture;
		struct fhfec_stats stats;
		size_t taken;

		fixture_create(
			&fixture,
			(struct fhfec_format){ .size_limit = 10 * MIB, .sector_bytes = bytes },
			false);
		taken = fill_up(&fixture, 400000);
		stats = stats_now(fixture.index);
		CU_ASSERT(stats.bytes_used == 10 * MIB && stats.longest_chain > 1);
		CU_ASSERT(taken > 3 * MIB / DIGEST_BYTES);
		expect_removal_to_make_room(&fixture, taken);
		REQUIRE(!fhfec_resize(fixture.index, &more));
		CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, 0, 400000).err, 0);
		fixture_reopen(&fixture, 0);
		CU_ASSERT(stats_now(fixture.index).capacity >= 400000);
		fixture_destroy(&fixture);
	}
}

static void full_file_system_refuses_before_it_acknowledges(void)
{
	struct fixture fixture;

	fixture_create(&fixture, (struct fhfec_format){ 0 }, true);
	fixture.disk->quota = fixture.disk->allocated_count + 100;
	expect_removal_to_make_room(&fixture, fill_up(&fixture, 200000));
	fixture.disk->quota = fixture.disk->capacity;
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, 0, 200000).err, 0);
	fixture_destroy(&fixture);
}

/* A copy-on-write file system can refuse a write to blocks that were reserved. */
static void reserved_room_that_is_not_there_loses_nothing(void)
{
	struct fixture fixture;

	fixture_create(&fixture, (struct fhfec_format){ 0 }, true);
	apply(fhfec_add, fixture.index, 0, 30000);
	fixture.disk->allocated[fixture.index->store.super.table.start + 200] = false;
	fixture.disk->quota = 0;
	CU_ASSERT_EQUAL(fhfec_sweep(fixture.index), -ENOSPC);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 30000).count[FHFEC_KNOWN], 30000);
	fixture.disk->quota = fixture.disk->capacity;
	CU_ASSERT_EQUAL(fhfec_sweep(fixture.index), 0);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).digests, 30000);
	fixture_destroy(&fixture);
}

static void counters_get_the_warning_and_then_the_refusal(void)
{
	const size_t count = 500000;
	uint8_t *digests = must_allocate(count, DIGEST_BYTES);
	struct fixture fixture;
	struct fhfec_stats stats;

	for (size_t i = 0; i < count; i++)
		put_le(digests + (i + 1) * DIGEST_BYTES - 8, 8, __builtin_bswap64(i));
	fixture_create(&fixture, (struct fhfec_format){ .sector_bytes = 512 }, true);
	CU_ASSERT_EQUAL(fhfec_add(fixture.index, digests, 50000, NULL), 0);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_PTR_NOT_NULL(strstr(fixture.told, "--keyed"));
	CU_ASSERT_EQUAL(fhfec_add(fixture.index, digests, count, NULL), -EOVERFLOW);
	CU_ASSERT_PTR_NOT_NULL(strstr(fhfec_error(fixture.index), "--keyed"));
	stats = stats_now(fixture.index);
	CU_ASSERT_EQUAL(stats.longest_chain, CHAIN_LIMIT);
	CU_ASSERT_EQUAL(stats.digests, (uint64_t)CHAIN_LIMIT * stats.slots_per_sector);
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, 0, 10).count[FHFEC_NEW], 10);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, 0);
	fixture_destroy(&fixture);
	free(digests);
}

static void refused_resize_writes_nothing(void)
{
	struct fhfec_resize requests[] = {
		{ .flags = FHFEC_RESIZE_REGION_BITS, .region_bits = 70 },
		{ .flags = FHFEC_RESIZE_REGION_BITS, .region_bits = 20 },
		{ .flags = FHFEC_RESIZE_SIZE_LIMIT, .size_limit = 5 * MIB },
		{ .flags = FHFEC_RESIZE_SIZE_LIMIT, .size_limit = GIB },
		{ .capacity = UINT64_MAX },
	};
	struct fixture fixture;
	uint64_t writes;

	fixture_create(&fixture, (struct fhfec_format){ 0 }, false);
	apply(fhfec_add, fixture.index, 0, 100);
	writes = fixture.disk->writes_seen;
	for (size_t i = 0; i < COUNT_OF(requests); i++)
		CU_ASSERT_EQUAL(fhfec_resize(fixture.index, &requests[i]),
				i == 1 || i == 2 ? -ENOSPC : -EINVAL);
	CU_ASSERT_EQUAL(fixture.disk->writes_seen, writes);
	fixture_destroy(&fixture);
}

const CU_TestInfo space_tests[] = {
	TEST(r_rises_exactly_when_the_capacity_is_passed),
	TEST(chains_take_up_the_rest_of_a_full_device),
	TEST(full_file_system_refuses_before_it_acknowledges),
	TEST(reserved_room_that_is_not_there_loses_nothing),
	TEST(counters_get_the_warning_and_then_the_refusal),
	TEST(refused_resize_writes_nothing),
	CU_TEST_INFO_NULL,
};
