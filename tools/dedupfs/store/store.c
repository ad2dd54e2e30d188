#include "tools/dedupfs/store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

struct path store_path(const struct store *store, const char *name)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s%s/%s", *store->path == '/' ? "" : "./",
		 store->path, name);
	return path;
}

int64_t store_file_bytes(const struct store *store, const char *name)
{
	struct stat status;

	return fstatat(store->folder, name, &status, 0) ? -1 : status.st_size;
}

int store_sync_names(const struct store *store)
{
	return fsync(store->folder) && errno != EINVAL ? failure_errno(store->path) : 0;
}

int store_start_thread(pthread_t *thread, void *(*run)(void *context), void *context)
{
	sigset_t all;
	sigset_t before;
	int err;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	err = pthread_create(thread, NULL, run, context);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return -err;
}

int64_t store_noted_generation(const struct store *store)
{
	const int fd = openat(store->folder, GENERATION_FILE, O_RDONLY | O_CLOEXEC);
	uint8_t note[16];
	const bool is_sound = fd >= 0 && read(fd, note, sizeof(note)) == sizeof(note) &&
			      get_le(note + 8, 8) == XXH3_64bits(note, 8);

	if (fd >= 0)
		close(fd);
	return is_sound ? (int64_t)get_le(note, 8) : 0;
}

/* It follows the commit, so it is never ahead. It needs no sync: falling behind harms nothing. */
static void note_generation(const struct store *store)
{
	uint8_t note[16];

	put_le(note, 8, (uint64_t)store->generation);
	put_le(note + 8, 8, XXH3_64bits(note, 8));
	if (store->generation_file >= 0 &&
	    pwrite(store->generation_file, note, sizeof(note), 0) < 0 && errno != ENOSPC)
		failure_errno(GENERATION_FILE);
}

static void trim_staging(struct store *store)
{
	struct db *db = &store->db;
	sqlite3_stmt *row =
		db_query(db,
			 "SELECT inode, (SELECT end FROM dirty WHERE inode = stale.inode "
			 "ORDER BY first DESC LIMIT 1) FROM stale",
			 0);

	while (db_row(db, row))
		for (int64_t sign = 1; sign >= -1; sign -= 2)
			if (db_number(row, 1))
				folder_truncate(&store->staging, sign * db_number(row, 0),
						db_number(row, 1) * BLOCK);
			else
				folder_remove(&store->staging, sign * db_number(row, 0));
	db_run(db, "DELETE FROM stale", 0);
	db_disregard(db, 0);
}

int store_make_durable(struct store *store)
{
	struct db *db = &store->db;
	int err;

	if (db->err || store->is_read_only ||
	    (!db_changes(db) && folder_is_synced(&store->staging)))
		return db->err;
	err = folder_sync(&store->staging);
	if (err)
		db_fail(db, failure(err == -ENOSPC ? err : -EIO,
				    "cannot sync the staging files: %s", strerror(-err)));
	db_run(db,
	       "DELETE FROM staged WHERE inode IN (SELECT inode FROM stale WHERE NOT EXISTS "
	       "(SELECT 1 FROM dirty WHERE inode = stale.inode))",
	       0);
	db_run(db,
	       "UPDATE settings SET base = iif(?3, generation, base), generation = ?1, serial = ?2",
	       store->generation + 1, store->chunks.tie.serial, db->is_log_applied);
	if (db_commit(db))
		return db->err;
	store->chunks.tie.generation = ++store->generation;
	note_generation(store);
	trim_staging(store);
	return db->err;
}

void store_note_change(struct store *store, int64_t inode, struct span bytes)
{
	const int64_t first = bytes.first / BLOCK * BLOCK;

	for (struct watch *watch = store->watches; watch < store->watches + store->watch_count;
	     watch++)
		if (watch->inode == inode && blocks_of(bytes.end) > watch->unchanged.first / BLOCK)
			watch->unchanged.end = min_i64(watch->unchanged.end, first);
}
