/* Streams: what a pass costs, and what becomes of one that is stopped or loses its scratch file. */
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/unit/unit.h"

#define COUNT ((size_t)200000)

static void create_small(struct fixture *fixture, struct fhfec_format format)
{
	fixture_create(fixture, format, false);
	fixture->options.memory = MIB;
	fixture_reopen(fixture, 0);
}

static struct fhfec_stream *begin(struct fhfec *index, uint32_t action, const char *directory)
{
	const struct fhfec_stream_options options = { sizeof(options), .action = action,
						      .scratch = directory };
	struct fhfec_stream *stream;

	REQUIRE(!fhfec_stream_begin(index, &options, &stream));
	return stream;
}

static size_t feed(struct fhfec_stream *stream, size_t first, size_t count)
{
	uint8_t *digests = make_digests(first, count);
	size_t taken;

	REQUIRE(!fhfec_stream_feed(stream, digests, NULL, count, &taken));
	free(digests);
	return taken;
}

/* Finishes it and counts its answers, of which there are COUNT at most. */
static struct answers finish(struct fhfec_stream *stream, uint8_t *known)
{
	struct answers answers = { .err = fhfec_stream_finish(stream) };
	size_t count;

	REQUIRE(!fhfec_stream_read(stream, NULL, NULL, known, NULL, COUNT, &count));
	for (size_t i = 0; i < count; i++)
		answers.count[known[i]]++;
	return answers;
}

/* Adds COUNT digests, and returns in how many rounds. */
static size_t add_all(struct fhfec *index, const char *directory, uint8_t answer)
{
	struct fhfec_stream *stream = begin(index, FHFEC_ADD, directory);
	uint8_t *known = must_allocate(COUNT, 1);
	size_t rounds = 0;

	for (size_t first = 0, taken; first < COUNT; first += taken, rounds++) {
		taken = feed(stream, first, COUNT - first);
		REQUIRE(taken && finish(stream, known).count[answer] == taken);
	}
	fhfec_stream_end(stream);
	free(known);
	return rounds;
}

static uint32_t resizes(const struct fixture *fixture)
{
	return fixture->index->store.super.table.epoch;
}

static void table_grows_once_and_not_for_a_list_that_it_holds(void)
{
	struct fixture fixture;
	uint64_t writes;
	uint32_t before;

	create_small(&fixture, (struct fhfec_format){ 0 });
	before = resizes(&fixture);
	CU_ASSERT_EQUAL(add_all(fixture.index, ".", FHFEC_NEW), 1);
	fixture_reopen(&fixture, 0);
	CU_ASSERT(resizes(&fixture) == before + 1 && stats_now(fixture.index).region_bits == 11);
	writes = fixture.disk->writes_seen;
	CU_ASSERT_EQUAL(add_all(fixture.index, ".", FHFEC_KNOWN), 1);
	CU_ASSERT_EQUAL(fixture.disk->writes_seen, writes);
	fixture_destroy(&fixture);
}

static void repeats_do_not_make_the_table_grow(void)
{
	uint8_t *known = must_allocate(COUNT, 1);
	struct fhfec_stream *stream;
	struct fixture fixture;

	create_small(&fixture, (struct fhfec_format){ 0 });
	stream = begin(fixture.index, FHFEC_ADD, ".");
	for (size_t i = 0; i < 10; i++)
		REQUIRE(feed(stream, 0, COUNT / 10) == COUNT / 10);
	CU_ASSERT_EQUAL(finish(stream, known).count[FHFEC_NEW], COUNT / 10);
	CU_ASSERT_PTR_NULL(memchr(known, FHFEC_KNOWN, COUNT / 10));
	fhfec_stream_end(stream);
	CU_ASSERT_EQUAL(stats_now(fixture.index).region_bits, 8);
	fixture_destroy(&fixture);
	free(known);
}

static void long_batch_reads_the_table_once(void)
{
	struct fixture fixture;

	create_small(&fixture, (struct fhfec_format){ 0 });
	add_all(fixture.index, ".", FHFEC_NEW);
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT(all_are(fixture.index, 0, COUNT, FHFEC_KNOWN));
	CU_ASSERT(stats_now(fixture.index).bytes_read < (BLOCK_BYTES << 11) * 5 / 4);
	fixture_destroy(&fixture);
}

static void unusable_scratch_makes_smaller_batches_and_one_warning(void)
{
	struct fixture fixture;

	create_small(&fixture, (struct fhfec_format){ 0 });
	CU_ASSERT(add_all(fixture.index, "missing", FHFEC_NEW) > 5);
	CU_ASSERT(strstr(fixture.told, "cannot use scratch space in missing") &&
		  strchr(fixture.told, '\n') == strrchr(fixture.told, '\n'));
	CU_ASSERT(all_are(fixture.index, 0, COUNT, FHFEC_KNOWN));
	fixture_destroy(&fixture);
}

static void full_scratch_takes_what_fits_in_each_round(void)
{
	struct fixture fixture;
	struct rlimit usual;
	size_t rounds;

	create_small(&fixture, (struct fhfec_format){ 0 });
	REQUIRE(!getrlimit(RLIMIT_FSIZE, &usual));
	REQUIRE(!setrlimit(RLIMIT_FSIZE, &(struct rlimit){ 2 * MIB, usual.rlim_max }));
	rounds = add_all(fixture.index, ".", FHFEC_NEW);
	REQUIRE(!setrlimit(RLIMIT_FSIZE, &usual));
	CU_ASSERT(rounds == 3 && strstr(fixture.told, "ulimit -f"));
	CU_ASSERT(all_are(fixture.index, 0, COUNT, FHFEC_KNOWN));
	fixture_destroy(&fixture);
}

/* The descriptor of the one open file that is in this directory's file system and has no name. */
static int scratch_descriptor(void)
{
	struct stat here;
	struct stat status;

	REQUIRE(!stat(".", &here));
	for (int fd = STDERR_FILENO + 1; fd < 256; fd++)
		if (!fstat(fd, &status) && status.st_dev == here.st_dev && !status.st_nlink &&
		    status.st_size >= (off_t)(COUNT * DIGEST_BYTES / 2)) {
			CU_ASSERT_EQUAL(status.st_mode & 077, 0);
			return fd;
		}
	return -1;
}

static void spoil_scratch(off_t offset)
{
	const int fd = scratch_descriptor();
	uint8_t byte;

	REQUIRE(pread(fd, &byte, 1, offset) == 1);
	byte ^= 1;
	REQUIRE(pwrite(fd, &byte, 1, offset) == 1);
}

static void digest_that_changed_in_the_scratch_file_is_not_recorded(void)
{
	struct fhfec_stream *stream;
	struct fixture fixture;

	create_small(&fixture, (struct fhfec_format){ 0 });
	stream = begin(fixture.index, FHFEC_ADD, ".");
	REQUIRE(feed(stream, 0, COUNT) == COUNT);
	spoil_scratch(100000);
	CU_ASSERT(fhfec_stream_finish(stream) == -EIO &&
		  strstr(fhfec_error(fixture.index), "reads back differently"));
	fhfec_stream_end(stream);
	CU_ASSERT_EQUAL(scratch_descriptor(), -1);
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, COUNT).count[FHFEC_KNOWN],
			check_now(fixture.index, 0).digests);
	fixture_destroy(&fixture);
}

/* Each of some places in turn, so that digests, answers and unused space are all hit. */
static void answer_that_changed_in_the_scratch_file_is_not_given(void)
{
	uint8_t *known = must_allocate(COUNT, 1);
	struct fixture fixture;
	size_t failures = 0;

	create_small(&fixture, (struct fhfec_format){ 0 });
	for (off_t offset = 0; offset < (off_t)(600 * KIB); offset += (off_t)(15 * KIB)) {
		struct fhfec_stream *stream = begin(fixture.index, FHFEC_ADD, ".");
		size_t count;
		int err;

		for (size_t i = 0; i < COUNT / 1000; i++)
			REQUIRE(feed(stream, 0, 1000) == 1000);
		REQUIRE(!fhfec_stream_finish(stream));
		spoil_scratch(offset);
		err = fhfec_stream_read(stream, NULL, NULL, known, NULL, COUNT, &count);
		CU_ASSERT(err ? err == -EIO && count < COUNT : count == COUNT);
		CU_ASSERT(count <= 1000 || !memchr(known + 1000, FHFEC_NEW, count - 1000));
		failures += err != 0;
		fhfec_stream_end(stream);
	}
	CU_ASSERT(failures > 30);
	fixture_destroy(&fixture);
	free(known);
}

static void stopped_pass_answers_exactly_what_it_recorded(void)
{
	uint8_t *digests = make_digests(0, COUNT);
	uint8_t *known = must_allocate(COUNT, 1);
	uint8_t *found = must_allocate(COUNT, 1);
	size_t partial = 0;

	for (int reports = 1, err = -ECANCELED; err; reports += 1 + reports / 2) {
		struct fhfec_stream *stream;
		struct fixture fixture;
		struct answers answers;

		create_small(&fixture, (struct fhfec_format){ 0 });
		stream = begin(fixture.index, FHFEC_ADD, ".");
		REQUIRE(feed(stream, 0, COUNT) == COUNT);
		fixture.cancel_in = reports;
		answers = finish(stream, known);
		fixture.cancel_in = 0;
		fhfec_stream_end(stream);
		err = answers.err;
		REQUIRE(!err || err == -ECANCELED);
		partial += answers.count[FHFEC_NEW] && answers.count[FHFEC_UNANSWERED];
		REQUIRE(!fhfec_query(fixture.index, digests, COUNT, found));
		for (size_t i = 0; i < COUNT; i++)
			REQUIRE((known[i] == FHFEC_NEW) == (found[i] == FHFEC_KNOWN));
		fixture_destroy(&fixture);
	}
	CU_ASSERT(partial > 0);
	free(found);
	free(known);
	free(digests);
}

static void stopped_batch_leaves_a_prefix(void)
{
	uint8_t *digests = make_digests(0, COUNT);
	uint8_t *known = must_allocate(COUNT, 1);
	size_t stopped_late = 0;

	for (int reports = 1, err = -ECANCELED; err; reports += 1 + reports / 2) {
		struct fixture fixture;
		size_t taken;

		create_small(&fixture, (struct fhfec_format){ 0 });
		fixture.cancel_in = reports;
		err = fhfec_add(fixture.index, digests, COUNT, known);
		REQUIRE(fixture.cancel_in ? !err : err == -ECANCELED);
		fixture.cancel_in = 0;
		taken = stats_now(fixture.index).digests;
		for (size_t i = 0; i < COUNT; i++)
			REQUIRE(known[i] == (i < taken ? FHFEC_NEW : FHFEC_UNANSWERED));
		stopped_late += err && taken;
		fixture_destroy(&fixture);
	}
	CU_ASSERT(stopped_late > 0);
	free(known);
	free(digests);
}

static void stream_is_due_later_the_more_a_pass_costs(void)
{
	for (uint32_t bits = 4; bits <= 13; bits += 9) {
		struct fhfec_stream *stream;
		struct fixture fixture;

		create_small(&fixture, (struct fhfec_format){ .flags = FHFEC_FORMAT_REGION_BITS,
							      .region_bits = bits });
		stream = begin(fixture.index, FHFEC_ADD, ".");
		CU_ASSERT(fhfec_stream_is_due(stream, 1, 1000));
		CU_ASSERT(!fhfec_stream_is_due(stream, 2 * COUNT, 0));
		CU_ASSERT(!fhfec_stream_is_due(stream, 2 * COUNT, 1000));
		CU_ASSERT_EQUAL(fhfec_stream_is_due(stream, 2 * COUNT, 5000), bits == 4);
		CU_ASSERT(fhfec_stream_is_due(stream, 2 * COUNT, 10000));
		fhfec_stream_end(stream);
		fixture_destroy(&fixture);
	}
}

static void damaged_region_costs_only_its_own_answers(void)
{
	uint8_t *known = must_allocate(COUNT, 1);
	struct fhfec_stream *stream;
	struct fixture fixture;
	struct answers answers;

	create_small(&fixture, (struct fhfec_format){ 0 });
	add_all(fixture.index, ".", FHFEC_NEW);
	fixture_reopen(&fixture, 0);
	zero_block(&fixture, region_block(&fixture, 77));
	stream = begin(fixture.index, FHFEC_QUERY, ".");
	REQUIRE(feed(stream, 0, COUNT) == COUNT);
	answers = finish(stream, known);
	fhfec_stream_end(stream);
	CU_ASSERT(answers.err == -EBADMSG && answers.count[FHFEC_DAMAGED]);
	CU_ASSERT_EQUAL(answers.count[FHFEC_KNOWN], check_now(fixture.index, 0).digests);
	CU_ASSERT_EQUAL(answers.count[FHFEC_KNOWN] + answers.count[FHFEC_DAMAGED], COUNT);
	fixture_destroy(&fixture);
	free(known);
}

static void calls_out_of_turn_are_refused(void)
{
	struct fhfec_stream_options options = { sizeof(options), .action = FHFEC_REMOVE + 1 };
	struct fhfec_stream *stream;
	struct fixture fixture;
	uint8_t known[10];
	size_t count;

	create_small(&fixture, (struct fhfec_format){ 0 });
	CU_ASSERT(fhfec_stream_begin(fixture.index, &options, &stream) == -ENOTSUP && !stream);
	stream = begin(fixture.index, FHFEC_ADD, NULL);
	CU_ASSERT_EQUAL(finish(stream, known).count[FHFEC_NEW], 0);
	feed(stream, 100, 10);
	CU_ASSERT_EQUAL(fhfec_stream_read(stream, NULL, NULL, known, NULL, 10, &count), -EINVAL);
	CU_ASSERT_EQUAL(fhfec_stream_clear(stream), 0);
	feed(stream, 0, 10);
	CU_ASSERT_EQUAL(fhfec_stream_finish(stream), 0);
	CU_ASSERT_EQUAL(fhfec_stream_finish(stream), -EINVAL);
	CU_ASSERT_EQUAL(fhfec_stream_feed(stream, known, NULL, 0, &count), -EINVAL);
	CU_ASSERT(!fhfec_stream_read(stream, NULL, NULL, known, NULL, 10, &count) && count == 10);
	feed(stream, 200, 10);
	fhfec_stream_end(stream);
	CU_ASSERT(stats_now(fixture.index).digests == 10 &&
		  all_are(fixture.index, 0, 10, FHFEC_KNOWN));
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	options.action = FHFEC_ADD;
	CU_ASSERT_EQUAL(fhfec_stream_begin(fixture.index, &options, &stream), -EROFS);
	fixture_destroy(&fixture);
}

const CU_TestInfo stream_tests[] = {
	TEST(table_grows_once_and_not_for_a_list_that_it_holds),
	TEST(repeats_do_not_make_the_table_grow),
	TEST(long_batch_reads_the_table_once),
	TEST(unusable_scratch_makes_smaller_batches_and_one_warning),
	TEST(full_scratch_takes_what_fits_in_each_round),
	TEST(digest_that_changed_in_the_scratch_file_is_not_recorded),
	TEST(answer_that_changed_in_the_scratch_file_is_not_given),
	TEST(stopped_pass_answers_exactly_what_it_recorded),
	TEST(stopped_batch_leaves_a_prefix),
	TEST(stream_is_due_later_the_more_a_pass_costs),
	TEST(damaged_region_costs_only_its_own_answers),
	TEST(calls_out_of_turn_are_refused),
	CU_TEST_INFO_NULL,
};
