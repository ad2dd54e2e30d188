#include "index/core/base/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* Space is taken ahead by an eighth of the file, up to this much, to spare system calls. */
#define STRIDE_MAX (64 * MIB)

static const char *directory_of(const char *chosen)
{
	if (!chosen || !*chosen)
		chosen = secure_getenv("TMPDIR");
	return chosen && *chosen ? chosen : "/var/tmp";
}

static int create_in(const char *directory, char *path, size_t space)
{
	snprintf(path, space, "%s/fhfec.XXXXXX", directory);
	return mkostemp(path, O_CLOEXEC);
}

int scratch_create(char *path, size_t space)
{
	return create_in(directory_of(NULL), path, space);
}

static int refuse(struct scratch *scratch, int err, const char *why)
{
	return fail(scratch->fault, err, "cannot use scratch space in %.120s: %s",
		    directory_of(scratch->directory), why);
}

/* In the place of a closed standard descriptor, the file would get the program's output. */
static int open_nameless(struct scratch *scratch)
{
	const char *directory = directory_of(scratch->directory);
	int fd = open(directory, O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, 0600);
	char path[PATH_MAX];
	int cause;

	if (fd < 0 && (errno == EOPNOTSUPP || errno == EISDIR)) {
		fd = create_in(directory, path, sizeof(path));
		if (fd >= 0)
			unlink(path);
	}
	scratch->fd = fd < 0 ? fd : fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	cause = errno;
	if (fd >= 0)
		close(fd);
	scratch->is_open = scratch->fd >= 0;
	return scratch->is_open ? 0 : refuse(scratch, -cause, strerror(cause));
}

/* How long the file may get, and what stands in the way of more. */
static uint64_t length_allowed(const struct scratch *scratch, struct scratch_claim claim,
			       const char **why)
{
	uint64_t allowed = INT64_MAX;
	struct statvfs space;
	struct rlimit longest;
	struct stat status;

	*why = "less than a tenth of its file system would stay free";
	if (!fstatvfs(scratch->fd, &space) && space.f_blocks) {
		uint64_t kept = (uint64_t)space.f_blocks * space.f_frsize / 10;

		if (claim.bytes > kept && !fstat(scratch->fd, &status) &&
		    status.st_dev == claim.file_system) {
			kept = claim.bytes;
			*why = "the index may need the rest of that file system";
		}
		allowed =
			scratch->reserved + excess((uint64_t)space.f_bavail * space.f_frsize, kept);
	}
	/* A write past this limit would end the program with SIGXFSZ. */
	if (!getrlimit(RLIMIT_FSIZE, &longest) && longest.rlim_cur < allowed) {
		allowed = longest.rlim_cur;
		*why = "the file would pass ulimit -f";
	}
	return allowed / BLOCK_BYTES * BLOCK_BYTES;
}

int scratch_reserve(struct scratch *scratch, uint64_t bytes, struct scratch_claim claim)
{
	const char *why;
	uint64_t end;
	int err;

	if (bytes <= scratch->reserved)
		return 0;
	err = scratch->is_open ? 0 : open_nameless(scratch);
	if (err)
		return err;
	end = min_u64(round_up(bytes + min_u64(bytes / 8, STRIDE_MAX), BLOCK_BYTES),
		      length_allowed(scratch, claim, &why));
	if (end < bytes)
		return refuse(scratch, -ENOSPC, why);
	do
		err = posix_fallocate(scratch->fd, (off_t)scratch->reserved,
				      (off_t)(end - scratch->reserved));
	while (err == EINTR);
	if (err)
		return refuse(scratch, -err, strerror(err));
	scratch->reserved = end;
	return 0;
}

void scratch_close(struct scratch *scratch)
{
	if (scratch->is_open)
		close(scratch->fd);
	scratch->is_open = false;
	scratch->reserved = 0;
}

/* Takes the result of a read or a write, and adds it to `*done`. */
static int account(struct scratch *scratch, ssize_t moved, size_t *done)
{
	*done += moved > 0 ? (size_t)moved : 0;
	if (moved > 0 || (moved && errno == EINTR))
		return 0;
	return moved ? refuse(scratch, -EIO, strerror(errno)) : scratch_fail_for_damage(scratch);
}

int scratch_write(struct scratch *scratch, uint64_t offset, const void *data, size_t bytes)
{
	int err = 0;

	for (size_t done = 0; done < bytes && !err;)
		err = account(scratch,
			      pwrite(scratch->fd, (const char *)data + done, bytes - done,
				     (off_t)(offset + done)),
			      &done);
	return err;
}

int scratch_read(struct scratch *scratch, uint64_t offset, void *data, size_t bytes)
{
	int err = 0;

	for (size_t done = 0; done < bytes && !err;)
		err = account(scratch,
			      pread(scratch->fd, (char *)data + done, bytes - done,
				    (off_t)(offset + done)),
			      &done);
	return err;
}

void scratch_expect(const struct scratch *scratch, uint64_t offset, size_t bytes)
{
	if (bytes)
		posix_fadvise(scratch->fd, (off_t)offset, (off_t)bytes, POSIX_FADV_WILLNEED);
}

int scratch_fail_for_damage(struct scratch *scratch)
{
	return refuse(scratch, -EIO, "what was written there reads back differently");
}
