#include "tools/dedupfs/upkeep/claim.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define MOUNT_LOCK "mount.lock"
#define USE_LOCK "use.lock"

/* A daemon learns that it was unmounted a moment after the one who unmounted it. */
#define UNMOUNT_PATIENCE_MS 1000

static bool has(const struct store *store, const char *name)
{
	return store_file_bytes(store, name) >= 0;
}

/* One that is missing is empty, but one that cannot be read is not. */
static bool is_empty(int parent, const char *name)
{
	const int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);
	bool empty = true;

	if (!listing)
		return errno == ENOENT;
	errno = 0;
	for (const struct dirent *entry; empty && (entry = readdir(listing)) != NULL;)
		empty = !strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..") ||
			!strcmp(entry->d_name, "lost+found");
	empty &= !errno;
	closedir(listing);
	return empty;
}

bool store_is_bare(const struct store *store)
{
	return is_empty(store->folder, "packs") && is_empty(store->folder, "staging") &&
	       !has(store, CATALOGUE_COPY) && !has(store, GENERATION_FILE);
}

int store_may_read_catalogue(const struct store *store)
{
	static const char *const names[] = { CATALOGUE, CATALOGUE_LOG };

	for (size_t i = 0; i < COUNT_OF(names); i++)
		if (faccessat(store->folder, names[i], R_OK, AT_EACCESS) && errno == EACCES)
			return failure_errno(store_path(store, names[i]).text);
	return 0;
}

/* A reader makes no lock file, and does without one that is missing. */
static int open_lock(const struct store *store, const char *name, int *fd)
{
	*fd = store->is_read_only ? openat(store->folder, name, O_RDONLY | O_CLOEXEC) :
				    owner_create(store->owner, store->folder, name, O_RDWR);
	if (*fd >= 0 || (store->is_read_only && errno == ENOENT))
		return 0;
	if (errno == EROFS)
		return failure(-EROFS, "%s: is on a read-only disk; use -o ro, or --check -n",
			       store->path);
	return failure_errno(store->path);
}

/* The lock file comes first, so it marks a store even if its set-up was cut off. */
int store_find(struct store *store, const char *path, enum access access)
{
	const bool may_create = access == ACCESS_CREATE;
	int err;

	*store = (struct store){ path, .mount_lock = -1, .use_lock = -1, .generation_file = -1,
				 .is_read_only = access == ACCESS_READ };
	pthread_mutex_init(&store->mutex, NULL);
	pthread_cond_init(&store->room_changed, NULL);
	if (may_create)
		mkdir(path, 0700);
	store->folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (store->folder < 0)
		return failure_errno(path);
	if (strlen(path) > PATH_MAX - 64)
		return failure(-ENAMETOOLONG, "%s: the path is too long", path);
	if (!has(store, CATALOGUE) && !has(store, CATALOGUE_COPY) && !has(store, MOUNT_LOCK) &&
	    !(may_create && is_empty(store->folder, ".")))
		return failure(-EINVAL, "%s: is not a store%s", path,
			       may_create ? ", and not empty; name a new directory" : "");
	store->owner = owner_of(store->folder, "packs");
	err = open_lock(store, MOUNT_LOCK, &store->mount_lock);
	return err ? err : open_lock(store, USE_LOCK, &store->use_lock);
}

static int lock(const struct store *store, int fd, int flags)
{
	return fd < 0 ? 0 : flock(fd, (store->is_read_only ? LOCK_SH : LOCK_EX) | flags);
}

int store_claim(struct store *store)
{
	for (int waited = 0; lock(store, store->mount_lock, LOCK_NB); waited += 10) {
		if (errno != EWOULDBLOCK)
			return failure_errno("cannot lock the store");
		if (waited >= UNMOUNT_PATIENCE_MS)
			return failure(-EBUSY, "%s: is in use: already mounted, or being checked",
				       store->path);
		usleep(10000);
	}
	return lock(store, store->use_lock, 0) ? failure_errno("cannot lock the store") : 0;
}

bool store_try_claim(struct store *store)
{
	return !lock(store, store->use_lock, LOCK_NB);
}

void store_unmounted(struct store *store)
{
	flock(store->mount_lock, LOCK_UN);
}
