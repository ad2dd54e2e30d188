/*
 * A store: the catalogue of inodes, names and recipes; the staging files; and the chunks.
 * docs/dedupfs.md gives its layout.
 *
 * What must stay true through a crash: the committed catalogue names only staged blocks that are
 * synced, and chunks that are in the table; and nothing is freed until a commit has let go of it.
 *
 * One mutex guards the catalogue and the staging files. Nobody hashes new data while holding it.
 */
#ifndef DEDUPFS_STORE_H
#define DEDUPFS_STORE_H

#include "index/scan/chunker.h"
#include "tools/dedupfs/store/chunks.h"
#include "tools/dedupfs/store/db.h"
#include "tools/dedupfs/store/say.h"

#define STORE_VERSION 1
#define ROOT_INODE 1
#define BLOCK ((int64_t)4096)

struct store_wishes {
	bool may_create;
	const char *hash;	  /* NULL: the store's, or for a new one sha256 */
	enum chunk_method method; /* CHUNK_WHOLE: the same, or fastcdc */
};

struct store {
	const char *path;
	int folder;
	int mount_lock;
	int use_lock;
	struct chunking chunking;
	struct chunks chunks;

	pthread_mutex_t mutex;
	struct db db;
	struct folder staging;
	bool has_ballast;
	bool is_reclaiming; /* the worker has more space to give back */
	struct reader *reader;
	uint64_t opened_directories;
};

static inline int64_t min_i64(int64_t a, int64_t b)
{
	return a < b ? a : b;
}

static inline int64_t max_i64(int64_t a, int64_t b)
{
	return a > b ? a : b;
}

/* Blocks that that many bytes touch. */
static inline int64_t blocks_of(int64_t bytes)
{
	return bytes / BLOCK + (bytes % BLOCK != 0);
}

/* Opens the folder, without a lock. store_close() follows, whatever happens from here on. */
int store_find(struct store *store, const char *path, bool may_create);

/* Refuses a store that is mounted or being checked, and waits for one that is being closed. */
int store_claim(struct store *store);

/* Takes just the lock that every user holds; false if somebody has it. */
bool store_try_claim(struct store *store);

/* Lets a new mount start to wait for store_close(). */
void store_unmounted(struct store *store);

int store_open(struct store *store, const struct store_wishes *wishes);
int store_close(struct store *store);

/* Makes the temporary tables; again, for one who has changed where SQLite keeps them. */
int store_begin_session(struct store *store);

/* A thread that leaves signals to the one that serves the kernel. */
int store_start_thread(pthread_t *thread, void *(*run)(void *context), void *context);

static inline void store_lock(struct store *store)
{
	pthread_mutex_lock(&store->mutex);
}

static inline void store_unlock(struct store *store)
{
	pthread_mutex_unlock(&store->mutex);
}

/* Gives back what the catalogue and the chunk table no longer use, in steps. */
void store_shrink(struct store *store);

/* The rest need the mutex. */

/* Makes everything durable, and then frees the staging space that files have let go of. */
int store_sync(struct store *store);

/*
 * Returns the free bytes, not counting the ballast. When few are left it gives the ballast up, so
 * that removing files still works.
 */
int64_t store_free_space(struct store *store);

/* For work that ends with more room than it began with. False if it is gone already. */
bool store_drop_ballast(struct store *store);

/* -ENOSPC unless that many more bytes would leave what the catalogue and a pass need. */
int store_reserve(struct store *store, size_t bytes);

#endif
