/* Sweeps and growth in steps, and batches that mix their actions. */
#include "tests/unit/unit.h"

#define BATCH ((size_t)200)
#define TOTAL ((size_t)500000)

static uint64_t blocks_written(const struct fhfec *index)
{
	return index->store.device->counts.blocks_written;
}

/* The caller gives no more time than it must, and the log is never empty. */
static void no_call_of_a_tended_handle_waits_for_a_whole_sweep(void)
{
	struct fixture fixture = { disk_create(256 * MIB / BLOCK_BYTES, false, 1),
				   .options.memory = 8 * MIB };
	uint64_t most_in_add = 0;
	uint64_t most_in_tend = 0;
	struct fhfec_stats stats;

	REQUIRE(!disk_format(fixture.disk, &(struct fhfec_format){ .digest_bytes = DIGEST_BYTES },
			     NULL));
	fixture_reopen(&fixture, FHFEC_TENDED);
	for (size_t first = 0; first < TOTAL; first += BATCH) {
		uint64_t before = blocks_written(fixture.index);
		int more;

		REQUIRE(apply(fhfec_add, fixture.index, first, BATCH).count[FHFEC_NEW] == BATCH);
		most_in_add = max_u64(most_in_add, blocks_written(fixture.index) - before);
		before = blocks_written(fixture.index);
		REQUIRE(fhfec_tend(fixture.index, FHFEC_TEND_NEEDED, &more) == 0);
		most_in_tend = max_u64(most_in_tend, blocks_written(fixture.index) - before);
		REQUIRE(apply(fhfec_query, fixture.index, first / 2, 5).count[FHFEC_KNOWN] == 5);
	}
	stats = stats_now(fixture.index);
	/* An add writes its two blocks of the log, and now and then the witness. */
	CU_ASSERT(most_in_add <= 3 && most_in_tend < 1200);
	CU_ASSERT(stats.next_region_bits == 12 && stats.digests == TOTAL && stats.sweeps >= 5);
	CU_ASSERT(stats.log_bytes > 4 * MIB);
	fixture_kill(&fixture);
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, TOTAL).count[FHFEC_KNOWN], TOTAL);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, 0);
	fixture_destroy(&fixture);
}

static void idle_handle_sweeps_a_long_log_and_then_rests(void)
{
	struct fixture fixture;
	int more;

	fixture_create(&fixture, (struct fhfec_format){ 0 }, true);
	CU_ASSERT_EQUAL(fhfec_tend(fixture.index, FHFEC_TEND_STEP, &more), -EINVAL);
	fixture_reopen(&fixture, FHFEC_TENDED);
	apply(fhfec_add, fixture.index, 0, 2000);
	CU_ASSERT(!fhfec_tend(fixture.index, FHFEC_TEND_STEP, &more) && !more);
	for (int steps = 0; !steps || more; steps++)
		REQUIRE(!fhfec_tend(fixture.index, FHFEC_TEND_IDLE, &more) && steps < 20);
	CU_ASSERT(!stats_now(fixture.index).pending_changes &&
		  stats_now(fixture.index).digests == 2000);
	fixture_destroy(&fixture);
}

/* Steps until the handle rests, with a removal and a lookup after each. Returns how many. */
static size_t steps_among_clients(struct fixture *fixture, enum fhfec_effort effort, size_t digests)
{
	size_t steps = 0;

	for (int more = 1; more; steps++) {
		const uint64_t before = blocks_written(fixture->index);

		REQUIRE(!fhfec_tend(fixture->index, effort, &more) && steps < 1000);
		CU_ASSERT(blocks_written(fixture->index) - before < 1200);
		REQUIRE(apply(fhfec_remove, fixture->index, steps, 1).count[FHFEC_KNOWN] == 1);
		REQUIRE(apply(fhfec_query, fixture->index, 0, steps + 9).count[FHFEC_KNOWN] == 8);
	}
	fixture_kill(fixture);
	fixture_reopen(fixture, FHFEC_READ_ONLY);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture->index, 0, digests).count[FHFEC_KNOWN],
			digests - steps);
	CU_ASSERT_EQUAL(check_now(fixture->index, 0).problems, 0);
	return steps;
}

static void fill_table(struct fixture *fixture, uint32_t bits, size_t digests)
{
	fixture_create(
		fixture,
		(struct fhfec_format){ .flags = FHFEC_FORMAT_REGION_BITS, .region_bits = bits },
		false);
	REQUIRE(apply(fhfec_add, fixture->index, 0, digests).count[FHFEC_NEW] == digests);
}

static void log_too_long_for_memory_is_swept_in_steps(void)
{
	struct fixture fixture;

	fill_table(&fixture, 12, 60000);
	fixture_kill(&fixture);
	fixture.options.memory = MIB;
	fixture_reopen(&fixture, FHFEC_TENDED);
	REQUIRE(fixture.index->pending.streamed);
	CU_ASSERT(steps_among_clients(&fixture, FHFEC_TEND_NEEDED, 60000) > 5);
	CU_ASSERT(stats_now(fixture.index).pending_changes < 1000);
	fixture_destroy(&fixture);
}

static void interrupt_shrinking(struct fixture *fixture)
{
	static struct tuning short_steps;

	short_steps = tuning_default;
	short_steps.resize_blocks = 64;
	fill_table(fixture, 13, 20000);
	fixture->disk->tuning = &short_steps;
	fixture_reopen(fixture, 0);
	fixture->cancel_in = 2;
	REQUIRE(resize_to(fixture->index, 12) == -ECANCELED);
	fixture_kill(fixture);
}

static void unfinished_shrinking_is_finished_in_steps(void)
{
	struct fixture fixture;

	interrupt_shrinking(&fixture);
	fixture_reopen(&fixture, FHFEC_TENDED);
	REQUIRE(stats_now(fixture.index).region_bits == 13);
	CU_ASSERT(steps_among_clients(&fixture, FHFEC_TEND_STEP, 20000) > 5);
	CU_ASSERT_EQUAL(stats_now(fixture.index).region_bits, 12);
	CU_ASSERT_EQUAL(fixture.index->store.super.table.overflow_start,
			table_end(&fixture.index->store.super.table));
	fixture_destroy(&fixture);
}

static void add_that_finishes_a_shrinking_does_not_grow_the_table_back(void)
{
	struct fixture fixture;

	interrupt_shrinking(&fixture);
	fixture_reopen(&fixture, 0);
	REQUIRE(stats_now(fixture.index).region_bits == 13);
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, 20000, 1).count[FHFEC_NEW], 1);
	CU_ASSERT_EQUAL(stats_now(fixture.index).region_bits, 12);
	fixture_destroy(&fixture);
}

static void job_that_runs_to_its_end_fills_no_second_table(void)
{
	struct fixture fixture;

	fill_table(&fixture, 8, 20000);
	REQUIRE(!fhfec_sweep(fixture.index));
	apply(fhfec_add, fixture.index, 20000, 20000);
	CU_ASSERT(fixture.index->pending.packed.records.size > 0);
	CU_ASSERT_EQUAL(fixture.index->scheduler.job.frozen.packed.records.size, 0);
	fixture_destroy(&fixture);
}

static void mixed_batch_takes_turns_and_flushes_once(void)
{
	static const uint8_t actions[] = { FHFEC_QUERY,	    FHFEC_ADD,	  FHFEC_ADD,
					   FHFEC_OVERWRITE, FHFEC_REMOVE, FHFEC_QUERY,
					   FHFEC_OVERWRITE };
	static const uint8_t digests[sizeof(actions) * DIGEST_BYTES];
	uint8_t known[sizeof(actions)];
	uint8_t before[sizeof(actions)];
	struct fixture fixture;
	uint64_t flushes;

	fixture_create(&fixture, (struct fhfec_format){ .value_bytes = 1 }, false);
	flushes = stats_now(fixture.index).device_flushes;
	REQUIRE(!fhfec_apply(fixture.index, actions, digests, "abcdefg", sizeof(actions), known,
			     before));
	CU_ASSERT(!memcmp(known, "\0\0\1\1\1\0\0", sizeof(known)));
	CU_ASSERT(!memcmp(before, "\0\0bbd\0\0", sizeof(before)));
	CU_ASSERT_EQUAL(stats_now(fixture.index).device_flushes, flushes + 1);
	CU_ASSERT(!fhfec_get(fixture.index, digests, 1, known, before) && *before == 'g');
	CU_ASSERT_EQUAL(
		fhfec_apply(fixture.index, (const uint8_t[]){ 9 }, digests, NULL, 1, known, NULL),
		-ENOTSUP);
	fixture_destroy(&fixture);
}

const CU_TestInfo job_tests[] = {
	TEST(no_call_of_a_tended_handle_waits_for_a_whole_sweep),
	TEST(idle_handle_sweeps_a_long_log_and_then_rests),
	TEST(log_too_long_for_memory_is_swept_in_steps),
	TEST(unfinished_shrinking_is_finished_in_steps),
	TEST(add_that_finishes_a_shrinking_does_not_grow_the_table_back),
	TEST(job_that_runs_to_its_end_fills_no_second_table),
	TEST(mixed_batch_takes_turns_and_flushes_once),
	CU_TEST_INFO_NULL,
};
