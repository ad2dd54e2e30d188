#include "tools/dedupfs/fs/worker.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "tools/dedupfs/store/pass.h"
#include "tools/dedupfs/store/reclaim.h"

#define TICK_US 50000U
#define COMMIT_EVERY_MS 5000
#define COMPACT_UNDER_PERCENT 50

struct worker {
	struct store *store;
	struct packer packer;
	struct pass *pass;
	pthread_t thread;
	atomic_bool is_stopping;

	int64_t interval_ms;
	int64_t next_pass_ms;
	int64_t next_commit_ms;
	bool may_compact;
	bool may_shrink;
};

static int64_t now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Most of the waiting is done beforehand, without the mutex, so that writers can go on. */
static void commit_if_due(struct worker *worker)
{
	struct store *store = worker->store;
	bool is_synced;

	if (now_ms() < worker->next_commit_ms)
		return;
	store_lock(store);
	is_synced = folder_is_synced(&store->staging);
	store_unlock(store);
	if (!is_synced)
		syncfs(store->folder);
	store_lock(store);
	store_sync(store);
	store_unlock(store);
	worker->next_commit_ms = now_ms() + COMMIT_EVERY_MS;
}

/* The disk then works while the writer does, and an fsync finds little left. */
static void write_behind(struct store *store)
{
	int fd;

	store_lock(store);
	fd = folder_take_stream(&store->staging);
	store_unlock(store);
	if (fd >= 0) {
		sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE);
		close(fd);
	}
}

static bool pass_if_due(struct worker *worker)
{
	if (now_ms() < worker->next_pass_ms)
		return false;
	if (pass_step(worker->pass, worker->interval_ms * 1000000))
		return true;
	worker->next_pass_ms = now_ms() + worker->interval_ms / 2;
	return false;
}

/* One step of each kind, so that none starves the others. False if there was nothing to do. */
static bool take_steps(struct worker *worker)
{
	const bool removed = reclaim_files(worker->store);
	const bool released = reclaim_chunks(&worker->packer);
	bool worked = removed || released;

	worker->may_compact |= released;
	if (!worked && worker->may_compact) {
		worked = reclaim_packs(&worker->packer, COMPACT_UNDER_PERCENT);
		worker->may_compact = worked;
	}
	worker->may_shrink |= worked;
	if (!worked && worker->may_shrink) {
		store_shrink(worker->store);
		worker->may_shrink = false;
	}
	worked |= pass_if_due(worker);
	if (worked)
		chunks_tend(&worker->store->chunks, false);
	return worked;
}

static void *work(void *context)
{
	struct worker *worker = context;

	while (!worker->is_stopping) {
		const bool worked = take_steps(worker);

		store_lock(worker->store);
		worker->store->is_reclaiming = worker->may_compact || worker->may_shrink;
		store_unlock(worker->store);
		write_behind(worker->store);
		commit_if_due(worker);
		/* A mutex is not fair, so even a busy worker lets requests in. */
		usleep(worked ? 100 : TICK_US);
	}
	return NULL;
}

static void destroy(struct worker *worker)
{
	pass_destroy(worker->pass);
	packer_close(&worker->packer);
	free(worker);
}

struct worker *worker_start(struct store *store, int64_t interval_ms)
{
	struct worker *worker = calloc(1, sizeof(*worker));

	if (!worker)
		return failure(NULL, "out of memory");
	worker->store = store;
	worker->interval_ms = interval_ms;
	worker->may_compact = true;
	if (!packer_open(&worker->packer, store) &&
	    (worker->pass = pass_create(&worker->packer)) != NULL &&
	    !store_start_thread(&worker->thread, work, worker))
		return worker;
	destroy(worker);
	return failure(NULL, "cannot start the background pass");
}

void worker_stop(struct worker *worker)
{
	if (!worker)
		return;
	worker->is_stopping = true;
	pthread_join(worker->thread, NULL);
	destroy(worker);
}
