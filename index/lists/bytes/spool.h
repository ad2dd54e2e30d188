/* Temporary files, for what cannot be read as a stream and need not fit in memory. */
#ifndef BYTES_SPOOL_H
#define BYTES_SPOOL_H

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "diskfmt/base/fault.h"
#include "index/core/base/scratch.h"

static inline int spool_failed(struct fault *fault)
{
	return fail_errno(fault, "cannot keep a temporary copy in $TMPDIR, or else in /var/tmp");
}

/* The caller unlinks `path`. */
static inline int spool_create(char path[PATH_MAX], FILE **file, struct fault *fault)
{
	const int fd = scratch_create(path, PATH_MAX);
	int err;

	*file = fd < 0 ? NULL : fdopen(fd, "w+");
	err = *file ? 0 : spool_failed(fault);
	if (err && fd >= 0) {
		unlink(path);
		close(fd);
	}
	return err;
}

#endif
