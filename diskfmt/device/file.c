#include "diskfmt/device/file.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "diskfmt/device/alias.h"
#include "diskfmt/device/probe.h"
#include "diskfmt/device/queue.h"

/* A killed writer's claim on a block device can outlast its lock by a moment. */
#define CLAIM_PATIENCE_MS 500

struct file {
	struct device device;
	int fd;
	struct lock_set locks;
	int claim; /* a block device opened with O_EXCL, while the lock is exclusive; or -1 */
	char *path;
	bool writable;
	bool direct;
	bool queue_tried;
	struct queue *queue; /* set up by the first batch: one lookup has no use for it */
};

static struct file *file_of(struct device *device)
{
	return (struct file *)device;
}

int file_descriptor(const struct device *device)
{
	return ((const struct file *)device)->fd;
}

static bool set_direct(struct file *file, bool direct)
{
	if (fcntl(file->fd, F_SETFL, direct ? O_DIRECT : 0))
		return false;
	file->direct = direct;
	return true;
}

/*
 * After a failure the page cache must not speak for the device: it would hide an outage, and pages
 * whose write-back failed stay in it, marked clean.
 */
static int failed(const struct file *file, int err)
{
	posix_fadvise(file->fd, 0, 0, POSIX_FADV_DONTNEED);
	return err;
}

static int file_transfer(struct device *device, const struct io *io)
{
	struct file *file = file_of(device);
	const size_t bytes = io->count * BLOCK_BYTES;

	for (size_t done = 0; done < bytes;) {
		const off_t at = (off_t)(io->first * BLOCK_BYTES + done);
		const ssize_t moved = io->kind == IO_WRITE ?
					      pwrite(file->fd, io->data + done, bytes - done, at) :
					      pread(file->fd, io->data + done, bytes - done, at);

		if (moved > 0)
			done += (size_t)moved;
		else if (!moved)
			return -ENXIO; /* past the end */
		/* Some file systems accept the O_DIRECT flag and then refuse the transfers. */
		else if (errno != EINTR &&
			 !(errno == EINVAL && file->direct && set_direct(file, false)))
			return failed(file, -errno);
	}
	return 0;
}

static struct queue *queue_of(struct file *file)
{
	int fds[LOCK_SET_MAX];

	if (!file->direct)
		return NULL;
	if (file->queue_tried)
		return file->queue;
	for (size_t i = 0; i < file->locks.count; i++)
		fds[i] = file->locks.at[i].fd;
	file->queue = queue_open(fds, file->locks.count);
	file->queue_tried = true;
	return file->queue;
}

static bool file_start(struct device *device, struct io *io)
{
	struct queue *queue = queue_of(file_of(device));

	return queue && queue_start(queue, io);
}

static void file_finish(struct device *device, struct io *io)
{
	struct file *file = file_of(device);

	if (file->queue)
		queue_finish(file->queue, io);
	if (io->err == -EAGAIN)
		io->err = file_transfer(device, io);
}

bool file_is_replaced(int fd, const char *path)
{
	struct stat held;
	struct stat named;

	if (fstat(fd, &held) || !S_ISREG(held.st_mode))
		return false;
	return stat(path, &named) ? !held.st_nlink :
				    named.st_dev != held.st_dev || named.st_ino != held.st_ino;
}

static int file_flush(struct device *device, enum flush_point point)
{
	const struct file *file = file_of(device);
	int err;

	do
		err = fdatasync(file->fd) ? -errno : 0;
	while (err == -EINTR);
	if (!err && point == FLUSH_COMMIT && device->is_bound &&
	    file_is_replaced(file->fd, file->path))
		return -ESTALE;
	/* A read-only medium has nothing to flush. */
	if (!file->writable && (err == -EROFS || err == -EINVAL))
		return 0;
	return err ? failed(file, err) : 0;
}

static int file_resize(struct device *device, uint64_t blocks)
{
	while (ftruncate(file_of(device)->fd, (off_t)(blocks * BLOCK_BYTES)))
		if (errno != EINTR)
			return -errno;
	device->blocks = blocks;
	return 0;
}

/* A failed fallocate() keeps what it got, and so would leave the file system full. */
static bool clearly_too_much(const struct file *file, uint64_t end)
{
	struct statvfs space;

	return end > file->device.blocks && !fstatvfs(file->fd, &space) && space.f_blocks &&
	       (end - file->device.blocks) * BLOCK_BYTES > (uint64_t)space.f_bfree * space.f_frsize;
}

static int file_reserve(struct device *device, uint64_t first, uint64_t count)
{
	const struct file *file = file_of(device);
	const uint64_t end = max_u64(first + count, device->blocks);
	int err;

	if (clearly_too_much(file, end))
		return -ENOSPC;
	do {
		err = fallocate(file->fd, 0, (off_t)(first * BLOCK_BYTES),
				(off_t)(count * BLOCK_BYTES));
		err = err ? -errno : 0;
	} while (err == -EINTR);
	if (end == device->blocks)
		return err == -EOPNOTSUPP ? 0 : err;
	if (err && err != -EOPNOTSUPP) {
		file_resize(device, device->blocks);
		return err;
	}
	return file_resize(device, end);
}

static void file_release(struct device *device, uint64_t first, uint64_t count)
{
	fallocate(file_of(device)->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
		  (off_t)(first * BLOCK_BYTES), (off_t)(count * BLOCK_BYTES));
}

static uint64_t file_free_blocks(struct device *device)
{
	struct statvfs space;

	if (fstatvfs(file_of(device)->fd, &space) || !space.f_blocks)
		return UINT64_MAX;
	return (uint64_t)space.f_bavail * space.f_frsize / BLOCK_BYTES;
}

static int measure(struct file *file)
{
	const off_t size = lseek(file->fd, 0, SEEK_END);

	if (size < 0)
		return fail_errno(file->device.fault, "cannot find the size");
	file->device.blocks = (uint64_t)size / BLOCK_BYTES;
	return 0;
}

/* Keeps mount and other mkfs programs off a block device. */
static int claim(struct file *file)
{
	const uint64_t start = clock_ms();
	char own[32];

	/* The path may name another device by now, or be relative to another directory. */
	snprintf(own, sizeof(own), "/proc/self/fd/%d", file->fd);
	for (;;) {
		file->claim = open(own, O_RDONLY | O_EXCL | O_CLOEXEC);
		if (file->claim < 0 && errno == ENOENT)
			file->claim = open(file->path, O_RDONLY | O_EXCL | O_CLOEXEC);
		if (file->claim >= 0)
			return 0;
		if (errno != EBUSY)
			return fail_errno(file->device.fault, "cannot open exclusively");
		if (clock_ms() - start > CLAIM_PATIENCE_MS)
			return fail(file->device.fault, -EBUSY,
				    "is in use: mounted, or held by another program or device");
		usleep(10000);
	}
}

/* The user of an alias neither sees this device's page cache nor keeps it up to date. */
static void empty_page_cache(struct file *file)
{
	if (file->direct || file->locks.count < 2)
		return;
	if (file->device.unflushed)
		device_flush(&file->device, FLUSH_STEP);
	posix_fadvise(file->fd, 0, 0, POSIX_FADV_DONTNEED);
}

static void unlock(struct file *file)
{
	empty_page_cache(file);
	if (file->claim >= 0)
		close(file->claim);
	file->claim = -1;
	lock_drop(&file->locks);
}

static int file_lock(struct device *device, enum lock_mode mode, const struct lock_wait *wait)
{
	struct file *file = file_of(device);
	int err = 0;

	if (mode != LOCK_NONE) {
		err = lock_take(&file->locks, mode, wait, device->fault);
		if (!err && mode == LOCK_EXCLUSIVE && !device->image)
			err = claim(file);
		if (!err)
			err = measure(file);
		empty_page_cache(file);
	}
	if (err || mode == LOCK_NONE)
		unlock(file);
	return err;
}

static int file_attend(struct device *device, unsigned int role)
{
	return lock_attend(&file_of(device)->locks, role, device->fault);
}

static bool file_has_company(struct device *device, unsigned int role)
{
	return lock_has_company(&file_of(device)->locks, role);
}

/* libblkid reads through the page cache, at any alignment. */
static int probe_whole(struct file *file, struct fault *found)
{
	const bool direct = file->direct;
	int result;

	set_direct(file, false);
	result = probe_signatures(file->fd, found);
	set_direct(file, direct);
	return result;
}

static int probe_start(struct file *file, struct fault *found)
{
	struct device *device = &file->device;
	const size_t blocks = (size_t)min_u64(MARGIN_BLOCKS, device->blocks);
	const struct fault before = *device->fault;
	struct buffer start = { 0 };
	bool unread[MARGIN_BLOCKS];
	int result = buffer_grow_for_io(&start, blocks * BLOCK_BYTES);
	int copy = -1;

	if (!result && blocks && !device_read_around(device, 0, blocks, start.data, unread))
		copy = probe_stand_in(start.data, blocks * BLOCK_BYTES,
				      device->blocks * BLOCK_BYTES);
	buffer_free(&start);
	*device->fault = before;
	if (copy < 0)
		return probe_whole(file, found);
	result = probe_signatures(copy, found);
	close(copy);
	return result;
}

static int file_probe(struct device *device, enum probe_reach reach, struct fault *found)
{
	return (reach == PROBE_START ? probe_start : probe_whole)(file_of(device), found);
}

/* The kernel reads a partition table again only for the one who has claimed the device. */
int file_wipe(struct device *device)
{
	const struct file *file = file_of(device);
	const int err = probe_wipe(file->fd, device->fault);

	if (!err && probe_has_partitions(file->fd))
		ioctl(file->claim, BLKRRPART);
	return err;
}

static const char *file_io_path(struct device *device)
{
	struct file *file = file_of(device);

	if (!file->direct)
		return "buffered";
	return queue_works(queue_of(file)) ? "io_uring+O_DIRECT" : "O_DIRECT";
}

static uint64_t file_clock(struct device *device)
{
	(void)device;
	return clock_ns();
}

static void file_close(struct device *device, bool inherited)
{
	struct file *file = file_of(device);

	queue_close(file->queue);
	/* The kernel tears a ring down later, and the lock must not wait for that. */
	if (!inherited) {
		unlock(file);
		lock_leave(&file->locks);
	}
	if (file->claim >= 0)
		close(file->claim);
	for (size_t i = 0; i < file->locks.count; i++)
		close(file->locks.at[i].fd);
	free(file->path);
	free(file);
}

static const struct device_ops file_ops = {
	.transfer = file_transfer,
	.start = file_start,
	.finish = file_finish,
	.flush = file_flush,
	.reserve = file_reserve,
	.release = file_release,
	.resize = file_resize,
	.free_blocks = file_free_blocks,
	.lock = file_lock,
	.attend = file_attend,
	.has_company = file_has_company,
	.probe = file_probe,
	.io_path = file_io_path,
	.clock = file_clock,
	.close = file_close,
};

static int check_kind(const struct stat *status, struct fault *fault)
{
	if (S_ISREG(status->st_mode) || S_ISBLK(status->st_mode))
		return 0;
	if (S_ISDIR(status->st_mode))
		return fail(fault, -EISDIR, "is a directory, not an image file or a block device");
	return fail(fault, -ENOTBLK, "is neither an image file nor a block device");
}

static int attach(struct file *file, unsigned int flags)
{
	struct fault *fault = file->device.fault;
	const int create = flags & FILE_CREATE ? O_CREAT | O_EXCL : 0;
	struct stat status = { 0 };
	int read_only = 0;
	/* Merely opening a FIFO blocks, and opening a tape rewinds it. */
	int err = stat(file->path, &status) ? 0 : check_kind(&status, fault);

	if (err)
		return err;
	file->fd = open_above_stderr(file->path, (file->writable ? O_RDWR : O_RDONLY) | create);
	if (file->fd >= 0)
		file->locks = (struct lock_set){ { lock_file_at(file->fd, 0) }, 1 };
	if (file->fd < 0 && errno == EACCES && S_ISBLK(status.st_mode))
		return fail(fault, -EACCES, "cannot open: %s; use sudo, or join the device's group",
			    strerror(EACCES));
	if (file->fd < 0 || fstat(file->fd, &status))
		return fail_errno(fault, create ? "cannot create" : "cannot open");
	err = check_kind(&status, fault);
	if (err)
		return err;
	file->device.image = S_ISREG(status.st_mode);
	file->device.file_system = status.st_dev;
	if (file->writable && !file->device.image && !ioctl(file->fd, BLKROGET, &read_only) &&
	    read_only)
		return fail(fault, -EROFS, "is a read-only device");
	err = alias_open_all(&file->locks, file->writable, fault);
	if (err)
		return err;
	if (!(flags & FILE_PLAIN))
		set_direct(file, true);
	return measure(file);
}

int file_open(const char *path, unsigned int flags, struct fault *fault, struct device **device)
{
	struct file *file = calloc(1, sizeof(*file));
	int err;

	if (!file)
		return -ENOMEM;
	file->device = (struct device){ .ops = &file_ops, .fault = fault };
	file->fd = -1;
	file->claim = -1;
	file->writable = flags & FILE_WRITE;
	file->path = strdup(path);
	err = file->path ? attach(file, flags) : -ENOMEM;
	if (err) {
		device_close(&file->device, false);
		return err;
	}
	*device = &file->device;
	return 0;
}
