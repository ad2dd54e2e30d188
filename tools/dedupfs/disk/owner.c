#include "tools/dedupfs/disk/owner.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/dedupfs/disk/say.h"

struct owner owner_of(int parent, const char *name)
{
	struct stat status;

	if (fstatat(parent, name, &status, 0))
		return (struct owner){ geteuid(), getegid() };
	return (struct owner){ status.st_uid, status.st_gid };
}

static bool is_somebody_else(struct owner owner)
{
	return owner.uid && !geteuid();
}

/* The owner may have put a link there, so root follows none, and gives away only what it made. */
int owner_create(struct owner owner, int parent, const char *name, int flags)
{
	int fd;

	if (!is_somebody_else(owner))
		return openat(parent, name, flags | O_CREAT | O_CLOEXEC, 0600);
	fd = openat(parent, name, flags | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	if (fd < 0)
		return errno == EEXIST ? openat(parent, name, flags | O_NOFOLLOW | O_CLOEXEC) : -1;
	if (fchown(fd, owner.uid, owner.gid))
		failure_errno("cannot give a new file to the store's owner");
	return fd;
}

void owner_give(struct owner owner, int parent, const char *name)
{
	const int fd = is_somebody_else(owner) ?
			       openat(parent, name, O_PATH | O_NOFOLLOW | O_CLOEXEC) :
			       -1;
	struct stat status;

	if (fd < 0)
		return;
	if (!fstat(fd, &status) && (S_ISDIR(status.st_mode) || S_ISSOCK(status.st_mode)) &&
	    fchownat(fd, "", owner.uid, owner.gid, AT_EMPTY_PATH))
		failure_errno("cannot give a new file to the store's owner");
	close(fd);
}
