/* fhfec_format(): every reason to refuse is tested before the first write. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <linux/fs.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "diskfmt/contents.h"
#include "diskfmt/device/file.h"
#include "diskfmt/device/probe.h"
#include "diskfmt/format.h"
#include "index/core/api/stats.h"
#include "index/core/base/abi.h"
#include "index/core/base/error.h"
#include "index/core/plan/blueprint.h"

/* Long enough for a command's turn to end; an index that stays locked is in use. */
#define LOCK_PATIENCE_MS 1000

struct job {
	const char *path;
	struct fhfec_format format;
	struct fault fault;
	struct device *device;	/* NULL while an image is yet to be created */
	char folder[PATH_MAX];	/* in which it will be */
	uint64_t device_blocks; /* 0 for an image */
	uint64_t free_blocks;	/* in an image's file system afterwards; UINT64_MAX if unknown */
	struct superblock super;
};

static int on_waiting(void *context, long pid, uint64_t waited_ms)
{
	struct job *job = context;

	if (waited_ms < LOCK_PATIENCE_MS)
		return 0;
	return pid ? fail(&job->fault, -EBUSY, "is in use by process %ld", pid) :
		     fail(&job->fault, -EBUSY, "is in use by another process");
}

static int on_progress(void *context, uint64_t done, uint64_t total)
{
	struct job *job = context;
	const struct fhfec_event event = { FHFEC_EVENT_PROGRESS, "formatting", done, total, 0 };

	if (job->format.observer && job->format.observer(job->format.context, &event))
		return fail(&job->fault, -ECANCELED, "interrupted while formatting");
	return 0;
}

static int open_locked(struct job *job, unsigned int flags)
{
	int err = file_open(job->path, flags, &job->fault, &job->device);

	if (!err && device_is_served(job->device))
		err = fail(&job->fault, -EBUSY,
			   "is in use by a service, a dump or a restore; stop that first");
	return err ? err :
		     device_lock(job->device, LOCK_EXCLUSIVE,
				 &(struct lock_wait){ on_waiting, job });
}

/* A mistyped device name must not fill /dev, which is in RAM. /dev/shm is meant for files. */
static int check_new_path(struct job *job)
{
	char *copy = strdup(job->path);
	const char *folder = copy ? realpath(dirname(copy), job->folder) : NULL;
	const int err = folder ? 0 : fail_errno(&job->fault, "cannot create");
	const bool shared = folder && !strncmp(folder, "/dev/shm", 8) && strchr("/", folder[8]);

	free(copy);
	if (folder ? !strncmp(folder, "/dev", 4) && strchr("/", folder[4]) && !shared :
		     !strncmp(job->path, "/dev/", 5))
		return fail(&job->fault, -ENOENT, "no such device; images are not made under /dev");
	if (!err && access(job->folder, W_OK))
		return fail_errno(&job->fault, "cannot create");
	return err;
}

static int check_unused(struct job *job)
{
	const off_t size = lseek(file_descriptor(job->device), 0, SEEK_END);
	struct contents found;

	if (contents_find(job->device, &found))
		return fail(&job->fault, -EEXIST, "may hold data: %.200s", found.words.text);
	if (found.kind != CONTENTS_UNKNOWN)
		return fail(&job->fault, -EEXIST, "holds %.200s", found.words.text);
	if (job->device->image && size)
		return fail(&job->fault, -EEXIST,
			    "holds %" PRIu64 " bytes of data (it is not an empty file)",
			    (uint64_t)size);
	return 0;
}

static int check_existing(struct job *job)
{
	const int fd = file_descriptor(job->device);
	int logical = 0;

	if (job->device->image) {
		const int err = probe_loop_users(fd, &job->fault);

		if (err)
			return err;
	} else if (!job->device->blocks) {
		return fail(&job->fault, -ENOSPC, "too small: the device is empty or not attached");
	} else if (!ioctl(fd, BLKSSZGET, &logical) && (size_t)logical > BLOCK_BYTES) {
		return fail(&job->fault, -EINVAL, "has sectors of %d bytes; the most is 4096",
			    logical);
	}
	job->device_blocks = device_fixed_blocks(job->device);
	return job->format.flags & FHFEC_FORMAT_FORCE ? 0 : check_unused(job);
}

static int check_free_space(struct job *job)
{
	const uint64_t needed = (superblock_end(&job->super) - job->super.journal.start +
				 MARGIN_BLOCKS + LOG_KEPT_BLOCKS + SLACK_BLOCKS) *
				BLOCK_BYTES;
	struct statvfs space;
	struct stat old = { 0 };
	struct rlimit longest;
	uint64_t available;

	if (!job->device_blocks && !getrlimit(RLIMIT_FSIZE, &longest) &&
	    stats_of(&job->super, 0, UINT64_MAX, 0).bytes_used > longest.rlim_cur)
		return fail(&job->fault, -ENOSPC, "no room: the image would pass ulimit -f");
	if (job->device_blocks || statvfs(job->device ? job->path : job->folder, &space) ||
	    !space.f_blocks || (job->device && stat(job->path, &old)))
		return 0;
	available = (uint64_t)space.f_bavail * space.f_frsize + (uint64_t)old.st_blocks * 512;
	if (needed > available)
		return fail(&job->fault, -ENOSPC,
			    "no room: the image needs %" PRIu64 " bytes, and its file system has "
			    "%" PRIu64 " free",
			    needed, available);
	job->free_blocks = (available - needed) / BLOCK_BYTES;
	return 0;
}

static int prepare(struct job *job)
{
	struct stat status;
	int err;

	if (lstat(job->path, &status) && errno == ENOENT && *job->path) {
		err = check_new_path(job);
	} else {
		err = open_locked(job, FILE_WRITE);
		if (!err)
			err = check_existing(job);
	}
	if (!err)
		err = blueprint_draw(&job->format, job->device_blocks, &job->super, &job->fault);
	return err ? err : check_free_space(job);
}

/* A quota shows only when space is asked for, and the old contents must outlive that refusal. */
static int empty_image(struct job *job)
{
	const int fd = file_descriptor(job->device);
	const off_t length = lseek(fd, 0, SEEK_END);
	const int err = length > 0 ? format_reserve(job->device, &job->super) : 0;

	if (!err)
		return device_empty(job->device);
	return ftruncate(fd, length) ? fail_errno(&job->fault, "cannot restore its length") : err;
}

static int wipe_device(struct job *job)
{
	const struct fhfec_event warning = {
		.kind = FHFEC_EVENT_WARNING,
		.text = "the kernel still has its old partitions, and writing to one would damage "
			"the index; drop them with partx -d",
	};
	const int err = file_wipe(job->device);

	if (!err && job->format.observer && probe_has_partitions(file_descriptor(job->device)))
		job->format.observer(job->format.context, &warning);
	return err;
}

static int write_index(struct job *job)
{
	const int err = job->device->image ? empty_image(job) : wipe_device(job);

	return err ? err :
		     format_write(job->device, &job->super,
				  &(struct format_progress){ on_progress, job });
}

/* Without this a power cut could take the image's name, and every digest with it. */
static int flush_folder(struct job *job)
{
	const int fd = open(job->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	int err = 0;

	if (fd < 0)
		return syncfs(file_descriptor(job->device)) ? fail_errno(&job->fault, "syncfs") : 0;
	if (fsync(fd) && errno != EINVAL)
		err = fail_errno(&job->fault, "cannot flush its directory");
	close(fd);
	return err;
}

static int create_index(struct job *job)
{
	int err = open_locked(job, FILE_WRITE | FILE_CREATE);

	if (err)
		return err;
	/* Another mkfs may have found the new file, and got the lock first. */
	if (job->device->blocks)
		return fail(&job->fault, -EEXIST,
			    "holds an index that another process has just made");
	err = write_index(job);
	if (!err)
		err = flush_folder(job);
	if (err)
		unlink(job->path);
	return err;
}

int fhfec_format(const char *path, const struct fhfec_format *format, struct fhfec_stats *stats)
{
	struct job job = { .path = path, .free_blocks = UINT64_MAX };
	int err = abi_read(&abi_format, &job.format, format, &job.fault);

	if (!err)
		err = prepare(&job);
	if (!err && !(job.format.flags & FHFEC_FORMAT_DRY_RUN)) {
		job.fault.text[0] = '\0';
		err = job.device ? write_index(&job) : create_index(&job);
	}
	if (job.device)
		device_close(job.device, false);
	if (!err && stats) {
		const struct fhfec_stats made =
			stats_of(&job.super, job.device_blocks, job.free_blocks, 0);

		abi_write(&abi_stats, stats, &made);
	}
	return error_export(&job.fault, err, job.format.error);
}
