/*
 * An open store: the catalogue of inodes, names and recipes; the staging files; and the chunks.
 * docs/dedupfs-format.md gives its layout.
 *
 * What must stay true through a crash: the committed catalogue names only staged blocks that are
 * synced, and chunks that are in the table; and nothing is freed until a commit has let go of it.
 *
 * One mutex guards the catalogue and the staging files. Nobody digests new data while holding it.
 */
#ifndef DEDUPFS_STORE_H
#define DEDUPFS_STORE_H

#include <limits.h>

#include "index/scan/chunker.h"
#include "tools/dedupfs/disk/chunks.h"
#include "tools/dedupfs/disk/db.h"
#include "tools/dedupfs/disk/say.h"

#define STORE_VERSION 2
#define ROOT_INODE 1
#define BLOCK ((int64_t)4096)

#define CATALOGUE "catalogue.db"
#define CATALOGUE_LOG CATALOGUE "-wal"
#define CATALOGUE_COPY "catalogue.copy.zst"
#define CHUNK_TABLE "chunks.idx"
#define GENERATION_FILE "generation"

#define WATCHES_MAX ((size_t)512)

/* From `first`, up to but without `end`. */
struct span {
	int64_t first;
	int64_t end;
};

#define EVERYTHING ((struct span){ 0, INT64_MAX })

/* Bytes that the pass has read. A change among them brings the span's end down to its block. */
struct watch {
	int64_t inode;
	struct span unchanged;
};

/* See tie.h. */
struct tie {
	bool is_uncounted; /* The catalogue is new, migrated or salvaged. */
	bool is_broken;
	int64_t latest; /* the latest generation that anything in the store has seen */
};

struct store {
	const char *path;
	int folder;
	int mount_lock;
	int use_lock;
	struct owner owner;
	bool is_open; /* and to be committed when it is closed */
	bool is_read_only;
	bool is_old; /* of version 1, which has no sums for staged blocks and no list of holes */
	bool compresses;
	struct chunking chunking;
	struct packs packs;
	struct chunks chunks;

	pthread_mutex_t mutex;
	struct db db;
	struct folder staging;
	int64_t generation; /* counts the commits */
	int generation_file;
	int64_t copied_generation;
	struct tie tie; /* as it was found */
	bool is_miscounted;
	bool is_reclaiming; /* the worker has more space to give back */
	struct file_reader *reader;
	uint64_t opened_directories;
	bool needs_no_opens; /* The kernel does without them. */
	size_t watch_count;
	struct watch watches[WATCHES_MAX];

	/* See room.h. */
	bool has_ballast;
	bool has_spare_inodes;
	bool has_worker;
	int64_t staged_bytes;  /* at most */
	int64_t awaited_bytes; /* 0 unless a writer waits */
	pthread_cond_t room_changed;
};

struct path {
	char text[PATH_MAX];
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

/* Of a file in the store, for libraries that take no descriptor. */
struct path store_path(const struct store *store, const char *name);

/* The length of a file in the store; -1 if there is none. */
int64_t store_file_bytes(const struct store *store, const char *name);

/* Makes the names in the store's own folder durable. */
int store_sync_names(const struct store *store);

/* The generation that was last noted outside the catalogue; 0 if that is missing or damaged. */
int64_t store_noted_generation(const struct store *store);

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

/* The rest need the mutex. */

/* Makes everything durable, and then frees the staging space that files have let go of. */
int store_make_durable(struct store *store);

/* Tells the pass that those bytes are no longer as it may have read them. */
void store_note_change(struct store *store, int64_t inode, struct span bytes);

#endif
