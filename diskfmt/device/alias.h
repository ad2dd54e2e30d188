/*
 * Other files through which the bytes of a block device can be reached: its node under /dev, if it
 * was opened by another, and the file behind a loop device. A lock belongs to one inode, so users
 * of different ones meet only if they lock these too.
 */
#ifndef DEVICE_ALIAS_H
#define DEVICE_ALIAS_H

#include "diskfmt/device/lock.h"

/*
 * Opens the aliases of `locks->at[0]` that the caller may open, and adds them. A writer is refused
 * if it may not open the file behind a loop device, since nothing else keeps that file's writers
 * out.
 */
int alias_open_all(struct lock_set *locks, bool writable, struct fault *fault);

#endif
