#include "tools/dedupfs/disk/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "tools/dedupfs/disk/say.h"

#ifndef FUSE_SUPER_MAGIC /* before the headers of Linux 5.17 */
#define FUSE_SUPER_MAGIC 0x65735546
#endif

#define STREAM_BYTES ((int64_t)8 << 20)

/* The kernel cuts advice off at about the size of the largest request to the disk. */
#define ADVICE_BYTES ((int64_t)512 << 10)

struct file_name folder_name(int64_t number)
{
	struct file_name name;

	snprintf(name.text, sizeof(name.text), "%" PRId64 "%s", imaxabs(number),
		 number < 0 ? ".b" : "");
	return name;
}

int folder_open(struct folder *folder, int parent, const char *name, bool may_write)
{
	*folder = (struct folder){ openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC),
				   may_write, owner_of(parent, name) };
	return folder->fd < 0 ? failure_errno(name) : 0;
}

static void close_file(struct open_file *file)
{
	if (file->number)
		close(file->fd);
	*file = (struct open_file){ 0 };
}

void folder_close_files(struct folder *folder)
{
	for (size_t i = 0; i < FOLDER_OPEN_FILES; i++)
		close_file(&folder->files[i]);
}

void folder_close(struct folder *folder)
{
	folder_close_files(folder);
	if (folder->fd > 0)
		close(folder->fd);
}

static struct open_file *find_open(struct folder *folder, int64_t number)
{
	for (size_t i = 0; i < FOLDER_OPEN_FILES; i++)
		if (folder->files[i].number == number)
			return &folder->files[i];
	return NULL;
}

/* NULL with errno set. */
static struct open_file *file_of(struct folder *folder, int64_t number, bool create)
{
	struct open_file *file = find_open(folder, number);
	int fd;

	if (file)
		return file;
	if (create && folder->may_write)
		fd = owner_create(folder->owner, folder->fd, folder_name(number).text, O_RDWR);
	else
		fd = openat(folder->fd, folder_name(number).text,
			    (folder->may_write ? O_RDWR : O_RDONLY) | O_CLOEXEC);
	if (fd < 0)
		return NULL;
	file = &folder->files[folder->next++ % FOLDER_OPEN_FILES];
	folder->closed_unsynced |= file->unsynced;
	folder->has_new_name |= create;
	close_file(file);
	*file = (struct open_file){ number, fd };
	return file;
}

int64_t folder_bytes(const struct folder *folder, int64_t number)
{
	struct stat status;

	if (fstatat(folder->fd, folder_name(number).text, &status, 0))
		return errno == ENOENT ? -1 : INT64_MAX;
	return status.st_size;
}

int folder_read(struct folder *folder, int64_t number, void *data, size_t bytes, int64_t offset)
{
	const struct open_file *file = number ? file_of(folder, number, false) : NULL;

	for (size_t done = 0; done < bytes;) {
		const ssize_t got = file ? pread(file->fd, (char *)data + done, bytes - done,
						 offset + (int64_t)done) :
					   0;

		if (!got || (got < 0 && errno != EINTR))
			return -EIO;
		done += got > 0 ? (size_t)got : 0;
	}
	return 0;
}

int folder_write(struct folder *folder, int64_t number, const void *data, size_t bytes,
		 int64_t offset)
{
	struct open_file *file = file_of(folder, number, true);

	if (!file)
		return -errno;
	file->unsynced = true;
	folder->streamed = (number == folder->streaming ? folder->streamed : 0) + (int64_t)bytes;
	folder->streaming = number;
	for (size_t done = 0; done < bytes;) {
		const ssize_t put = pwrite(file->fd, (const char *)data + done, bytes - done,
					   offset + (int64_t)done);

		if (put < 0 && errno != EINTR)
			return -errno;
		done += put > 0 ? (size_t)put : 0;
	}
	return 0;
}

bool folder_is_synced(const struct folder *folder)
{
	for (size_t i = 0; i < FOLDER_OPEN_FILES; i++)
		if (folder->files[i].unsynced)
			return false;
	return !folder->closed_unsynced && !folder->has_new_name;
}

struct syncing {
	const struct folder *folder;
	int err;
};

static void sync_file(void *context, int64_t number, int64_t bytes)
{
	struct syncing *syncing = context;
	const int fd = openat(syncing->folder->fd, folder_name(number).text, O_WRONLY | O_CLOEXEC);

	(void)bytes;
	if (fd < 0 || fdatasync(fd))
		syncing->err = -errno;
	if (fd >= 0)
		close(fd);
}

/*
 * For many files, one sync of the whole file system is far quicker than one for each. But it does
 * not reach a FUSE file system, and its error may be about any program's file.
 */
int folder_sync_all(struct folder *folder)
{
	struct syncing syncing = { folder };
	struct statfs below;
	int err;

	if (!syncfs(folder->fd) && !fstatfs(folder->fd, &below) && below.f_type != FUSE_SUPER_MAGIC)
		return 0;
	err = folder_each(folder, sync_file, &syncing);
	return err ? err : syncing.err;
}

int folder_sync(struct folder *folder)
{
	const int err = folder->closed_unsynced ? folder_sync_all(folder) : 0;

	if (err)
		return err;
	for (struct open_file *file = folder->files; file < folder->files + FOLDER_OPEN_FILES;
	     file++) {
		if (file->unsynced && fdatasync(file->fd))
			return -errno;
		file->unsynced = false;
	}
	if (folder->has_new_name && fsync(folder->fd))
		return -errno;
	folder->closed_unsynced = false;
	folder->has_new_name = false;
	return 0;
}

int folder_take_stream(struct folder *folder)
{
	const struct open_file *file = find_open(folder, folder->streaming);

	if (!file || folder->streamed < STREAM_BYTES)
		return -1;
	folder->streamed = 0;
	return fcntl(file->fd, F_DUPFD_CLOEXEC, 0);
}

void folder_read_ahead(struct folder *folder, int64_t number, int64_t offset, int64_t bytes)
{
	const struct open_file *file = number ? file_of(folder, number, false) : NULL;

	for (int64_t done = 0; file && done < bytes; done += ADVICE_BYTES)
		posix_fadvise(file->fd, offset + done,
			      bytes - done < ADVICE_BYTES ? bytes - done : ADVICE_BYTES,
			      POSIX_FADV_WILLNEED);
}

void folder_remove(struct folder *folder, int64_t number)
{
	struct open_file *file = find_open(folder, number);

	if (file)
		close_file(file);
	unlinkat(folder->fd, folder_name(number).text, 0);
}

void folder_truncate(struct folder *folder, int64_t number, int64_t bytes)
{
	const struct open_file *file = file_of(folder, number, false);

	if (file && lseek(file->fd, 0, SEEK_END) > bytes && ftruncate(file->fd, bytes))
		failure_errno("cannot shorten a file of the store");
}

void folder_punch(struct folder *folder, int64_t number, int64_t offset, int64_t bytes)
{
	const struct open_file *file = file_of(folder, number, false);

	if (file && bytes > 0)
		fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, bytes);
}

/* The next entry, or NULL with errno set; to 0 at the end. */
static const struct dirent *next_entry(DIR *listing)
{
	errno = 0;
	return readdir(listing);
}

int folder_each(struct folder *folder, void (*visit)(void *context, int64_t number, int64_t bytes),
		void *context)
{
	const int fd = openat(folder->fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);
	int err;

	for (const struct dirent *entry; listing && (entry = next_entry(listing)) != NULL;) {
		char *end;
		const int64_t number = strtoll(entry->d_name, &end, 10);
		struct stat status;

		if (number <= 0 || (*end && strcmp(end, ".b") != 0))
			continue;
		if (!fstatat(fd, entry->d_name, &status, 0))
			visit(context, *end ? -number : number, status.st_size);
		else if (errno != ENOENT)
			break;
	}
	err = errno ? failure_errno("cannot list a folder of the store") : 0;
	if (listing)
		closedir(listing);
	return err;
}
