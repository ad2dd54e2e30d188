#include "diskfmt/device/alias.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/loop.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "diskfmt/device/probe.h"

#define SYSFS_PATH_BYTES 80

static bool read_attribute(dev_t device, const char *name, char *text, size_t space)
{
	char path[SYSFS_PATH_BYTES];

	snprintf(path, sizeof(path), "/sys/dev/block/%u:%u/%s", major(device), minor(device), name);
	return probe_read_attribute(path, text, space);
}

static int add(struct lock_set *locks, const char *path, uint64_t offset, bool writable)
{
	int fd;

	if (locks->count == LOCK_SET_MAX)
		return -ELOOP;
	fd = open_above_stderr(path, writable ? O_RDWR : O_RDONLY);
	if (fd < 0)
		return -errno;
	locks->at[locks->count++] = lock_file_at(fd, offset);
	return 0;
}

static void add_node(struct lock_set *locks, const struct stat *device, uint64_t offset,
		     bool writable)
{
	char events[512];
	char path[sizeof(events) + 8];
	const char *name;
	struct stat node;

	if (!read_attribute(device->st_rdev, "uevent", events, sizeof(events)))
		return;
	name = strstr(events, "DEVNAME=");
	if (!name)
		return;
	name += strlen("DEVNAME=");
	snprintf(path, sizeof(path), "/dev/%.*s", (int)strcspn(name, "\n"), name);
	if (!stat(path, &node) && S_ISBLK(node.st_mode) && node.st_rdev == device->st_rdev &&
	    (node.st_dev != device->st_dev || node.st_ino != device->st_ino))
		add(locks, path, offset, writable);
}

/*
 * 1 if the device is a loop device whose file was added, 0 if it has no file that we can name, or
 * an error. A file that was deleted, or lies in another mount namespace, has no name here.
 */
static int add_backing_file(struct lock_set *locks, const struct stat *device, uint64_t *offset,
			    bool writable, struct fault *fault)
{
	char path[PATH_MAX + 1];
	struct loop_info64 loop;
	struct stat file;
	int err;

	if (!read_attribute(device->st_rdev, "loop/backing_file", path, sizeof(path)) ||
	    ioctl(locks->at[locks->count - 1].fd, LOOP_GET_STATUS64, &loop))
		return 0;
	err = stat(path, &file) ? -errno : 0;
	if (err ? err != -EACCES :
		  file.st_ino != loop.lo_inode || !(S_ISREG(file.st_mode) || S_ISBLK(file.st_mode)))
		return 0;
	*offset += loop.lo_offset;
	if (!err)
		err = add(locks, path, *offset, writable);
	if (!err || !writable)
		return !err;
	return fail(
		fault, err,
		"is a loop device over %.150s, which must be locked too: %s; get write access to that file",
		path, strerror(-err));
}

int alias_open_all(struct lock_set *locks, bool writable, struct fault *fault)
{
	uint64_t offset = 0;
	struct stat device;
	int more = 1;

	while (more > 0 && !fstat(locks->at[locks->count - 1].fd, &device) &&
	       S_ISBLK(device.st_mode)) {
		add_node(locks, &device, offset, writable);
		more = add_backing_file(locks, &device, &offset, writable, fault);
	}
	return more < 0 ? more : 0;
}
