/*
 * The device that is an image file or a block device. It uses O_DIRECT and io_uring, and does
 * without either where the system refuses it.
 */
#ifndef DEVICE_FILE_H
#define DEVICE_FILE_H

#include "diskfmt/device/device.h"

enum {
	FILE_WRITE = 1,
	FILE_CREATE = 2, /* a new image; fails if the path exists */
	FILE_PLAIN = 4,	 /* neither O_DIRECT nor io_uring */
};

int file_open(const char *path, unsigned int flags, struct fault *fault, struct device **device);

/* The descriptor of a device that file_open() made. */
int file_descriptor(const struct device *device);

/* Whether an open image has been deleted, or the path names another file now. */
bool file_is_replaced(int fd, const char *path);

/* Erases the signatures of a locked block device, and asks the kernel to drop its partitions. */
int file_wipe(struct device *device);

#endif
