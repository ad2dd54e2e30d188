#include "tools/dedupfs/fs/worker.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "tools/dedupfs/store/compaction.h"
#include "tools/dedupfs/store/pass.h"
#include "tools/dedupfs/store/reclaim.h"
#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/spare.h"

#define TICK_NS 50000000
#define COMMIT_EVERY_MS 5000

/* However short the interval, a file that is being written is left alone. */
#define QUIET_MS_MIN 50

/* Copying the catalogue takes at most this part of the time. */
#define COPY_SHARE 50

/* A writer that has had to wait gets this much room, if there is, so that it waits seldom. */
#define RELIEF_BYTES ((int64_t)64 << 20)

struct worker {
	struct store *store;
	struct packer packer;
	struct pass *pass;
	struct copier copier;
	pthread_t thread;
	atomic_bool is_stopping;

	int64_t interval_ms;
	int64_t next_pass_ms;
	int64_t next_commit_ms;
	int64_t next_copy_ms;
	bool may_compact;
	bool may_shrink;
};

static int64_t now_ms(void)
{
	return (int64_t)clock_ms();
}

/* Most of the waiting is done beforehand, without the mutex, so that writers can go on. */
static bool commit_if_due(struct worker *worker)
{
	struct store *store = worker->store;
	bool is_synced;

	if (now_ms() < worker->next_commit_ms)
		return false;
	store_lock(store);
	is_synced = folder_is_synced(&store->staging);
	store_unlock(store);
	if (!is_synced)
		syncfs(store->folder);
	store_lock(store);
	store_sync(store);
	store_unlock(store);
	worker->next_commit_ms = now_ms() + COMMIT_EVERY_MS;
	return true;
}

/* A copy begins just after a commit, when another costs little. True while one is under way. */
static bool copy_if_due(struct worker *worker, bool has_committed)
{
	const int64_t began = now_ms();
	bool goes_on;

	if (has_committed && began >= worker->next_copy_ms && !worker->copier.copying) {
		worker->next_copy_ms = began;
		spare_begin(&worker->copier);
	}
	goes_on = spare_step(&worker->copier);
	worker->next_copy_ms += COPY_SHARE * (now_ms() - began);
	return goes_on;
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
	if (pass_step(worker->pass, max_i64(worker->interval_ms, QUIET_MS_MIN) * 1000000))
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
		worked = compaction_step(&worker->packer, room_is_scarce(worker->store) ?
								  COMPACT_EAGERLY :
								  COMPACT_LAZILY);
		worker->may_compact = worked;
	}
	worker->may_shrink |= worked;
	if (!worked && worker->may_shrink) {
		room_shrink(worker->store);
		worker->may_shrink = false;
	}
	worked |= pass_if_due(worker);
	if (worked)
		chunks_tend(&worker->store->chunks, false);
	return worked;
}

static bool is_short(struct worker *worker)
{
	struct store *store = worker->store;
	bool lacks_room;

	chunks_tend(&store->chunks, false);
	store_lock(store);
	lacks_room = !store_sync(store) && !room_has(store, store->awaited_bytes + RELIEF_BYTES);
	store_unlock(store);
	return lacks_room;
}

/* Does all that could give a waiting writer room. Compaction may give the pass some, hence twice.
 */
static void relieve(struct worker *worker)
{
	struct store *store = worker->store;

	spare_abandon(&worker->copier);
	for (int round = 0; round < 2; round++) {
		while (is_short(worker) && reclaim_files(store))
			;
		for (pass_rewind(worker->pass); is_short(worker) && pass_step(worker->pass, 0);)
			;
		while (is_short(worker) && (reclaim_chunks(&worker->packer) ||
					    compaction_step(&worker->packer, COMPACT_FULLY)))
			;
	}
	if (is_short(worker))
		room_shrink(store);
	worker->may_compact = true;
	store_lock(store);
	store->awaited_bytes = 0;
	pthread_cond_broadcast(&store->room_changed);
	store_unlock(store);
}

/* Returns whether a writer waits. A mutex is not fair, so even a busy worker lets requests in. */
static bool rest(struct worker *worker, bool is_busy)
{
	struct store *store = worker->store;
	const uint64_t ns = clock_ns() + (is_busy ? 100000 : TICK_NS);
	const struct timespec until = { (time_t)(ns / 1000000000), (long)(ns % 1000000000) };
	bool is_awaited;

	store_lock(store);
	store->is_reclaiming = worker->may_compact || worker->may_shrink;
	if (!store->awaited_bytes)
		pthread_cond_clockwait(&store->room_changed, &store->mutex, CLOCK_MONOTONIC,
				       &until);
	is_awaited = store->awaited_bytes;
	store_unlock(store);
	return is_awaited;
}

static void *work(void *context)
{
	struct worker *worker = context;

	while (!worker->is_stopping) {
		bool is_busy = take_steps(worker);

		write_behind(worker->store);
		is_busy |= copy_if_due(worker, commit_if_due(worker));
		if (rest(worker, is_busy))
			relieve(worker);
	}
	return NULL;
}

static void destroy(struct worker *worker)
{
	spare_abandon(&worker->copier);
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
	worker->copier.store = store;
	store->has_worker = true;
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
