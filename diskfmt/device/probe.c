#include "diskfmt/device/probe.h"

#include <blkid/blkid.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define SIGNATURES_MAX 256

static blkid_probe new_probe(int fd)
{
	blkid_probe probe = blkid_new_probe();

	if (!probe)
		return NULL;
	if (blkid_probe_set_device(probe, fd, 0, 0)) {
		blkid_free_probe(probe);
		return NULL;
	}
	/* A superblock with a bad checksum is still somebody's file system. */
	blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_LABEL |
							 BLKID_SUBLKS_USAGE | BLKID_SUBLKS_MAGIC |
							 BLKID_SUBLKS_BADCSUM);
	blkid_probe_enable_partitions(probe, 1);
	blkid_probe_set_partitions_flags(probe, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
	return probe;
}

static const char *value_of(blkid_probe probe, const char *name)
{
	const char *value = NULL;

	return blkid_probe_lookup_value(probe, name, &value, NULL) || !value ? "" : value;
}

static bool describe(blkid_probe probe, struct fault *found)
{
	const char *type = value_of(probe, "TYPE");
	const char *label = value_of(probe, "LABEL");
	const char *noun =
		strcmp(value_of(probe, "USAGE"), "filesystem") ? "signature" : "file system";

	if (!*type) {
		type = value_of(probe, "PTTYPE");
		noun = "partition table";
	}
	if (!*type)
		return false;
	fault_set(found, "%s %s %s%s%.64s%s", strchr("aeiox", *type) ? "an" : "a", type, noun,
		  *label ? " labelled \"" : "", label, *label ? "\"" : "");
	return true;
}

int probe_signatures(int fd, struct fault *found)
{
	blkid_probe probe;
	int result;

	if (lseek(fd, 0, SEEK_END) == 0)
		return 0;
	probe = new_probe(fd);
	if (!probe)
		return fail(found, -EIO, "libblkid cannot probe it");
	do
		result = blkid_do_probe(probe);
	while (result == 0 && !describe(probe, found));
	blkid_free_probe(probe);
	if (result < 0)
		return fail(found, -EIO, "the probe for other formats failed");
	return result == 0;
}

/* Passing ulimit -f would be a signal, even for a file in memory. */
int probe_stand_in(const void *start, size_t bytes, uint64_t size)
{
	struct rlimit longest;
	int fd;

	if (getrlimit(RLIMIT_FSIZE, &longest) || size > longest.rlim_cur)
		return -1;
	fd = memfd_create("probe", MFD_CLOEXEC);
	if (fd >= 0 && (write(fd, start, bytes) != (ssize_t)bytes || ftruncate(fd, (off_t)size))) {
		close(fd);
		return -1;
	}
	return fd;
}

bool probe_has_partitions(int fd)
{
	struct stat status;
	char pattern[64];
	glob_t found;

	if (fstat(fd, &status))
		return false;
	snprintf(pattern, sizeof(pattern), "/sys/dev/block/%u:%u/*/partition",
		 major(status.st_rdev), minor(status.st_rdev));
	if (glob(pattern, 0, NULL, &found))
		return false;
	globfree(&found);
	return true;
}

int probe_wipe(int fd, struct fault *fault)
{
	const int flags = fcntl(fd, F_GETFL);
	blkid_probe probe = new_probe(fd);
	int err = probe ? 0 : fail(fault, -EIO, "libblkid cannot probe it");

	fcntl(fd, F_SETFL, flags & ~O_DIRECT);
	for (int i = 0; !err && i < SIGNATURES_MAX && blkid_do_probe(probe) == 0; i++)
		if (blkid_do_wipe(probe, 0))
			err = fail_errno(fault, "cannot wipe an old signature");
	fcntl(fd, F_SETFL, flags);
	blkid_free_probe(probe);
	return err;
}

bool probe_read_attribute(const char *path, char *text, size_t space)
{
	const int fd = open(path, O_RDONLY | O_CLOEXEC);
	const ssize_t length = fd < 0 ? -1 : read(fd, text, space);

	if (fd >= 0)
		close(fd);
	if (length > 0)
		text[length - 1] = '\0';
	return length > 0;
}

static bool names_file(const char *attribute, const struct stat *image)
{
	char path[PATH_MAX + 1];
	struct stat status;

	return probe_read_attribute(attribute, path, sizeof(path)) && !stat(path, &status) &&
	       status.st_dev == image->st_dev && status.st_ino == image->st_ino;
}

int probe_loop_users(int fd, struct fault *fault)
{
	static const char folder[] = "/sys/block/";
	struct stat image;
	glob_t loops;
	int err = 0;

	if (fstat(fd, &image) || glob("/sys/block/loop*/loop/backing_file", 0, NULL, &loops))
		return 0;
	for (size_t i = 0; i < loops.gl_pathc && !err; i++) {
		const char *name = loops.gl_pathv[i] + sizeof(folder) - 1;

		if (names_file(loops.gl_pathv[i], &image))
			err = fail(fault, -EBUSY, "is in use by /dev/%.*s; detach that first",
				   (int)strcspn(name, "/"), name);
	}
	globfree(&loops);
	return err;
}
