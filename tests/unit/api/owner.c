/* One owner at a time: threads, forked children and second services, on a real image. */
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/unit/unit.h"

#define THREADS 4U
#define ROUNDS 40U
#define BATCH ((size_t)500)

static struct fhfec *open_image(uint32_t flags)
{
	struct fhfec *index;

	if (access("index", F_OK))
		REQUIRE(!fhfec_format("index", &(struct fhfec_format){ .hash = "sha1" }, NULL));
	REQUIRE(!fhfec_open("index", &(struct fhfec_options){ .flags = flags }, &index));
	return index;
}

static void expect_only(size_t count)
{
	struct fhfec *index = open_image(FHFEC_READ_ONLY);

	CU_ASSERT(all_are(index, 0, count, FHFEC_KNOWN) && stats_now(index).digests == count);
	CU_ASSERT_EQUAL(check_now(index, 0).problems, 0);
	fhfec_close(index);
}

struct adder {
	pthread_t thread;
	struct fhfec *index;
	size_t added;
};

static void *add_all(void *context)
{
	struct adder *adder = context;

	for (size_t round = 0; round < ROUNDS; round++) {
		adder->added +=
			apply(fhfec_add, adder->index, round * BATCH, BATCH).count[FHFEC_NEW];
		if (round % 8 == 7)
			must(!fhfec_sweep(adder->index));
	}
	return NULL;
}

static void threads_that_share_a_handle_take_turns(void)
{
	struct fhfec *index = open_image(0);
	struct adder adders[THREADS];
	size_t added = 0;

	for (size_t i = 0; i < THREADS; i++) {
		adders[i] = (struct adder){ .index = index };
		REQUIRE(!pthread_create(&adders[i].thread, NULL, add_all, &adders[i]));
	}
	for (size_t i = 0; i < THREADS; i++) {
		REQUIRE(!pthread_join(adders[i].thread, NULL));
		added += adders[i].added;
	}
	CU_ASSERT_EQUAL(added, ROUNDS * BATCH);
	CU_ASSERT_EQUAL(fhfec_close(index), 0);
	expect_only(ROUNDS * BATCH);
}

static void *fail_to_resize(void *index)
{
	must(resize_to(index, 99) == -EINVAL && strstr(fhfec_error(index), "not 99"));
	return NULL;
}

static void each_thread_keeps_its_own_error(void)
{
	struct fhfec *index = open_image(0);
	pthread_t thread;

	CU_ASSERT_EQUAL(resize_to(index, 77), -EINVAL);
	REQUIRE(!pthread_create(&thread, NULL, fail_to_resize, index) &&
		!pthread_join(thread, NULL));
	CU_ASSERT_PTR_NOT_NULL(strstr(fhfec_error(index), "not 77"));
	fhfec_close(index);
	CU_ASSERT_PTR_NOT_NULL(strstr(fhfec_error(NULL), "no handle"));
}

struct reentry {
	struct fhfec *index;
	int err;
};

static int call_back_in(void *context, const struct fhfec_event *event)
{
	struct reentry *reentry = context;

	(void)event;
	reentry->err = fhfec_sweep(reentry->index);
	return 0;
}

static void observer_that_calls_its_own_handle_is_refused(void)
{
	struct reentry reentry = { 0 };

	fhfec_close(open_image(0));
	REQUIRE(!fhfec_open(
		"index", &(struct fhfec_options){ .observer = call_back_in, .context = &reentry },
		&reentry.index));
	apply(fhfec_add, reentry.index, 0, BATCH);
	CU_ASSERT(!fhfec_sweep(reentry.index) && reentry.err == -EDEADLK);
	fhfec_close(reentry.index);
	expect_only(BATCH);
}

static bool child_is_refused(struct fhfec *index)
{
	const struct answers answers = apply(fhfec_add, index, 100000, 10);

	return answers.err == -ECHILD && answers.count[FHFEC_UNANSWERED] == 10 &&
	       strstr(fhfec_error(index), "fork") && fhfec_sweep(index) == -ECHILD &&
	       fhfec_unlock(index) == -ECHILD && !fhfec_close(index);
}

/* The child acts only after the parent has gone on, when its copy of the handle is out of date. */
static void forked_child_touches_neither_the_device_nor_the_lock(void)
{
	struct fhfec *index = open_image(0);
	struct fhfec *other;
	int go[2];
	int status;
	pid_t child;
	char byte;

	apply(fhfec_add, index, 0, 2 * BATCH);
	REQUIRE(!pipe(go));
	child = fork();
	close(go[!child]);
	if (!child)
		_exit(!read(go[0], &byte, 1) && child_is_refused(index) ? 0 : 1);
	apply(fhfec_add, index, 2 * BATCH, BATCH);
	close(go[1]);
	CU_ASSERT(waitpid(child, &status, 0) == child && !status);
	CU_ASSERT_EQUAL(
		fhfec_open("index", &(struct fhfec_options){ .flags = FHFEC_NO_WAIT }, &other),
		-ETIMEDOUT);
	apply(fhfec_add, index, 3 * BATCH, BATCH);
	CU_ASSERT_EQUAL(fhfec_close(index), 0);
	expect_only(4 * BATCH);
}

static void second_tender_is_refused_until_the_first_has_gone(void)
{
	struct fhfec *first = open_image(FHFEC_TENDED | FHFEC_UNLOCKED);
	struct fhfec_error error;
	struct fhfec *second;
	char name[32];

	snprintf(name, sizeof(name), "process %ld;", (long)getpid());
	CU_ASSERT_EQUAL(
		fhfec_open("index",
			   &(struct fhfec_options){ .flags = FHFEC_TENDED, .error = &error },
			   &second),
		-EBUSY);
	CU_ASSERT_PTR_NOT_NULL(strstr(error.text, name));
	fhfec_close(open_image(FHFEC_TENDED | FHFEC_READ_ONLY));
	fhfec_close(first);
	fhfec_close(open_image(FHFEC_TENDED));
}

const CU_TestInfo owner_tests[] = {
	TEST(threads_that_share_a_handle_take_turns),
	TEST(each_thread_keeps_its_own_error),
	TEST(observer_that_calls_its_own_handle_is_refused),
	TEST(forked_child_touches_neither_the_device_nor_the_lock),
	TEST(second_tender_is_refused_until_the_first_has_gone),
	CU_TEST_INFO_NULL,
};
