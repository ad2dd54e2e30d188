/* Committing, and keeping room to commit. */
#include "tools/dedupfs/store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define BALLAST "ballast"
#define BALLAST_BYTES ((int64_t)4 << 20)
#define RESERVE_BYTES ((int64_t)4 << 20)

static void trim_staging(struct store *store)
{
	struct db *db = &store->db;
	sqlite3_stmt *row =
		db_query(db,
			 "SELECT inode, (SELECT end FROM dirty WHERE inode = stale.inode "
			 "ORDER BY first DESC LIMIT 1) FROM stale",
			 0);

	while (db_row(db, row))
		if (db_number(row, 1))
			folder_truncate(&store->staging, db_number(row, 0),
					db_number(row, 1) * BLOCK);
		else
			folder_remove(&store->staging, db_number(row, 0));
	db_run(db, "DELETE FROM stale", 0);
	db_disregard(db, 0);
}

int store_sync(struct store *store)
{
	struct db *db = &store->db;
	int err;

	if (db->err || (!db_changes(db) && folder_is_synced(&store->staging)))
		return db->err;
	store_free_space(store);
	err = folder_sync(&store->staging);
	if (err)
		db_fail(db, failure(err == -ENOSPC ? err : -EIO,
				    "cannot sync the staging files: %s", strerror(-err)));
	if (!db_commit(db))
		trim_staging(store);
	if (store_free_space(store) < RESERVE_BYTES)
		db_empty_log(db);
	return db->err;
}

static void take_ballast(struct store *store)
{
	const int fd = openat(store->folder, BALLAST, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

	store->has_ballast = true;
	if (fd >= 0) {
		posix_fallocate(fd, 0, BALLAST_BYTES);
		close(fd);
	}
}

bool store_drop_ballast(struct store *store)
{
	const bool dropped = !unlinkat(store->folder, BALLAST, 0);

	store->has_ballast &= !dropped;
	return dropped;
}

/* The ballast is for when another program has filled the disk, and so taken the reserve. */
int64_t store_free_space(struct store *store)
{
	struct statvfs space;
	int64_t free_bytes;

	if (fstatvfs(store->folder, &space) || !space.f_blocks)
		return INT64_MAX;
	free_bytes = (int64_t)(space.f_bavail * space.f_frsize);
	if (free_bytes < RESERVE_BYTES / 4 && store_drop_ballast(store))
		return free_bytes + BALLAST_BYTES;
	if (!store->has_ballast && free_bytes >= BALLAST_BYTES + RESERVE_BYTES) {
		take_ballast(store);
		return free_bytes - BALLAST_BYTES;
	}
	return free_bytes;
}

int store_reserve(struct store *store, size_t bytes)
{
	if (store->db.err)
		return store->db.err;
	return store_free_space(store) - (int64_t)bytes <
			       RESERVE_BYTES + (store->has_ballast ? 0 : BALLAST_BYTES) ?
		       -ENOSPC :
		       0;
}

/* Moving pages takes room in the log first. */
void store_shrink(struct store *store)
{
	for (bool more = true; more; usleep(100)) {
		store_lock(store);
		more = !store_sync(store) && store_free_space(store) >= RESERVE_BYTES / 2 &&
		       db_shrink(&store->db);
		store_unlock(store);
	}
	chunks_tend(&store->chunks, true);
}
