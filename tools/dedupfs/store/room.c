#include "tools/dedupfs/store/room.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define BALLAST "ballast"
#define BALLAST_BYTES ((int64_t)4 << 20)

/* For a pack, the catalogue's log and its copy, and the socket. */
static const char *const spare_inodes[] = { "ballast.1", "ballast.2", "ballast.3", "ballast.4" };
#define RESERVE_INODES ((int64_t)COUNT_OF(spare_inodes))

/* A changed row may dirty a page of its table and of two indexes. */
#define BYTES_A_CHANGE (3 * BLOCK)
#define CHANGES_A_COMMIT_MIN 32

/* The catalogue's log is used again after each commit, and so stays short. */
#define CHANGES_A_COMMIT_MAX 50000

/* What the pass adds to incompressible data, in headers, rows and padding, is within this part. */
#define PASS_SHARE 16

#define PLENTY (INT64_MAX / 4)

struct space {
	int64_t bytes;
	int64_t inodes;
	int64_t capacity;
};

static struct space measure(const struct store *store)
{
	struct statvfs below;

	if (fstatvfs(store->folder, &below) || !below.f_blocks)
		return (struct space){ PLENTY, PLENTY, PLENTY };
	return (struct space){ (int64_t)min_u64(below.f_bavail * below.f_frsize, PLENTY),
			       below.f_files ? (int64_t)min_u64(below.f_favail, PLENTY) : PLENTY,
			       (int64_t)min_u64(below.f_blocks * below.f_frsize, PLENTY) };
}

static void make_ballast(const struct store *store, const char *name, int64_t bytes)
{
	const int fd = owner_create(store->owner, store->folder, name, O_WRONLY);

	if (fd < 0)
		return;
	if (bytes)
		posix_fallocate(fd, 0, bytes);
	close(fd);
}

bool room_drop_ballast(struct store *store)
{
	const bool dropped = !unlinkat(store->folder, BALLAST, 0);

	store->has_ballast &= !dropped;
	return dropped;
}

static void tend_spare_inodes(struct store *store, int64_t inodes)
{
	const bool takes = !store->has_spare_inodes && inodes >= 4 * RESERVE_INODES;

	for (size_t i = 0; i < COUNT_OF(spare_inodes); i++)
		if (takes)
			make_ballast(store, spare_inodes[i], 0);
		else if (!inodes)
			unlinkat(store->folder, spare_inodes[i], 0);
	store->has_spare_inodes = takes || (store->has_spare_inodes && inodes);
}

static struct space tend(struct store *store)
{
	struct space space = measure(store);

	if (store->is_read_only)
		return space;
	tend_spare_inodes(store, space.inodes);
	if (space.bytes < RESERVE_BYTES / 4 && room_drop_ballast(store)) {
		space.bytes += BALLAST_BYTES;
	} else if (!store->has_ballast && space.bytes >= BALLAST_BYTES + RESERVE_BYTES) {
		make_ballast(store, BALLAST, BALLAST_BYTES);
		store->has_ballast = true;
		space.bytes -= BALLAST_BYTES;
	}
	return space;
}

int64_t room_left(struct store *store)
{
	return tend(store).bytes;
}

bool room_is_scarce(struct store *store)
{
	const struct space space = measure(store);

	return space.bytes < space.capacity / 10 + RESERVE_BYTES;
}

static int64_t uncommitted_bytes(const struct store *store)
{
	return db_changes(&store->db) * BYTES_A_CHANGE;
}

static bool leaves_reserve(struct store *store, int64_t bytes)
{
	const struct space space = tend(store);

	return space.inodes > RESERVE_INODES &&
	       space.bytes - bytes - uncommitted_bytes(store) - store->staged_bytes / PASS_SHARE >=
		       RESERVE_BYTES + (store->has_ballast ? 0 : BALLAST_BYTES);
}

void room_count_staged(struct store *store)
{
	store->staged_bytes = db_run(&store->db, "SELECT sum(end - first) FROM dirty", 0) * BLOCK;
}

bool room_has(struct store *store, int64_t bytes)
{
	if (leaves_reserve(store, bytes))
		return true;
	room_count_staged(store);
	return leaves_reserve(store, bytes);
}

int store_sync(struct store *store)
{
	const int64_t generation = store->generation;

	if (db_changes(&store->db))
		tend(store);
	if (!store_make_durable(store) && store->generation != generation &&
	    room_left(store) < RESERVE_BYTES)
		db_empty_log(&store->db);
	return store->db.err;
}

int room_reserve(struct store *store, size_t wanted)
{
	const int64_t bytes = (int64_t)min_u64(wanted, PLENTY);

	if (store->db.err || store->is_read_only)
		return store->is_read_only ? -EROFS : store->db.err;
	if (room_has(store, bytes) || (!store_sync(store) && room_has(store, bytes)))
		return 0;
	store->awaited_bytes = store->has_worker ? bytes + 1 : 0;
	pthread_cond_broadcast(&store->room_changed);
	while (store->awaited_bytes)
		pthread_cond_wait(&store->room_changed, &store->mutex);
	if (store_sync(store))
		return store->db.err;
	return room_has(store, bytes) ? 0 : -ENOSPC;
}

bool room_wants_commit(struct store *store)
{
	const int changes = db_changes(&store->db);

	return !store->is_read_only && changes >= CHANGES_A_COMMIT_MIN &&
	       (changes > CHANGES_A_COMMIT_MAX ||
		room_left(store) - uncommitted_bytes(store) < RESERVE_BYTES / 2);
}

void room_commit_if_due(struct store *store)
{
	if (room_wants_commit(store))
		store_sync(store);
}

/* Moving pages takes room in the log first. */
void room_shrink(struct store *store)
{
	for (bool more = true; more; usleep(100)) {
		store_lock(store);
		more = !store_sync(store) && room_left(store) >= RESERVE_BYTES / 2 &&
		       db_shrink(&store->db);
		store_unlock(store);
	}
	chunks_tend(&store->chunks, true);
}
