/* The log and the journal, as a dead writer or a bad disk leaves them. */
#include "index/core/store/recovery.h"
#include "tests/unit/unit.h"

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

/* The last commit removes what the first added, so a log that is cut short says `known`. */
static void unreadable_tail_is_not_the_end_of_the_log(void)
{
	for (uint64_t blocks = 1; blocks <= 64; blocks *= 8) {
		struct fixture fixture;

		log_three(&fixture);
		apply(fhfec_remove, fixture.index, 0, 10);
		fixture_kill(&fixture);
		lose_path(&fixture, MARGIN_BLOCKS + 3, blocks);
		for (int writable = 0; writable <= 1; writable++) {
			fixture_reopen(&fixture, writable ? 0 : FHFEC_READ_ONLY);
			CU_ASSERT(all_are(fixture.index, 0, 30, FHFEC_UNANSWERED));
			CU_ASSERT_PTR_NOT_NULL(
				strstr(fhfec_error(fixture.index), "cannot be read"));
			CU_ASSERT(check_now(fixture.index, 0).problems > 0);
		}
		fixture.disk->outage = (struct outage){ 0 };
		CU_ASSERT(all_are(fixture.index, 0, 10, FHFEC_NEW));
		CU_ASSERT(all_are(fixture.index, 10, 20, FHFEC_KNOWN));
		fixture_destroy(&fixture);
	}
}

static void service_keeps_the_witness_fresh(void)
{
	struct fixture fixture;
	int more;

	fixture_create(&fixture, (struct fhfec_format){ 0 }, false);
	fixture_reopen(&fixture, FHFEC_TENDED);
	for (size_t i = 0; i < 3; i++)
		apply(fhfec_add, fixture.index, 10 * i, 10);
	REQUIRE(!fhfec_tend(fixture.index, FHFEC_TEND_NEEDED, &more));
	fixture_kill(&fixture);
	zero_block(&fixture, MARGIN_BLOCKS + 2);
	expect_damage_then_repair(&fixture);
}

/* The flush drops the commit and its writer dies, so the next one finds it readable. */
static void commit_that_a_failed_flush_dropped_is_written_again(void)
{
	for (uint64_t seed = 1; seed <= 10; seed++) {
		struct fixture fixture;

		log_three(&fixture);
		fixture.disk->rng = rng_seeded(seed);
		disk_arm(fixture.disk, FAULT_FLUSH_AND_DEATH, 1);
		REQUIRE(apply(fhfec_add, fixture.index, 30, 500).err == -EIO);
		fixture_kill(&fixture);
		fixture_reopen(&fixture, 0);
		REQUIRE(all_are(fixture.index, 30, 500, FHFEC_KNOWN));
		REQUIRE(!apply(fhfec_add, fixture.index, 530, 10).err);
		fixture_kill(&fixture);
		disk_cut_power(fixture.disk);
		fixture_reopen(&fixture, FHFEC_READ_ONLY);
		CU_ASSERT(all_are(fixture.index, 0, 540, FHFEC_KNOWN));
		fixture_destroy(&fixture);
	}
}

static struct answers read_dropped_commit(struct fixture *fixture)
{
	struct answers answers;

	fixture_reopen(fixture, FHFEC_READ_ONLY);
	answers = apply(fhfec_query, fixture->index, 30, 500);
	fixture_close(fixture);
	return answers;
}

/* The writer that restores it dies at each of its writes in turn, also between the two sites. */
static void restored_commit_is_not_lost_with_one_superblock_copy(void)
{
	static const uint64_t copies[] = { 0, 1, 384, 385 };
	size_t refusals = 0;

	for (uint64_t death = 1; death <= 20; death++) {
		struct fixture fixture;
		size_t seen;

		log_three(&fixture);
		disk_arm(fixture.disk, FAULT_FLUSH_AND_DEATH, 1);
		REQUIRE(apply(fhfec_add, fixture.index, 30, 500).err == -EIO);
		fixture_kill(&fixture);
		disk_arm(fixture.disk, FAULT_DEATH, death);
		disk_open_index(fixture.disk, &fixture.options, &fixture.index);
		fixture_kill(&fixture);
		for (uint64_t block = 0; block < fixture.disk->capacity; block++)
			if (fixture.disk->ghosts[block])
				zero_block(&fixture, block);
		seen = read_dropped_commit(&fixture).count[FHFEC_KNOWN];
		for (size_t i = 0; i < COUNT_OF(copies); i++) {
			struct answers answers;

			lose_path(&fixture, copies[i], 1);
			answers = read_dropped_commit(&fixture);
			CU_ASSERT(answers.count[FHFEC_NEW] <= 500 - seen);
			refusals += seen && answers.err == -EBADMSG;
		}
		fixture_destroy(&fixture);
	}
	CU_ASSERT(refusals > 0);
}

static int compare_digests(const void *a, const void *b)
{
	return memcmp(a, b, DIGEST_BYTES);
}

/* Two commits differ only in their last digest. Each is cut off, and each loses another block. */
static void block_of_one_torn_commit_does_not_complete_another(void)
{
	enum { COUNT = 300 };
	uint8_t *digests = make_digests(0, COUNT + 1);
	uint8_t *last = digests + COUNT * DIGEST_BYTES;
	uint8_t second_block[BLOCK_BYTES];
	struct fixture fixture;
	uint8_t known;

	qsort(digests, COUNT + 1, DIGEST_BYTES, compare_digests);
	fixture_create(&fixture, (struct fhfec_format){ 0 }, false);
	REQUIRE(!fhfec_add(fixture.index, digests, COUNT + 1, NULL));
	fixture_kill(&fixture);
	memcpy(second_block, fixture.disk->data + (MARGIN_BLOCKS + 1) * BLOCK_BYTES, BLOCK_BYTES);
	zero_block(&fixture, MARGIN_BLOCKS);
	fixture_reopen(&fixture, 0);
	CU_ASSERT(!fhfec_query(fixture.index, last, 1, &known) && known == FHFEC_NEW);
	last[DIGEST_BYTES - 1] ^= 1;
	REQUIRE(!fhfec_add(fixture.index, digests, COUNT + 1, NULL));
	last[DIGEST_BYTES - 1] ^= 1;
	fixture_kill(&fixture);
	disk_overwrite(fixture.disk, (MARGIN_BLOCKS + 1) * BLOCK_BYTES, second_block, BLOCK_BYTES);
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT(!fhfec_query(fixture.index, last, 1, &known) && known == FHFEC_NEW);
	fixture_destroy(&fixture);
	free(digests);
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
	REQUIRE(!recovery_finish(&fixture.index->recovery));
	fixture_kill(&fixture);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 1).err, -EBADMSG);
	CU_ASSERT_EQUAL(check_now(fixture.index, FHFEC_CHECK_REPAIR).problems_left, 0);
	CU_ASSERT_PTR_NOT_NULL(strstr(fixture.told, "the journal has lost 1 of"));
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 5050).count[FHFEC_KNOWN], 5050);
	fixture_destroy(&fixture);
}

static void unreadable_list_of_a_long_run_is_given_up_only_by_force(void)
{
	struct fhfec_check check = { .flags = FHFEC_CHECK_REPAIR };
	struct fixture fixture;
	struct run run;

	leave_journal(&fixture);
	run = fixture.index->store.super.run;
	REQUIRE(run.blocks > FHFEC_REPAIR_UNREADABLE_MAX);
	lose_path(&fixture, run.start + run.blocks, 1);
	fixture_reopen(&fixture, 0);
	CU_ASSERT_EQUAL(fhfec_check(fixture.index, &check), -EIO);
	fixture.disk->outage = (struct outage){ 0 };
	CU_ASSERT(all_are(fixture.index, 0, 5050, FHFEC_KNOWN));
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
	TEST(unreadable_tail_is_not_the_end_of_the_log),
	TEST(service_keeps_the_witness_fresh),
	TEST(commit_that_a_failed_flush_dropped_is_written_again),
	TEST(restored_commit_is_not_lost_with_one_superblock_copy),
	TEST(block_of_one_torn_commit_does_not_complete_another),
	TEST(log_larger_than_memory_is_streamed),
	TEST(torn_sector_is_restored_from_journal),
	TEST(damaged_journal_stops_answers_until_repair),
	TEST(unreadable_list_of_a_long_run_is_given_up_only_by_force),
	TEST(log_wraps_around_its_area),
	CU_TEST_INFO_NULL,
};
