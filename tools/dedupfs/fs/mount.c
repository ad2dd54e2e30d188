#include "tools/dedupfs/fs/mount.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "tools/dedupfs/fs/loop.h"
#include "tools/dedupfs/fs/stats.h"
#include "tools/dedupfs/fs/worker.h"
#include "tools/dedupfs/upkeep/claim.h"

struct daemon {
	const struct mount *mount;
	char path[PATH_MAX];
	char point[PATH_MAX];
	int parent; /* a pipe to the one that waits for the mount, or -1 */
	struct store store;
	struct fuse_session *session;
};

static bool lies_in(const char *path, const char *folder)
{
	const size_t length = strlen(folder);

	return length == 1 ||
	       (!strncmp(path, folder, length) && (!path[length] || path[length] == '/'));
}

static int find_point(struct daemon *daemon)
{
	struct stat status;

	if (!realpath(daemon->mount->point, daemon->point) || stat(daemon->point, &status))
		return failure_errno(daemon->mount->point);
	return S_ISDIR(status.st_mode) ?
		       0 :
		       failure(-ENOTDIR, "%s: is not a directory", daemon->mount->point);
}

/* The path of a store that is yet to be made is known from its parent's. */
static int resolve(const char *store, char *path)
{
	char parent[PATH_MAX];
	char name[PATH_MAX];
	size_t length;

	if (realpath(store, path))
		return 0;
	snprintf(parent, sizeof(parent), "%s", store);
	snprintf(name, sizeof(name), "%s", store);
	if (errno != ENOENT || !realpath(dirname(parent), path))
		return failure_errno(store);
	length = strlen(path);
	if (snprintf(path + length, PATH_MAX - length, "%s%s", length > 1 ? "/" : "",
		     basename(name)) >= (int)(PATH_MAX - length))
		return failure(-ENAMETOOLONG, "%s: the path is too long", store);
	return 0;
}

/* The daemon leaves its directory, and would wait for itself if the mount hid the store. */
static int find_paths(struct daemon *daemon)
{
	int err = find_point(daemon);

	if (!err)
		err = resolve(daemon->mount->store, daemon->path);
	if (!err && (lies_in(daemon->path, daemon->point) || lies_in(daemon->point, daemon->path)))
		return failure(-EINVAL,
			       "%s: the store and the mount point must not lie in each other",
			       daemon->mount->point);
	return err;
}

/*
 * The kernel is left to truncate on open, to clear set-id bits by way of setattr, and to enforce
 * ACLs. Backups look at every entry of a listing, so each comes with its status.
 */
static void on_init(void *context, struct fuse_conn_info *connection)
{
	struct store *store = context;

	connection->want &= ~(unsigned int)(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_HANDLE_KILLPRIV |
					    FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_READDIRPLUS_AUTO);
	connection->want |= connection->capable & (FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK);
	store->needs_no_opens = connection->capable & FUSE_CAP_NO_OPEN_SUPPORT;
}

static struct fuse_session *new_session(struct fuse_args *arguments, struct store *store)
{
	struct fuse_lowlevel_ops ops = { .init = on_init };

	ops_add_names(&ops);
	ops_add_listings(&ops);
	ops_add_attributes(&ops);
	ops_add_data(&ops);
	return fuse_session_new(arguments, &ops, sizeof(ops), store);
}

/* Mounted by root, it is open to all users as far as the files' modes allow. */
static int make_session(struct daemon *daemon)
{
	struct fuse_args *arguments = daemon->mount->arguments;
	char name[PATH_MAX + 8];
	char *options = NULL;

	snprintf(name, sizeof(name), "fsname=%s", daemon->path);
	if (!fuse_opt_add_opt(&options, geteuid() ? "-odefault_permissions" :
						    "-odefault_permissions,allow_other") &&
	    !fuse_opt_add_opt(&options, "subtype=fhfec-dedupfs,noatime") &&
	    !fuse_opt_add_opt_escaped(&options, name) &&
	    !fuse_opt_insert_arg(arguments, 1, options) &&
	    (!daemon->store.is_read_only || !fuse_opt_add_arg(arguments, "-oro")))
		daemon->session = new_session(arguments, &daemon->store);
	free(options);
	return daemon->session ?
		       0 :
		       failure(-EINVAL, "cannot use these options; try 'fhfec-dedupfs --help'");
}

static void leave_terminal(struct daemon *daemon)
{
	const int null = open("/dev/null", O_RDWR);

	if (setsid() < 0 || chdir("/"))
		failure_errno("cannot leave the terminal");
	say_to_syslog();
	for (int fd = STDIN_FILENO; null >= 0 && fd <= STDERR_FILENO; fd++)
		dup2(null, fd);
	if (null > STDERR_FILENO)
		close(null);
	if (write(daemon->parent, "", 1) != 1)
		failure_errno("cannot report the mount");
	close(daemon->parent);
}

/* Stop scripts unmount and then signal, and nothing may cut the last commit short. */
static void hold_signals(void)
{
	sigset_t ending;

	sigemptyset(&ending);
	sigaddset(&ending, SIGHUP);
	sigaddset(&ending, SIGINT);
	sigaddset(&ending, SIGPIPE);
	sigaddset(&ending, SIGTERM);
	pthread_sigmask(SIG_BLOCK, &ending, NULL);
}

static int serve(struct daemon *daemon)
{
	const bool only_reads = daemon->store.is_read_only;
	struct worker *worker =
		only_reads ? NULL : worker_start(&daemon->store, daemon->mount->interval_ms);
	struct stats_server stats = { .fd = -1 };
	int err = worker || only_reads ? 0 : -EIO;

	if (!err && (fuse_set_signal_handlers(daemon->session) ||
		     fuse_session_mount(daemon->session, daemon->point)))
		err = failure(-EIO, "%s: cannot mount", daemon->point);
	if (!err) {
		if (!only_reads)
			stats_serve(&stats, &daemon->store);
		if (daemon->parent >= 0)
			leave_terminal(daemon);
		err = loop_run(daemon->session);
		err = err < 0 ? failure(err, "the kernel's connection: %s", strerror(-err)) : 0;
		hold_signals();
		store_unmounted(&daemon->store);
		fuse_session_unmount(daemon->session);
		stats_stop(&stats);
	}
	fuse_remove_signal_handlers(daemon->session);
	worker_stop(worker);
	return err;
}

/* As mount(8) does, it falls back to reading. */
static enum access access_of(const struct daemon *daemon)
{
	struct statvfs below;

	if (daemon->mount->is_read_only)
		return ACCESS_READ;
	if (statvfs(daemon->path, &below) || !(below.f_flag & ST_RDONLY))
		return ACCESS_CREATE;
	say("%s: is on a read-only disk, and is mounted read-only", daemon->mount->store);
	return ACCESS_READ;
}

static int run(struct daemon *daemon)
{
	int err = store_find(&daemon->store, daemon->mount->store, access_of(daemon));
	int closed;

	daemon->store.path = daemon->path;
	if (!err)
		err = make_session(daemon);
	if (!err)
		err = store_claim(&daemon->store);
	if (!err)
		err = store_open(&daemon->store, &daemon->mount->wishes);
	if (!err)
		err = serve(daemon);
	if (daemon->session)
		fuse_session_destroy(daemon->session);
	closed = store_close(&daemon->store);
	return err ? err : closed;
}

/* Neither the index nor SQLite survives a fork, so that comes first. */
int mount_store(const struct mount *mount)
{
	struct daemon daemon = { .mount = mount, .parent = -1 };
	const int err = find_paths(&daemon);
	int ends[2];
	pid_t child;
	char mounted;

	if (err || mount->in_foreground)
		return err ? err : run(&daemon);
	if (pipe2(ends, O_CLOEXEC) || (child = fork()) < 0)
		return failure_errno("cannot start the daemon");
	close(ends[child != 0]);
	if (child)
		return read(ends[0], &mounted, 1) == 1 ? 0 : -EIO;
	daemon.parent = ends[1];
	return run(&daemon);
}
