/*
 * Scratch files hold what does not fit in memory. They go to $TMPDIR, or else to /var/tmp, since
 * /tmp may be RAM.
 */
#ifndef BASE_SCRATCH_H
#define BASE_SCRATCH_H

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"

/* Creates an empty file, and returns its descriptor or -1. The caller unlinks `path`. */
int scratch_create(char *path, size_t space);

/*
 * A file without a name, which nobody else can open and which vanishes with its process. It exists
 * from the first scratch_reserve() until scratch_close(). Errors leave their reason in `fault`.
 */
struct scratch {
	const char *directory; /* NULL for the default */
	struct fault *fault;
	bool is_open;
	int fd;
	uint64_t reserved; /* bytes */
};

/* Bytes that must stay free on one file system, whether or not the scratch file is on it. */
struct scratch_claim {
	uint64_t file_system; /* a st_dev */
	uint64_t bytes;
};

/* Makes sure of the first `bytes`. Refuses to take the last tenth of the file system, or a claim.
 */
int scratch_reserve(struct scratch *scratch, uint64_t bytes, struct scratch_claim claim);
void scratch_close(struct scratch *scratch);

/* These fail with -EIO. */
int scratch_write(struct scratch *scratch, uint64_t offset, const void *data, size_t bytes);
int scratch_read(struct scratch *scratch, uint64_t offset, void *data, size_t bytes);

/* Has the kernel read these bytes ahead, which it cannot guess among many readers of one file. */
void scratch_expect(const struct scratch *scratch, uint64_t offset, size_t bytes);

/*
 * Nothing flushes a scratch file, so a write that fails late shows only as other bytes. Whoever
 * reads one verifies a checksum, and returns this if it is wrong.
 */
int scratch_fail_for_damage(struct scratch *scratch);

#endif
