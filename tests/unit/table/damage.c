/* Damaged sectors, and chains that are wrong though every checksum holds. */
#include "tests/unit/unit.h"

#define DIGESTS 4000U
#define SLOTS 202U

/* Four regions with chains of five or six sectors. */
static void fill(struct fixture *fixture)
{
	fixture_create(
		fixture,
		(struct fhfec_format){ .flags = FHFEC_FORMAT_REGION_BITS | FHFEC_FORMAT_NO_GROW,
				       .region_bits = 2 },
		false);
	apply(fhfec_add, fixture->index, 0, DIGESTS);
	fixture_reopen(fixture, FHFEC_NO_CACHE);
	REQUIRE(stats_now(fixture->index).slots_per_sector == SLOTS);
}

struct link {
	uint64_t number;
	uint64_t lba;
	struct sector sector;
};

static struct link link_at(struct fixture *fixture, uint64_t region, uint64_t number)
{
	const struct table *table = &fixture->index->store.super.table;
	struct link link = { number, table_lba(table, region, number) };

	REQUIRE(!sector_decode(table, link.lba, fixture->disk->data + link.lba * BLOCK_BYTES,
			       &link.sector));
	return link;
}

static struct link link_of(struct fixture *fixture, uint64_t region, size_t depth)
{
	struct link link = link_at(fixture, region, 0);

	while (depth--)
		link = link_at(fixture, region, link.sector.next);
	return link;
}

static void repoint(struct fixture *fixture, struct link link, uint64_t next)
{
	uint8_t data[BLOCK_BYTES];

	memcpy(data, fixture->disk->data + link.lba * BLOCK_BYTES, BLOCK_BYTES);
	link.sector.next = next;
	sector_encode(&fixture->index->store.super.table, link.lba, &link.sector, data);
	disk_overwrite(fixture->disk, link.lba * BLOCK_BYTES, data, BLOCK_BYTES);
}

static void zero(struct fixture *fixture, struct link link)
{
	zero_block(fixture, link.lba);
}

static void expect_errors_and_no_new(struct fixture *fixture)
{
	const struct answers answers = apply(fhfec_query, fixture->index, 0, DIGESTS);

	CU_ASSERT(answers.err == -EBADMSG && !answers.count[FHFEC_NEW]);
	CU_ASSERT(answers.count[FHFEC_DAMAGED] && answers.count[FHFEC_KNOWN] > DIGESTS * 7 / 10);
}

static void expect_repair(struct fixture *fixture, const char *finding, size_t lost)
{
	const struct fhfec_check check = check_now(fixture->index, FHFEC_CHECK_REPAIR);
	struct answers answers;

	CU_ASSERT(check.problems && !check.problems_left && strstr(fixture->told, finding));
	CU_ASSERT_EQUAL(check.lost_digests, lost);
	fixture_reopen(fixture, FHFEC_READ_ONLY);
	CU_ASSERT(fixture->index->log.sealed);
	answers = apply(fhfec_query, fixture->index, 0, DIGESTS);
	CU_ASSERT(!answers.err && answers.count[FHFEC_NEW] == lost);
	CU_ASSERT_EQUAL(stats_now(fixture->index).lost_digests, lost);
	CU_ASSERT_EQUAL(check_now(fixture->index, 0).problems, 0);
}

static void zeroed_sector_loses_only_its_own_digests(void)
{
	for (size_t depth = 0; depth < 3; depth++) {
		struct fixture fixture;

		fill(&fixture);
		zero(&fixture, link_of(&fixture, 1, depth));
		expect_errors_and_no_new(&fixture);
		expect_repair(&fixture, "checksum", SLOTS);
		CU_ASSERT_PTR_NOT_NULL(strstr(
			fixture.told, "lost digests 4000000000000000... to 7fffffffffffffff..."));
		fixture_destroy(&fixture);
	}
}

static void unreadable_block_is_damage_to_its_region_alone(void)
{
	struct fixture fixture;

	fill(&fixture);
	fixture.disk->bad_block = link_of(&fixture, 2, 0).lba;
	expect_errors_and_no_new(&fixture);
	expect_repair(&fixture, "unreadable", SLOTS);
	fixture_destroy(&fixture);
}

static void misplaced_sector_is_damage(void)
{
	struct fixture fixture;

	fill(&fixture);
	disk_overwrite(fixture.disk, link_of(&fixture, 3, 0).lba * BLOCK_BYTES,
		       fixture.disk->data + link_of(&fixture, 0, 0).lba * BLOCK_BYTES, BLOCK_BYTES);
	expect_errors_and_no_new(&fixture);
	expect_repair(&fixture, "checksum", SLOTS);
	fixture_destroy(&fixture);
}

static void loop_is_found_and_nothing_is_lost(void)
{
	struct fixture fixture;

	fill(&fixture);
	repoint(&fixture, link_of(&fixture, 1, 2), link_of(&fixture, 1, 1).number);
	expect_errors_and_no_new(&fixture);
	expect_repair(&fixture, "loop", 0);
	fixture_destroy(&fixture);
}

static void shared_sector_is_found_and_nothing_is_lost(void)
{
	struct fixture fixture;

	fill(&fixture);
	repoint(&fixture, link_of(&fixture, 1, 1), link_of(&fixture, 2, 2).number);
	expect_errors_and_no_new(&fixture);
	expect_repair(&fixture, "shared with another region", 0);
	fixture_destroy(&fixture);
}

static void leaked_sectors_are_found_and_taken_back(void)
{
	struct fixture fixture;

	fill(&fixture);
	repoint(&fixture, link_of(&fixture, 1, 1), 0);
	expect_repair(&fixture, "leaked", 0);
	fixture_destroy(&fixture);
}

/* The disk lost the write that freed a sector, so it still holds digests that were removed. */
static void repair_does_not_bring_removed_digests_back(void)
{
	uint8_t old[BLOCK_BYTES];
	struct fixture fixture;
	struct link link;

	fill(&fixture);
	link = link_of(&fixture, 1, 3);
	memcpy(old, fixture.disk->data + link.lba * BLOCK_BYTES, BLOCK_BYTES);
	apply(fhfec_remove, fixture.index, 0, DIGESTS);
	fixture_reopen(&fixture, 0);
	disk_overwrite(fixture.disk, link.lba * BLOCK_BYTES, old, BLOCK_BYTES);
	CU_ASSERT_EQUAL(check_now(fixture.index, FHFEC_CHECK_REPAIR).problems_left, 0);
	CU_ASSERT_PTR_NOT_NULL(strstr(fixture.told, "free list"));
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, DIGESTS).count[FHFEC_NEW], DIGESTS);
	fixture_destroy(&fixture);
}

/* The changes were logged before the damage, and must not be lost to it. */
static void sweep_leaves_a_damaged_region_to_the_repair(void)
{
	struct fixture fixture;
	struct answers answers;
	size_t lost;

	fill(&fixture);
	apply(fhfec_remove, fixture.index, DIGESTS - 100, 100);
	apply(fhfec_add, fixture.index, DIGESTS, 100);
	zero(&fixture, link_of(&fixture, 1, 0));
	CU_ASSERT_EQUAL(fhfec_sweep(fixture.index), -EBADMSG);
	CU_ASSERT(resize_to(fixture.index, 7) == -EBADMSG &&
		  resize_to(fixture.index, 1) == -EBADMSG);
	CU_ASSERT_EQUAL(stats_now(fixture.index).next_region_bits, 2);
	answers = apply(fhfec_query, fixture.index, 0, DIGESTS - 100);
	CU_ASSERT(answers.err == -EBADMSG && !answers.count[FHFEC_NEW]);
	lost = check_now(fixture.index, FHFEC_CHECK_REPAIR).lost_digests;
	CU_ASSERT(lost > SLOTS - 20 && lost <= SLOTS);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, DIGESTS - 100).count[FHFEC_NEW], lost);
	CU_ASSERT(all_are(fixture.index, DIGESTS - 100, 100, FHFEC_NEW));
	CU_ASSERT(all_are(fixture.index, DIGESTS, 100, FHFEC_KNOWN));
	fixture_destroy(&fixture);
}

static void wrong_count_neither_blocks_growth_nor_fills_the_disk(void)
{
	for (uint64_t count = 1; count; count <<= 40) {
		struct fhfec_resize resize = { .flags =
						       FHFEC_RESIZE_GROW | FHFEC_RESIZE_REGION_BITS,
					       .region_bits = 3 };
		struct fixture fixture;

		fill(&fixture);
		fixture.index->store.super.digests = count;
		CU_ASSERT_EQUAL(fhfec_resize(fixture.index, &resize), 0);
		CU_ASSERT_EQUAL(fhfec_sweep(fixture.index), 0);
		CU_ASSERT(stats_now(fixture.index).region_bits <= 6);
		CU_ASSERT_EQUAL(check_now(fixture.index, FHFEC_CHECK_REPAIR).problems_left, 0);
		CU_ASSERT_EQUAL(stats_now(fixture.index).digests, DIGESTS);
		fixture_destroy(&fixture);
	}
}

static void each_superblock_copy_is_checked_and_restored(void)
{
	for (unsigned int copy = 0; copy < COPIES; copy++) {
		struct fixture fixture;

		fill(&fixture);
		fixture_close(&fixture);
		for (unsigned int other = 0; other < COPIES; other++)
			if (other != copy)
				disk_overwrite(fixture.disk, copy_block(other) * BLOCK_BYTES + 100,
					       "x", 1);
		fixture_reopen(&fixture, 0);
		CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, COPIES - 1);
		expect_repair(&fixture, "superblock", 0);
		fixture_destroy(&fixture);
	}
}

const CU_TestInfo damage_tests[] = {
	TEST(zeroed_sector_loses_only_its_own_digests),
	TEST(unreadable_block_is_damage_to_its_region_alone),
	TEST(misplaced_sector_is_damage),
	TEST(loop_is_found_and_nothing_is_lost),
	TEST(shared_sector_is_found_and_nothing_is_lost),
	TEST(leaked_sectors_are_found_and_taken_back),
	TEST(repair_does_not_bring_removed_digests_back),
	TEST(sweep_leaves_a_damaged_region_to_the_repair),
	TEST(wrong_count_neither_blocks_growth_nor_fills_the_disk),
	TEST(each_superblock_copy_is_checked_and_restored),
	CU_TEST_INFO_NULL,
};
