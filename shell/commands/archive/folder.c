#include "shell/commands/archive/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "index/common/hex.h"
#include "index/common/tree.h"

#define LOCK_NAME ".fhfec-lock"
#define STAGING_PREFIX ".fhfec-staging-"

#define LOCK_POLL_MS 20
#define LOCK_TELL_MS 1000U

#define DIRECTORY_FLAGS (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

static int or_errno(int result)
{
	return result < 0 ? -errno : result;
}

struct copy_name folder_name(const struct folder *folder, const uint8_t *digest)
{
	struct copy_name name;

	*hex_encode(digest, folder->digest_bytes, stpcpy(hex_encode(digest, 1, name.text), "/")) =
		'\0';
	return name;
}

static struct copy_name group_name(uint8_t group)
{
	struct copy_name name;

	*hex_encode(&group, 1, name.text) = '\0';
	return name;
}

/* Takes a descriptor, or the error of its open. */
static int sync_and_close(int fd)
{
	const int err = fd < 0 ? fd : or_errno(fsync(fd));

	if (fd >= 0)
		close(fd);
	return err;
}

/* The copies may be of anybody's private files, so a new folder is its owner's alone. */
int folder_open(struct folder *folder, const char *path, bool may_create)
{
	const bool is_new = may_create && !mkdir(path, 0700);
	const int cause = errno;

	*folder = (struct folder){ path, open(path, DIRECTORY_FLAGS), .lock = -1, .staging = -1 };
	if (folder->fd < 0)
		return may_create && !is_new && cause != EEXIST ? -cause : -errno;
	return is_new ? sync_and_close(or_errno(openat(folder->fd, "..", DIRECTORY_FLAGS))) : 0;
}

/* NULL with errno set. */
static DIR *list(const struct folder *folder, const char *name, int flags)
{
	const int fd = openat(folder->fd, name, DIRECTORY_FLAGS | flags);
	DIR *directory = fd < 0 ? NULL : fdopendir(fd);

	if (!directory && fd >= 0)
		close(fd);
	return directory;
}

static void delete_staging(const struct folder *folder, const char *name)
{
	DIR *directory = list(folder, name, O_NOFOLLOW);

	if (!directory)
		return;
	for (const struct dirent *entry; (entry = readdir(directory)) != NULL;)
		unlinkat(dirfd(directory), entry->d_name, 0);
	closedir(directory);
	unlinkat(folder->fd, name, AT_REMOVEDIR);
}

void folder_tidy(const struct folder *folder)
{
	DIR *directory = list(folder, ".", 0);

	if (!directory)
		return;
	for (const struct dirent *entry; (entry = readdir(directory)) != NULL;)
		if (!strncmp(entry->d_name, STAGING_PREFIX, strlen(STAGING_PREFIX)))
			delete_staging(folder, entry->d_name);
	closedir(directory);
}

void folder_close(struct folder *folder)
{
	if (folder->staging >= 0) {
		close(folder->staging);
		delete_staging(folder, folder->staging_name);
	}
	if (folder->lock >= 0)
		close(folder->lock);
	if (folder->fd >= 0)
		close(folder->fd);
}

/* The lock is on a file, since NFS does not tell other machines of one on a directory. */
static int try_lock(const struct folder *folder, short type)
{
	if (!fcntl(folder->lock, F_OFD_SETLK, &(struct flock){ .l_type = type }))
		return 0;
	return errno == EACCES ? -EAGAIN : -errno;
}

int folder_try_alone(struct folder *folder, bool *is_alone)
{
	int err;

	folder->lock =
		openat(folder->fd, LOCK_NAME, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666);
	err = folder->lock < 0 ? -errno : try_lock(folder, F_WRLCK);
	*is_alone = !err;
	return err == -EAGAIN ? 0 : err;
}

int folder_share(struct folder *folder, const struct call *call)
{
	const struct arguments *arguments = &call->arguments;
	const uint64_t began = clock_ms();
	bool has_told = false;
	int err;

	if (folder->lock < 0)
		folder->lock = openat(folder->fd, LOCK_NAME, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	/* A reader of a bare copy of an archive has nobody to wait for. */
	if (folder->lock < 0 && errno == ENOENT)
		return 0;
	while ((err = folder->lock < 0 ? -errno : try_lock(folder, F_RDLCK)) == -EAGAIN) {
		if (signals_ask_to_stop())
			return trouble("interrupted");
		if (given(arguments, OPT_WAIT) && clock_ms() - began >= arguments->number[OPT_WAIT])
			return trouble("%s: is being pruned or adopted; try again later",
				       folder->path);
		if (!has_told && clock_ms() - began >= LOCK_TELL_MS) {
			complain("%s: waiting while it is pruned or adopted", folder->path);
			has_told = true;
		}
		poll(NULL, 0, LOCK_POLL_MS);
	}
	return err ? trouble("%s: cannot lock it: %s", folder->path, strerror(-err)) : 0;
}

int folder_begin_staging(struct folder *folder)
{
	uint8_t unique[8];

	if (getentropy(unique, sizeof(unique)))
		return trouble("cannot get random bytes: %s", strerror(errno));
	*hex_encode(unique, sizeof(unique), stpcpy(folder->staging_name, STAGING_PREFIX)) = '\0';
	if (!mkdirat(folder->fd, folder->staging_name, 0700))
		folder->staging = openat(folder->fd, folder->staging_name, DIRECTORY_FLAGS);
	return folder->staging < 0 ?
		       trouble("%s: cannot write there: %s", folder->path, strerror(errno)) :
		       0;
}

int folder_find(const struct folder *folder, const uint8_t *digest, uint64_t *size)
{
	struct stat status;

	if (fstatat(folder->fd, folder_name(folder, digest).text, &status, AT_SYMLINK_NOFOLLOW))
		return errno == ENOTDIR ? -ENOENT : -errno;
	if (size)
		*size = (uint64_t)status.st_size;
	return S_ISREG(status.st_mode) ? 0 : -ENOENT;
}

int folder_open_copy(const struct folder *folder, const uint8_t *digest)
{
	const int err = folder_find(folder, digest, NULL);

	return err ? err :
		     or_errno(tree_open(folder->fd, folder_name(folder, digest).text, O_NOFOLLOW));
}

int folder_stage(const struct folder *folder, const char *staged)
{
	return or_errno(
		openat(folder->staging, staged, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
}

void folder_unstage(const struct folder *folder, const char *staged)
{
	unlinkat(folder->staging, staged, 0);
}

/* It also reports a failed write whose file the kernel has since forgotten. */
int folder_write_out(const struct folder *folder)
{
	return or_errno(syncfs(folder->fd));
}

/* syncfs() does not reach a FUSE file system's own disk, and before Linux 5.8 hid errors. */
int folder_sync_staged(const struct folder *folder, const char *staged)
{
	return sync_and_close(or_errno(openat(folder->staging, staged, O_RDONLY | O_CLOEXEC)));
}

int folder_place(struct folder *folder, const char *staged, const uint8_t *digest)
{
	const struct copy_name name = folder_name(folder, digest);

	if (!folder->is_unsynced[*digest] && mkdirat(folder->fd, group_name(*digest).text, 0777) &&
	    errno != EEXIST)
		return -errno;
	folder->is_unsynced[*digest] = true;
	return or_errno(renameat(folder->staging, staged, folder->fd, name.text));
}

int folder_keep(struct folder *folder, const uint8_t *digest)
{
	const int err = sync_and_close(folder_open_copy(folder, digest));

	folder->is_unsynced[*digest] |= !err;
	return err;
}

int folder_delete(struct folder *folder, const uint8_t *digest)
{
	if (unlinkat(folder->fd, folder_name(folder, digest).text, 0))
		return errno == ENOENT ? 0 : -errno;
	folder->is_unsynced[*digest] = true;
	return 0;
}

int folder_sync(struct folder *folder)
{
	bool has_changed = false;
	int err = 0;

	for (size_t group = 0; group < FOLDER_GROUPS && !err; group++) {
		if (!folder->is_unsynced[group])
			continue;
		err = sync_and_close(or_errno(
			openat(folder->fd, group_name((uint8_t)group).text, DIRECTORY_FLAGS)));
		folder->is_unsynced[group] = false;
		has_changed = true;
	}
	if (!err && has_changed)
		err = or_errno(fsync(folder->fd));
	return err ? trouble("%s: cannot sync it: %s", folder->path, strerror(-err)) : 0;
}

/* Anything that is not named exactly as a copy belongs to somebody else. */
static bool is_copy(const struct folder *folder, uint8_t group, const char *name, uint8_t *digest)
{
	return strlen(name) == 2 * folder->digest_bytes &&
	       hex_decode(name, folder->digest_bytes, digest) && *digest == group &&
	       !strcmp(folder_name(folder, digest).text + 3, name);
}

static int each_in_group(const struct folder *folder, uint8_t group,
			 int (*visit)(void *context, const uint8_t *digest), void *context)
{
	DIR *directory = list(folder, group_name(group).text, 0);
	const struct dirent *entry;
	uint8_t digest[KEY_BYTES_MAX];
	int status = 0;

	if (!directory && (errno == ENOENT || errno == ENOTDIR))
		return 0;
	while (directory && !status && (errno = 0, entry = readdir(directory)) != NULL)
		if (is_copy(folder, group, entry->d_name, digest))
			status = signals_ask_to_stop() ? trouble("interrupted") :
							 visit(context, digest);
	if (!status && errno)
		status =
			trouble("%s/%s: %s", folder->path, group_name(group).text, strerror(errno));
	if (directory)
		closedir(directory);
	return status;
}

int folder_each(const struct folder *folder, int (*visit)(void *context, const uint8_t *digest),
		void *context)
{
	int status = 0;

	for (size_t group = 0; group < FOLDER_GROUPS && !status; group++)
		status = each_in_group(folder, (uint8_t)group, visit, context);
	return status;
}
