#include "tools/dedupfs/upkeep/aside.h"

#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#define ASIDE "damaged"

/* These two are false with errno set. */
static bool move(const struct store *store, const char *name, int folder, const char *new_name)
{
	return !renameat(store->folder, name, folder, new_name);
}

static bool copy(const struct store *store, const char *name, int folder, const char *new_name)
{
	const int from = openat(store->folder, name, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
	const int to = from < 0 ? -1 : owner_create(store->owner, folder, new_name, O_WRONLY);
	ssize_t sent = to < 0 ? -1 : 1;

	while (sent > 0)
		sent = sendfile(to, from, NULL, MIB);
	if (!sent)
		sent = fsync(to);
	if (to >= 0)
		close(to);
	if (from >= 0)
		close(from);
	return !sent;
}

static int put_aside(const struct store *store, const char *name,
		     bool (*put)(const struct store *, const char *, int, const char *))
{
	const char *slash = strrchr(name, '/');
	char new_name[NAME_MAX];
	int number = 0;
	int folder;
	int err;

	if (store_file_bytes(store, name) < 0)
		return 0;
	if (!mkdirat(store->folder, ASIDE, 0700))
		owner_give(store->owner, store->folder, ASIDE);
	folder = openat(store->folder, ASIDE, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	do
		snprintf(new_name, sizeof(new_name), "%d.%s", ++number, slash ? slash + 1 : name);
	while (folder >= 0 && !faccessat(folder, new_name, F_OK, 0));
	if (folder < 0 || !put(store, name, folder, new_name) || fsync(folder))
		err = failure_errno(store_path(store, ASIDE).text);
	else
		err = store_sync_names(store);
	if (folder >= 0)
		close(folder);
	return err;
}

int aside_move(const struct store *store, const char *name)
{
	return put_aside(store, name, move);
}

int aside_copy(const struct store *store, const char *name)
{
	return put_aside(store, name, copy);
}
