#include "index/scan/pool.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#define THREADS_MAX 32U

/* Small files go on behind a large one, up to this many jobs or this much memory. */
#define JOBS 8192U
#define HELD_BYTES_MAX (8 * MIB)

/* Each has a descriptor open. The submitter sleeps until half are taken, not for each. */
#define UNSTARTED_MAX 128U

#define POLL_NS 100000000L

struct worker {
	struct pool *pool;
	pthread_t thread;
	struct reader reader;
};

struct pool {
	struct digester digester;
	job_receiver *receive;
	bool (*stopped)(void *context);
	void *context;

	pthread_mutex_t mutex;
	pthread_cond_t work;
	pthread_cond_t space;
	struct job jobs[JOBS];
	uint64_t submitted;
	uint64_t started;
	uint64_t received;
	uint64_t held_bytes; /* by jobs that are done */
	bool awaiting_oldest;
	atomic_bool closing;

	struct worker workers[THREADS_MAX];
	size_t worker_count;
};

static bool is_closing(void *context)
{
	return ((const struct pool *)context)->closing;
}

static uint64_t bytes_held(const struct job *job)
{
	return job->space + strlen(job->path);
}

static void *work(void *argument)
{
	struct worker *worker = argument;
	struct pool *pool = worker->pool;

	pthread_mutex_lock(&pool->mutex);
	while (!pool->closing) {
		const uint64_t number = pool->started;
		struct job *job = &pool->jobs[number % JOBS];

		if (number == pool->submitted) {
			pthread_cond_wait(&pool->work, &pool->mutex);
			continue;
		}
		if (pool->submitted - ++pool->started == UNSTARTED_MAX / 2)
			pthread_cond_signal(&pool->space);
		pthread_mutex_unlock(&pool->mutex);
		if (job->fd >= 0) {
			reader_do(&worker->reader, job);
			close(job->fd);
			job->fd = -1;
		}
		pthread_mutex_lock(&pool->mutex);
		job->done = true;
		pool->held_bytes += bytes_held(job);
		if (number == pool->received && pool->awaiting_oldest)
			pthread_cond_signal(&pool->space);
	}
	pthread_mutex_unlock(&pool->mutex);
	return NULL;
}

static size_t cores(void)
{
	cpu_set_t set;

	return sched_getaffinity(0, sizeof(set), &set) ?
		       1 :
		       min_size((size_t)CPU_COUNT(&set), THREADS_MAX);
}

/* Signals are for the thread that talks to the user. */
static int start_worker(struct pool *pool, struct worker *worker, struct fault *fault)
{
	sigset_t all;
	sigset_t before;
	int err;

	*worker = (struct worker){ .pool = pool, .reader = { pool->digester, is_closing, pool } };
	err = reader_open(&worker->reader, fault);
	if (err)
		return err;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	err = pthread_create(&worker->thread, NULL, work, worker);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (!err)
		return 0;
	reader_close(&worker->reader);
	return fail(fault, -err, "cannot start a thread: %s", strerror(err));
}

int pool_open(const struct digester *digester, job_receiver *receive,
	      bool (*stopped)(void *context), void *context, struct pool **pool,
	      struct fault *fault)
{
	struct pool *made = calloc(1, sizeof(*made));
	int err = 0;

	fault_set(fault, "out of memory");
	if (!made)
		return -ENOMEM;
	made->digester = *digester;
	made->receive = receive;
	made->stopped = stopped;
	made->context = context;
	pthread_mutex_init(&made->mutex, NULL);
	pthread_cond_init(&made->work, NULL);
	pthread_cond_init(&made->space, NULL);
	for (size_t wanted = cores(); !err && made->worker_count < wanted;
	     made->worker_count += !err)
		err = start_worker(made, &made->workers[made->worker_count], fault);
	if (!made->worker_count) {
		pool_close(made);
		return err ? err : -ENOMEM;
	}
	*pool = made;
	return 0;
}

void pool_close(struct pool *pool)
{
	pthread_mutex_lock(&pool->mutex);
	pool->closing = true;
	pthread_cond_broadcast(&pool->work);
	pthread_mutex_unlock(&pool->mutex);
	for (size_t i = 0; i < pool->worker_count; i++) {
		pthread_join(pool->workers[i].thread, NULL);
		reader_close(&pool->workers[i].reader);
	}
	while (pool->received < pool->submitted)
		job_free(&pool->jobs[pool->received++ % JOBS]);
	pthread_cond_destroy(&pool->space);
	pthread_cond_destroy(&pool->work);
	pthread_mutex_destroy(&pool->mutex);
	free(pool);
}

/* These two are entered and left with the mutex held. */
static int hand_over(struct pool *pool, struct job *job)
{
	const uint64_t held = bytes_held(job);
	int result;

	pthread_mutex_unlock(&pool->mutex);
	result = pool->receive(pool->context, job);
	job_free(job);
	pthread_mutex_lock(&pool->mutex);
	pool->held_bytes -= held;
	pool->received++;
	return result;
}

static int pause_a_little(struct pool *pool)
{
	struct timespec until;
	bool stopped;

	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_sec += (until.tv_nsec + POLL_NS) / 1000000000;
	until.tv_nsec = (until.tv_nsec + POLL_NS) % 1000000000;
	if (!pthread_cond_clockwait(&pool->space, &pool->mutex, CLOCK_MONOTONIC, &until))
		return 0;
	pthread_mutex_unlock(&pool->mutex);
	stopped = pool->stopped(pool->context);
	pthread_mutex_lock(&pool->mutex);
	return stopped ? -ECANCELED : 0;
}

/* Hands finished jobs over until at most `unfinished` are left, and there is room for another. */
static int make_space(struct pool *pool, uint64_t unfinished)
{
	int result = 0;

	while (!result && pool->received < pool->submitted) {
		struct job *oldest = &pool->jobs[pool->received % JOBS];

		pool->awaiting_oldest = pool->submitted - pool->received > unfinished ||
					pool->held_bytes > HELD_BYTES_MAX;
		if (oldest->done)
			result = hand_over(pool, oldest);
		else if (pool->awaiting_oldest || pool->submitted - pool->started >= UNSTARTED_MAX)
			result = pause_a_little(pool);
		else
			break;
	}
	return result;
}

int pool_submit(struct pool *pool, const char *path, struct job *job)
{
	int result;

	job->path = strdup(path);
	pthread_mutex_lock(&pool->mutex);
	result = job->path ? make_space(pool, JOBS - 1) : -ENOMEM;
	if (result) {
		job_free(job);
	} else if (job->fd < 0 && pool->started == pool->submitted) {
		job->done = true;
		pool->held_bytes += bytes_held(job);
		pool->jobs[pool->submitted++ % JOBS] = *job;
		pool->started++;
	} else {
		pool->jobs[pool->submitted++ % JOBS] = *job;
		pthread_cond_signal(&pool->work);
	}
	pthread_mutex_unlock(&pool->mutex);
	return result;
}

int pool_drain(struct pool *pool)
{
	int result;

	pthread_mutex_lock(&pool->mutex);
	result = make_space(pool, 0);
	pthread_mutex_unlock(&pool->mutex);
	return result;
}
