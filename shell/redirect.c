#include "shell/redirect.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shell/cli/files.h"
#include "shell/output/console.h"

/* Completion offers the index's own name, and one slip would empty it. */
static int open_output(const char *path, bool appends)
{
	struct stat status;
	int fd;

	if (files_is_index(path) || (!stat(path, &status) && S_ISBLK(status.st_mode))) {
		complain(
			"%s: is an index or a disk, and output would destroy it; name another file",
			path);
		return -1;
	}
	fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY | (appends ? O_APPEND : O_TRUNC),
		  0666);
	if (fd < 0)
		complain("%s: cannot open: %s", path, strerror(errno));
	return fd;
}

int redirect_begin(const char *path, bool appends)
{
	const int fd = open_output(path, appends);
	int saved;

	if (fd < 0)
		return -1;
	fflush(stdout);
	saved = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	if (saved < 0)
		complain("%s: cannot redirect: %s", path, strerror(errno));
	else
		dup2(fd, STDOUT_FILENO);
	close(fd);
	return saved;
}

void redirect_end(int saved)
{
	fflush(stdout);
	dup2(saved, STDOUT_FILENO);
	close(saved);
}
