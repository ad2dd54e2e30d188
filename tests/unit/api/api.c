/* The promises of fhfec.h. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/unit/unit.h"

static struct fhfec *open_with(uint32_t flags)
{
	struct fhfec *index;

	REQUIRE(fhfec_open("index", &(struct fhfec_options){ .flags = flags }, &index) == 0);
	return index;
}

static void format_sha1(uint32_t flags)
{
	REQUIRE(!fhfec_format("index", &(struct fhfec_format){ .hash = "sha1", .flags = flags },
			      NULL));
}

static void null_options_mean_the_defaults(void)
{
	const uint8_t digests[3][32] = { "first", "second", "first" };
	struct fhfec *index;
	uint8_t known[3];

	REQUIRE(!fhfec_format("index", NULL, NULL));
	REQUIRE(!fhfec_open("index", NULL, &index));
	CU_ASSERT_STRING_EQUAL(fhfec_hash(index), "sha256");
	CU_ASSERT(!fhfec_add(index, digests, 3, known) && !memcmp(known, "\0\0\1", 3));
	CU_ASSERT(!fhfec_remove(index, digests, 3, known) && !memcmp(known, "\1\1\0", 3));
	CU_ASSERT(!fhfec_add(index, digests, 1, NULL) && !fhfec_add(index, NULL, 0, NULL));
	CU_ASSERT(!fhfec_query(index, digests, 3, known) && !memcmp(known, "\1\0\1", 3));
	CU_ASSERT(!fhfec_close(index) && !fhfec_close(NULL));
}

static void one_lookup_is_one_read_and_one_add_is_one_flush(void)
{
	struct fixture fixture;
	struct fhfec_stats before;

	fixture_create(&fixture, (struct fhfec_format){ .capacity = 100000 }, false);
	apply(fhfec_add, fixture.index, 0, 50000);
	fixture_reopen(&fixture, FHFEC_NO_CACHE);
	before = stats_now(fixture.index);
	CU_ASSERT(before.bytes_read <= 32 * KIB && !before.device_flushes);
	for (size_t i = 49900; i < 50100; i++)
		CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, i, 1).count[i < 50000], 1);
	CU_ASSERT_EQUAL(stats_now(fixture.index).device_reads - before.device_reads, 200);
	CU_ASSERT_EQUAL(stats_now(fixture.index).bytes_read - before.bytes_read, 200 * BLOCK_BYTES);
	apply(fhfec_add, fixture.index, 60000, 1);
	fhfec_unlock(fixture.index);
	CU_ASSERT_EQUAL(stats_now(fixture.index).device_flushes, 1);
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT_EQUAL(stats_now(fixture.index).pending_changes, 1);
	CU_ASSERT_EQUAL(stats_now(fixture.index).device_flushes, 0);
	fixture_destroy(&fixture);
}

static void dense_batch_is_a_few_large_reads(void)
{
	struct fixture fixture;
	uint64_t reads;

	fixture_create(&fixture, (struct fhfec_format){ .regions = 4096 }, false);
	reads = stats_now(fixture.index).device_reads;
	CU_ASSERT_EQUAL(apply(fhfec_query, fixture.index, 0, 50000).count[FHFEC_NEW], 50000);
	CU_ASSERT(stats_now(fixture.index).device_reads - reads <= 64);
	CU_ASSERT_EQUAL(stats_now(fixture.index).sectors_searched, 4096);
	fixture_destroy(&fixture);
}

static void readers_share_and_a_writer_excludes(void)
{
	struct fhfec_error error;
	struct fhfec_options impatient = { .wait_ms = 20, .error = &error };
	struct fhfec *readers[2];
	struct fhfec *writer;
	char holder[32];

	format_sha1(0);
	readers[0] = open_with(FHFEC_READ_ONLY);
	readers[1] = open_with(FHFEC_READ_ONLY | FHFEC_NO_WAIT);
	CU_ASSERT_EQUAL(apply(fhfec_add, readers[0], 0, 1).err, -EROFS);
	CU_ASSERT_EQUAL(fhfec_open("index", &impatient, &writer), -ETIMEDOUT);
	snprintf(holder, sizeof(holder), "process %d", getpid());
	CU_ASSERT(!writer && strstr(error.text, holder));
	fhfec_close(readers[0]);
	fhfec_close(readers[1]);
	writer = open_with(FHFEC_NO_WAIT);
	impatient.flags = FHFEC_READ_ONLY;
	CU_ASSERT_EQUAL(fhfec_open("index", &impatient, &readers[0]), -ETIMEDOUT);
	CU_ASSERT_EQUAL(
		fhfec_format("index", &(struct fhfec_format){ .flags = FHFEC_FORMAT_FORCE }, NULL),
		-EBUSY);
	fhfec_close(writer);
}

static void unlocked_handle_catches_up_with_others(void)
{
	struct fhfec *idle;
	struct fhfec *other;

	format_sha1(0);
	idle = open_with(FHFEC_UNLOCKED);
	other = open_with(FHFEC_UNLOCKED);
	apply(fhfec_add, idle, 0, 10);
	CU_ASSERT_EQUAL(apply(fhfec_remove, other, 5, 10).count[FHFEC_KNOWN], 5);
	CU_ASSERT_EQUAL(apply(fhfec_query, idle, 0, 10).count[FHFEC_KNOWN], 5);
	apply(fhfec_add, other, 100, 100000);
	fhfec_close(other);
	CU_ASSERT_EQUAL(apply(fhfec_query, idle, 0, 100100).count[FHFEC_KNOWN], 100005);
	format_sha1(FHFEC_FORMAT_FORCE);
	CU_ASSERT_EQUAL(apply(fhfec_query, idle, 0, 1).err, -ESTALE);
	fhfec_close(idle);
}

static void cursor_survives_changes_and_resizes(void)
{
	struct fhfec_resize resize = { .flags = FHFEC_RESIZE_REGION_BITS };
	uint8_t digests[1000][DIGEST_BYTES];
	struct fhfec_cursor cursor = { 0 };
	struct fixture fixture;
	size_t total = 0;

	fixture_create(&fixture, (struct fhfec_format){ 0 }, true);
	apply(fhfec_add, fixture.index, 0, 9500);
	for (size_t count; !cursor.done; total += count) {
		REQUIRE(!fhfec_next(fixture.index, &cursor, digests, NULL, 1000, &count));
		REQUIRE(!fhfec_remove(fixture.index, digests, count, NULL));
		resize.region_bits = (resize.region_bits + 7) % 11;
		REQUIRE(!fhfec_resize(fixture.index, &resize));
	}
	CU_ASSERT_EQUAL(total, 9500);
	CU_ASSERT_EQUAL(stats_now(fixture.index).digests, 0);
	fixture_destroy(&fixture);
}

static void older_callers_struct_is_not_overrun(void)
{
	struct fixture fixture;
	struct fhfec_stats stats;

	fixture_create(&fixture, (struct fhfec_format){ 0 }, true);
	memset(&stats, 0x55, sizeof(stats));
	stats.size = offsetof(struct fhfec_stats, value_bytes);
	CU_ASSERT(!fhfec_stats(fixture.index, &stats) && stats.digest_bytes == DIGEST_BYTES);
	CU_ASSERT_EQUAL(stats.value_bytes, 0x55555555);
	fixture_destroy(&fixture);
}

/* As a program that was built against a later header would pass them. */
static void later_releases_options_are_refused_only_if_set(void)
{
	struct {
		struct fhfec_options known;
		uint64_t later;
	} options = { .known.size = sizeof(options) };
	struct {
		struct fhfec_stats known;
		uint64_t later;
	} stats = { .known.size = sizeof(stats), .later = 7 };
	struct fhfec_error error;
	struct fhfec *index;

	format_sha1(0);
	options.known.error = &error;
	REQUIRE(!fhfec_open("index", &options.known, &index));
	CU_ASSERT(!fhfec_stats(index, &stats.known) && stats.known.size == sizeof(stats));
	CU_ASSERT(stats.known.digest_bytes == DIGEST_BYTES && stats.later == 0);
	fhfec_close(index);
	options.later = 1;
	CU_ASSERT_EQUAL(fhfec_open("index", &options.known, &index), -ENOTSUP);
	CU_ASSERT(!index && strstr(error.text, "fhfec_options has a member"));
}

static void unknown_flags_are_refused_and_change_nothing(void)
{
	const uint8_t digest[DIGEST_BYTES] = { 0 };
	const uint8_t action = FHFEC_REMOVE + 1;
	struct fhfec_ram *table;
	struct fhfec *index;
	uint8_t known = 0;

	CU_ASSERT_EQUAL(fhfec_format("index", &(struct fhfec_format){ .flags = 256 }, NULL),
			-ENOTSUP);
	CU_ASSERT_EQUAL(
		fhfec_format("index", &(struct fhfec_format){ .flags = FHFEC_FORMAT_NAMES }, NULL),
		-EINVAL);
	CU_ASSERT(access("index", F_OK) != 0);
	format_sha1(0);
	CU_ASSERT_EQUAL(fhfec_open("index", &(struct fhfec_options){ .flags = 512 }, &index),
			-ENOTSUP);
	index = open_with(0);
	CU_ASSERT_EQUAL(fhfec_resize(index, &(struct fhfec_resize){ .flags = 64 }), -ENOTSUP);
	CU_ASSERT_EQUAL(fhfec_check(index, &(struct fhfec_check){ .flags = 4 }), -ENOTSUP);
	CU_ASSERT_EQUAL(fhfec_apply(index, &action, digest, NULL, 1, NULL, NULL), -ENOTSUP);
	CU_ASSERT_EQUAL(fhfec_put(index, digest, NULL, 1, 2, &known, NULL), -ENOTSUP);
	CU_ASSERT(known == FHFEC_UNANSWERED && stats_now(index).digests == 0);
	fhfec_close(index);
	REQUIRE(!fhfec_ram_create(DIGEST_BYTES, 0, 0, &table));
	CU_ASSERT(fhfec_ram_add(table, digest, NULL, 1, 2, NULL) == -ENOTSUP &&
		  !fhfec_ram_count(table));
	fhfec_ram_destroy(table);
}

/* As a container's default profile does. */
static void refuse_system_call(unsigned int number)
{
	struct sock_filter filter[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	const struct sock_fprog program = { COUNT_OF(filter), filter };

	must(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	must(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

static bool works_without(unsigned int system_call)
{
	struct fhfec_stats stats = { 0 };
	struct fhfec *index;

	refuse_system_call(system_call);
	return !fhfec_format("index", &(struct fhfec_format){ .hash = "sha1" }, NULL) &&
	       !fhfec_open("index", NULL, &index) && !apply(fhfec_add, index, 0, 100000).err &&
	       !fhfec_sweep(index) &&
	       apply(fhfec_query, index, 50000, 100000).count[FHFEC_KNOWN] == 50000 &&
	       !fhfec_stats(index, &stats) && !strstr(stats.io, "io_uring") && !fhfec_close(index);
}

static void index_works_where_io_uring_is_refused(void)
{
	static const unsigned int calls[] = { SYS_io_uring_setup, SYS_io_uring_enter };

	for (size_t i = 0; i < COUNT_OF(calls); i++) {
		const pid_t child = fork();
		int status = -1;

		if (!child)
			_exit(!works_without(calls[i]));
		CU_ASSERT(waitpid(child, &status, 0) == child && status == 0);
		unlink("index");
	}
}

static int stop_when_growing(void *context, const struct fhfec_event *event)
{
	(void)context;
	return !strcmp(event->text, "growing") && event->done;
}

static void interrupted_growth_answers_and_is_finished_by_the_next_writer(void)
{
	struct fhfec_resize resize = { .flags = FHFEC_RESIZE_REGION_BITS, .region_bits = 11 };
	struct tuning short_steps = tuning_default;
	struct fixture fixture;

	fixture_create(&fixture, (struct fhfec_format){ .capacity = 90000 }, true);
	apply(fhfec_add, fixture.index, 0, 90000);
	short_steps.resize_blocks = 256;
	fixture.disk->tuning = &short_steps;
	fixture.options.observer = stop_when_growing;
	fixture_reopen(&fixture, 0);
	CU_ASSERT_EQUAL(fhfec_resize(fixture.index, &resize), -ECANCELED);
	fixture_kill(&fixture);
	fixture.options.observer = NULL;
	fixture_reopen(&fixture, 0);
	CU_ASSERT(stats_now(fixture.index).region_bits == 9);
	CU_ASSERT(stats_now(fixture.index).next_region_bits == 11);
	CU_ASSERT_EQUAL(apply(fhfec_add, fixture.index, 0, 90010).count[FHFEC_NEW], 10);
	fixture_reopen(&fixture, FHFEC_READ_ONLY);
	CU_ASSERT_EQUAL(stats_now(fixture.index).region_bits, 11);
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).digests, 90010);
	fixture_destroy(&fixture);
}

const CU_TestInfo api_tests[] = {
	TEST(null_options_mean_the_defaults),
	TEST(one_lookup_is_one_read_and_one_add_is_one_flush),
	TEST(dense_batch_is_a_few_large_reads),
	TEST(readers_share_and_a_writer_excludes),
	TEST(unlocked_handle_catches_up_with_others),
	TEST(cursor_survives_changes_and_resizes),
	TEST(older_callers_struct_is_not_overrun),
	TEST(later_releases_options_are_refused_only_if_set),
	TEST(unknown_flags_are_refused_and_change_nothing),
	TEST(index_works_where_io_uring_is_refused),
	TEST(interrupted_growth_answers_and_is_finished_by_the_next_writer),
	CU_TEST_INFO_NULL,
};
