#include "diskfmt/alias.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/loop.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "diskfmt/probe.h"

#define SYSFS_PATH_BYTES 80

static bool read_attribute(dev_t device, const char *name, char *text, size_t room)
{
	char path[SYSFS_PATH_BYTES];

	snprintf(path, sizeof(path), "/sys/dev/block/%u:%u/%s", major(device), minor(device), name);
	return probe_read_attribute(path, text, room);
}

static void add(struct lock_set *locks, const char *path, uint64_t offset, bool writable)
{
	const int fd = locks->count < LOCK_SET_MAX ?
			       open_above_stderr(path, writable ? O_RDWR : O_RDONLY) :
			       -1;

	if (fd >= 0)
		locks->at[locks->count++] = lock_file_at(fd, offset);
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

/* False unless the device is a loop device whose file was added. */
static bool add_backing_file(struct lock_set *locks, const struct stat *device, uint64_t *offset,
			     bool writable)
{
	const size_t count = locks->count;
	char path[PATH_MAX + 1];
	struct loop_info64 loop;
	struct stat file;

	if (!read_attribute(device->st_rdev, "loop/backing_file", path, sizeof(path)) ||
	    ioctl(locks->at[count - 1].fd, LOOP_GET_STATUS64, &loop) || stat(path, &file) ||
	    file.st_ino != loop.lo_inode || !(S_ISREG(file.st_mode) || S_ISBLK(file.st_mode)))
		return false;
	*offset += loop.lo_offset;
	add(locks, path, *offset, writable);
	return locks->count > count;
}

void alias_open_all(struct lock_set *locks, bool writable)
{
	uint64_t offset = 0;
	struct stat device;

	while (!fstat(locks->at[locks->count - 1].fd, &device) && S_ISBLK(device.st_mode)) {
		add_node(locks, &device, offset, writable);
		if (!add_backing_file(locks, &device, &offset, writable))
			return;
	}
}
