/* Other people's data: what libblkid finds on a device, and who else is using an image. */
#ifndef DEVICE_PROBE_H
#define DEVICE_PROBE_H

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"

/* 1 and a phrase such as `an ext4 file system labelled "photos"`, 0 for nothing, or an error. */
int probe_signatures(int fd, struct fault *found);

/* A descriptor, to probe and close, of `size` bytes that are zeros after `start`; or -1. */
int probe_stand_in(const void *start, size_t bytes, uint64_t size);

/* Whether the kernel has partitions of this block device. */
bool probe_has_partitions(int fd);

/* Erases every signature and partition table that libblkid knows. */
int probe_wipe(int fd, struct fault *fault);

/* Reads a small file of sysfs, without its last newline. */
bool probe_read_attribute(const char *path, char *text, size_t space);

/* -EBUSY if a loop device is attached to the image. */
int probe_loop_users(int fd, struct fault *fault);

#endif
