/* The log and the journal, as a dead writer or a bad disk leaves them. */
#include "tests/unit/unit.h"

static void zero_block(struct fixture *fixture, uint64_t block)
{
	disk_overwrite(fixture->disk, block * BLOCK_BYTES, NULL, BLOCK_BYTES);
}

/* Three commits of one block each. */
static void log_three(struct fixture *fixture)
{
	fixture_create(fixture, (struct fhfec_format){ 0 }, false);
	for (size_t i = 0; i < 3; i++)
		apply(fhfec_add, fixture->index, 10 * i, 10);
}

static void broken_last_commit_is_the_end_of_the_log(void)
{
	struct fixture fixture;

	log_three(&fixture);
	fixture_kill(&fixture);
	zero_block(&fixture, MARGIN_BLOCKS + 2);
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 30).count[FHFEC_KNOWN], 20);
	CU_ASSERT_EQUAL(stats_now(fixture.index).device_flushes, 1);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, 0);
	fixture_destroy(&fixture);
}

/* A torn seal is mostly zeros, and so is the middle of a short commit. */
static void torn_commit_is_not_completed_by_a_later_torn_write(void)
{
	const uint64_t middle = (MARGIN_BLOCKS + 2) * BLOCK_BYTES + 1024;
	struct fixture fixture;

	log_three(&fixture);
	fixture_kill(&fixture);
	disk_overwrite(fixture.disk, middle, "spoilt", 6);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_EQUAL(stats_now(fixture.index).digests, 20);
	fixture_kill(&fixture);
	disk_overwrite(fixture.disk, middle, NULL, 512);
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT_EQUAL(stats_now(fixture.index).digests, 20);
	fixture_destroy(&fixture);
}

static void expect_damage_then_repair(struct fixture *fixture)
{
	struct answers answers;

	fixture_reopen(fixture, 0);
	answers = apply(fhfec_query, fixture->index, 0, 30);
	CU_ASSERT(answers.err == -EBADMSG && answers.count[FHFEC_UNANSWERED] == 30);
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture->index, 50, 1).err, -EBADMSG);
	CU_ASSERT(check_now(fixture->index, 0).problems_left && strstr(fixture->told, "the log"));
	CU_ASSERT_EQUAL(check_now(fixture->index, FHFEC_CHECK_REPAIR).problems_left, 0);
	CU_ASSERT_PTR_NOT_NULL(
		strstr(fixture->told, "lost digests 0000000000000000... to ffffffffffffffff..."));
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture->index, 0, 30).count[FHFEC_KNOWN], 20);
	fixture_destroy(fixture);
}

static void broken_commit_before_a_valid_one_is_damage(void)
{
	struct fixture fixture;

	log_three(&fixture);
	fixture_kill(&fixture);
	zero_block(&fixture, MARGIN_BLOCKS + 1);
	expect_damage_then_repair(&fixture);
}

static void broken_last_commit_of_a_closed_index_is_damage(void)
{
	struct fixture fixture;

	log_three(&fixture);
	fixture_close(&fixture);
	zero_block(&fixture, MARGIN_BLOCKS + 2);
	expect_damage_then_repair(&fixture);
}

static void log_that_is_lost_with_its_seal_is_damage(void)
{
	for (int sweeping = 0; sweeping <= 1; sweeping++) {
		struct fixture fixture;

		log_three(&fixture);
		disk_arm(fixture.disk, FAULT_DEATH, sweeping ? 2 : 100);
		CU_ASSERT_EQUAL((sweeping ? fhfec_sweep : fhfec_unlock)(fixture.index) != 0,
				sweeping);
		fixture_kill(&fixture);
		zero_block(&fixture, MARGIN_BLOCKS + 2);
		zero_block(&fixture, MARGIN_BLOCKS + 3);
		expect_damage_then_repair(&fixture);
	}
}

static void log_larger_than_memory_is_streamed(void)
{
	struct fixture fixture;

	fixture_create(&fixture, (struct fhfec_format){ .capacity = 100000 }, false);
	apply(fhfec_add, fixture.index, 0, 40000);
	apply(fhfec_remove, fixture.index, 10000, 5000);
	apply(fhfec_add, fixture.index, 14000, 500);
	fixture_kill(&fixture);
	fixture.options.memory = 256 * KIB;
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT(fixture.index->pending.streamed);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 41000).count[FHFEC_KNOWN], 35500);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).digests, 35500);
	CU_ASSERT(fixture.index->pending.ram.entries.size < 256 * KIB);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_EQUAL(stats_now(fixture.index).pending_changes, 45500);
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, 39999, 2).count[FHFEC_NEW], 1);
	CU_ASSERT_EQUAL(stats_now(fixture.index).pending_changes, 1);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 41000).count[FHFEC_KNOWN], 35501);
	fixture_destroy(&fixture);
}

/* Kills a sweep ever later, until it leaves a journal run behind. */
static void leave_journal(struct fixture *fixture)
{
	for (uint64_t countdown = 1;; countdown++) {
		fixture_create(fixture, (struct fhfec_format){ 0 }, false);
		apply(fhfec_add, fixture->index, 0, 5000);
		fixture_reopen(fixture, 0);
		apply(fhfec_add, fixture->index, 5000, 50);
		disk_arm(fixture->disk, FAULT_DEATH, countdown);
		REQUIRE(fhfec_sweep(fixture->index) != 0);
		fixture_kill(fixture);
		fixture_reopen(fixture, FHFEC_READ_ONLY);
		if (fixture->index->store.overlaid)
			return;
		fixture_destroy(fixture);
	}
}

static void torn_sector_is_restored_from_journal(void)
{
	struct fixture fixture;

	leave_journal(&fixture);
	zero_block(&fixture, fixture.index->store.journal.places[0]);
	for (int writable = 0; writable <= 1; writable++) {
		fixture_reopen(&fixture, writable ? 0 : FHFEC_READ_ONLY);
		CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 5050).count[FHFEC_KNOWN],
				5050);
		CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, 0);
		CU_ASSERT_EQUAL(stats_now(fixture.index).device_writes != 0, writable);
	}
	fixture_destroy(&fixture);
}

static void damaged_journal_stops_answers_until_repair(void)
{
	struct fixture fixture;

	leave_journal(&fixture);
	zero_block(&fixture, fixture.index->store.super.run.start + 1);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 1).err, -EBADMSG);
	CU_ASSERT(check_now(fixture.index, 0).problems > 0);
	/* The first thing that a repair does, and then it is killed. */
	REQUIRE(!handle_recover(fixture.index));
	fixture_kill(&fixture);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 1).err, -EBADMSG);
	CU_ASSERT_EQUAL(check_now(fixture.index, FHFEC_CHECK_REPAIR).problems_left, 0);
	CU_ASSERT_PTR_NOT_NULL(strstr(fixture.told, "the journal has lost 1 of"));
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 5050).count[FHFEC_KNOWN], 5050);
	fixture_destroy(&fixture);
}

/* A ring whose head is near its end, as a sweep that runs beside changes leaves it. */
static void log_wraps_around_its_area(void)
{
	struct fixture fixture;
	struct superblock draft;

	fixture_create(&fixture, (struct fhfec_format){ 0 }, true);
	draft = fixture.index->store.super;
	draft.log_head = draft.log.blocks - 2;
	REQUIRE(!store_settle(&fixture.index->store, &draft));
	fixture_kill(&fixture);
	fixture_reopen(&fixture, 0);
	apply(fhfec_add, fixture.index, 0, 2000);
	fixture_kill(&fixture);
	disk_cut_power(fixture.disk);
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT_EQUAL(stats_now(fixture.index).pending_changes, 2000);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 2000).count[FHFEC_KNOWN], 2000);
	fixture_destroy(&fixture);
}

const CU_TestInfo log_tests[] = {
	TEST(broken_last_commit_is_the_end_of_the_log),
	TEST(torn_commit_is_not_completed_by_a_later_torn_write),
	TEST(broken_commit_before_a_valid_one_is_damage),
	TEST(broken_last_commit_of_a_closed_index_is_damage),
	TEST(log_that_is_lost_with_its_seal_is_damage),
	TEST(log_larger_than_memory_is_streamed),
	TEST(torn_sector_is_restored_from_journal),
	TEST(damaged_journal_stops_answers_until_repair),
	TEST(log_wraps_around_its_area),
	CU_TEST_INFO_NULL,
};
