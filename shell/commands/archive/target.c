#include "shell/commands/archive/target.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "index/common/hex.h"

#define DIRECTORY_FLAGS (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

/* A manifest has no modes of directories, so a new target is its owner's alone. */
int target_open(struct target *target, const char *path)
{
	uint8_t unique[8];

	*target = (struct target){ -1, -1 };
	if (getentropy(unique, sizeof(unique)) || (mkdir(path, 0700) && errno != EEXIST))
		return -errno;
	*hex_encode(unique, sizeof(unique), stpcpy(target->temporary, ".fhfec-")) = '\0';
	target->fd = open(path, DIRECTORY_FLAGS);
	return target->fd < 0 ? -errno : 0;
}

static void leave_parent(struct target *target)
{
	if (target->parent >= 0)
		close(target->parent);
	free(target->parent_name);
	target->parent = -1;
	target->parent_name = NULL;
}

void target_close(struct target *target)
{
	leave_parent(target);
	if (target->fd >= 0)
		close(target->fd);
}

bool target_clean(char *name)
{
	char *to = name;

	for (const char *part = name; *part; part += strspn(part, "/")) {
		const size_t length = strcspn(part, "/");

		if (length == 2 && !strncmp(part, "..", 2))
			return false;
		if (length && (length > 1 || *part != '.')) {
			if (to > name)
				*to++ = '/';
			to = (char *)memmove(to, part, length) + length;
		}
		part += length;
	}
	*to = '\0';
	return to > name;
}

/* Takes `parent`, and returns the directory in it. */
static int descend(int parent, const char *part, size_t length)
{
	char name[NAME_MAX + 1];
	int fd = -ENAMETOOLONG;

	if (length <= NAME_MAX) {
		*(char *)mempcpy(name, part, length) = '\0';
		fd = openat(parent, name, DIRECTORY_FLAGS | O_NOFOLLOW);
		if (fd < 0 && errno == ENOENT && (!mkdirat(parent, name, 0777) || errno == EEXIST))
			fd = openat(parent, name, DIRECTORY_FLAGS | O_NOFOLLOW);
		fd = fd < 0 ? -errno : fd;
	}
	close(parent);
	return fd;
}

int target_enter(struct target *target, const char *name, const char **last)
{
	const char *slash = strrchr(name, '/');
	const size_t length = slash ? (size_t)(slash + 1 - name) : 0;
	int fd;

	*last = name + length;
	if (target->parent_name && strlen(target->parent_name) == length &&
	    !strncmp(target->parent_name, name, length))
		return 0;
	leave_parent(target);
	fd = fcntl(target->fd, F_DUPFD_CLOEXEC, 0);
	if (fd < 0)
		return -errno;
	for (const char *part = name; fd >= 0 && part < *last; part += strcspn(part, "/") + 1)
		fd = descend(fd, part, strcspn(part, "/"));
	if (fd < 0)
		return fd;
	target->parent = fd;
	target->parent_name = strndup(name, length);
	return 0;
}

/* NFS has no RENAME_NOREPLACE. There, only the caller's look at the name protects a file. */
int target_finish(const struct target *target, const char *last, bool may_replace)
{
	const int parent = target->parent;

	if (!may_replace && !renameat2(parent, target->temporary, parent, last, RENAME_NOREPLACE))
		return 0;
	if (!may_replace && errno != EINVAL && errno != ENOSYS)
		return -errno;
	return renameat(parent, target->temporary, parent, last) ? -errno : 0;
}
