#include "tools/dedupfs/fs/ops.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/statvfs.h>

#include "tools/dedupfs/store/content.h"

/* Every change comes through the kernel, so what it has cached stays true. */
#define CACHE_SECONDS 3600.0
#define NANOSECONDS 1000000000

/* The catalogue's log is used again after each commit, and so stays short. */
#define CHANGES_A_COMMIT 50000

static struct store *enter(fuse_req_t request)
{
	struct store *store = fuse_req_userdata(request);

	store_lock(store);
	return store;
}

static int leave(struct store *store, int err)
{
	if (db_changes(&store->db) > CHANGES_A_COMMIT)
		store_sync(store);
	store_unlock(store);
	return err;
}

static struct timespec time_of(int64_t ns)
{
	const int64_t rest = (ns % NANOSECONDS + NANOSECONDS) % NANOSECONDS;

	return (struct timespec){ (ns - rest) / NANOSECONDS, rest };
}

/* Times outside the years 1678 to 2262 become the nearer of those. */
static int64_t ns_of(struct timespec time)
{
	const int64_t most = INT64_MAX / NANOSECONDS - 1;

	return max_i64(min_i64(time.tv_sec, most), -most) * NANOSECONDS + time.tv_nsec;
}

static struct stat status_of(const struct inode *inode)
{
	return (struct stat){
		.st_ino = (ino_t)inode->id,
		.st_mode = (mode_t)inode->mode,
		.st_nlink = (nlink_t)inode->links,
		.st_uid = (uid_t)inode->uid,
		.st_gid = (gid_t)inode->gid,
		.st_rdev = (dev_t)inode->device,
		.st_size = inode->size,
		.st_blksize = 32 * BLOCK,
		.st_blocks = blocks_of(inode->size) * (BLOCK / 512),
		.st_atim = time_of(inode->atime),
		.st_mtim = time_of(inode->mtime),
		.st_ctim = time_of(inode->ctime),
	};
}

static struct fuse_entry_param entry_of(const struct inode *inode)
{
	return (struct fuse_entry_param){ .ino = (fuse_ino_t)inode->id,
					  .attr = status_of(inode),
					  .attr_timeout = CACHE_SECONDS,
					  .entry_timeout = CACHE_SECONDS };
}

static void forget(struct store *store, int64_t id, uint64_t count)
{
	store_lock(store);
	tree_hold(store, id, -(int64_t)count);
	store_unlock(store);
}

/*
 * Replies with an entry and releases the mutex. `file` is NULL except for a create. The kernel does
 * not take a reply that comes too late.
 */
static void reply_entry(fuse_req_t request, const struct inode *inode, int err,
			const struct fuse_file_info *file)
{
	struct store *store = fuse_req_userdata(request);
	struct fuse_entry_param entry;

	if (err) {
		fuse_reply_err(request, -leave(store, err));
		return;
	}
	tree_hold(store, inode->id, 1);
	leave(store, 0);
	entry = entry_of(inode);
	if (file ? fuse_reply_create(request, &entry, file) : fuse_reply_entry(request, &entry))
		forget(store, inode->id, 1);
}

static void reply_status(fuse_req_t request, const struct inode *inode, int err)
{
	if (err) {
		fuse_reply_err(request, -err);
	} else {
		const struct stat status = status_of(inode);

		fuse_reply_attr(request, &status, CACHE_SECONDS);
	}
}

static struct link link_of(fuse_ino_t parent, const char *name)
{
	return (struct link){ (int64_t)parent, name };
}

/* The kernel is left to truncate on open, and to clear set-id bits, by way of setattr. */
static void on_init(void *store, struct fuse_conn_info *connection)
{
	(void)store;
	connection->want &= ~(unsigned int)(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_HANDLE_KILLPRIV |
					    FUSE_CAP_AUTO_INVAL_DATA);
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct store *store = enter(request);
	struct inode inode;

	reply_entry(request, &inode, tree_look_up(store, link_of(parent, name), &inode), NULL);
}

static void on_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
	struct store *store = enter(request);
	struct inode inode;

	(void)file;
	reply_status(request, &inode, leave(store, tree_get(store, (int64_t)id, &inode)));
}

static int change(struct store *store, struct inode *inode, const struct stat *status, int which)
{
	const int err =
		which & FUSE_SET_ATTR_SIZE ? content_truncate(store, inode, status->st_size) : 0;

	if (err)
		return err;
	inode->ctime = tree_now();
	if (which & FUSE_SET_ATTR_MODE)
		inode->mode = (inode->mode & S_IFMT) | (status->st_mode & 07777);
	if (which & FUSE_SET_ATTR_UID)
		inode->uid = status->st_uid;
	if (which & FUSE_SET_ATTR_GID)
		inode->gid = status->st_gid;
	if (which & FUSE_SET_ATTR_ATIME)
		inode->atime =
			which & FUSE_SET_ATTR_ATIME_NOW ? inode->ctime : ns_of(status->st_atim);
	if (which & FUSE_SET_ATTR_MTIME)
		inode->mtime =
			which & FUSE_SET_ATTR_MTIME_NOW ? inode->ctime : ns_of(status->st_mtim);
	return tree_put(store, inode);
}

static void on_setattr(fuse_req_t request, fuse_ino_t id, struct stat *status, int which,
		       struct fuse_file_info *file)
{
	struct store *store = enter(request);
	struct inode inode;
	const int err = tree_get(store, (int64_t)id, &inode);

	(void)file;
	reply_status(request, &inode,
		     leave(store, err ? err : change(store, &inode, status, which)));
}

static struct inode new_inode(fuse_req_t request, mode_t mode, dev_t device)
{
	const struct fuse_ctx *caller = fuse_req_ctx(request);

	return (struct inode){
		.mode = mode, .uid = caller->uid, .gid = caller->gid, .device = (int64_t)device
	};
}

static void make(fuse_req_t request, struct link link, struct inode inode, const char *target)
{
	struct store *store = enter(request);

	reply_entry(request, &inode, tree_create(store, link, &inode, target), NULL);
}

static void on_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
		     dev_t device)
{
	make(request, link_of(parent, name), new_inode(request, mode, device), NULL);
}

static void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
	make(request, link_of(parent, name), new_inode(request, S_IFDIR | mode, 0), NULL);
}

static void on_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
	make(request, link_of(parent, name), new_inode(request, S_IFLNK | 0777, 0), target);
}

static void on_readlink(fuse_req_t request, fuse_ino_t id)
{
	struct store *store = enter(request);
	char target[PATH_MAX];
	const int err = leave(store, tree_read_target(store, (int64_t)id, target, sizeof(target)));

	if (err)
		fuse_reply_err(request, -err);
	else
		fuse_reply_readlink(request, target);
}

static void on_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
	struct store *store = enter(request);
	struct inode inode;

	reply_entry(request, &inode, tree_link(store, link_of(parent, name), (int64_t)id, &inode),
		    NULL);
}

static void on_remove(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct store *store = enter(request);

	fuse_reply_err(request, -leave(store, tree_remove(store, link_of(parent, name))));
}

/* The kernel has enforced RENAME_NOREPLACE. */
static void on_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
		      fuse_ino_t new_parent, const char *new_name, unsigned int flags)
{
	struct store *store = enter(request);
	const int err =
		flags & ~(unsigned int)RENAME_NOREPLACE ?
			-EINVAL :
			tree_rename(store, link_of(parent, name), link_of(new_parent, new_name));

	fuse_reply_err(request, -leave(store, err));
}

static void on_forget(fuse_req_t request, fuse_ino_t id, uint64_t count)
{
	forget(fuse_req_userdata(request), (int64_t)id, count);
	fuse_reply_none(request);
}

static void on_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
	(void)id;
	file->keep_cache = 1;
	fuse_reply_open(request, file);
}

static void on_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
		      struct fuse_file_info *file)
{
	struct store *store = enter(request);
	struct inode inode = new_inode(request, mode, 0);

	reply_entry(request, &inode, tree_create(store, link_of(parent, name), &inode, NULL), file);
}

static void on_read(fuse_req_t request, fuse_ino_t id, size_t bytes, off_t offset,
		    struct fuse_file_info *file)
{
	struct store *store = enter(request);
	uint8_t *data = malloc(bytes + 1);
	struct inode inode;
	int err = data ? tree_get(store, (int64_t)id, &inode) : -ENOMEM;

	(void)file;
	if (!err) {
		bytes = (size_t)min_i64((int64_t)bytes, max_i64(inode.size - offset, 0));
		err = content_read(store, inode.id, data, bytes, offset);
	}
	if (leave(store, err))
		fuse_reply_err(request, -err);
	else
		fuse_reply_buf(request, (const char *)data, bytes);
	free(data);
}

static void on_write(fuse_req_t request, fuse_ino_t id, const char *data, size_t bytes,
		     off_t offset, struct fuse_file_info *file)
{
	struct store *store = enter(request);
	struct inode inode;
	int err = tree_get(store, (int64_t)id, &inode);

	(void)file;
	if (!err)
		err = content_write(store, &inode, (const uint8_t *)data, bytes, offset);
	if (leave(store, err))
		fuse_reply_err(request, -err);
	else
		fuse_reply_write(request, bytes);
}

static void on_fsync(fuse_req_t request, fuse_ino_t id, int only_data, struct fuse_file_info *file)
{
	struct store *store = enter(request);

	(void)id;
	(void)only_data;
	(void)file;
	fuse_reply_err(request, -leave(store, store_sync(store)));
}

struct listing {
	fuse_req_t request;
	char *data;
	size_t space;
	size_t used;
};

static bool list_entry(void *context, const char *name, int64_t id, int64_t mode, int64_t position)
{
	struct listing *listing = context;
	const struct stat status = { .st_ino = (ino_t)id, .st_mode = (mode_t)mode };
	const size_t space = listing->space - listing->used;
	const size_t bytes = fuse_add_direntry(listing->request, listing->data + listing->used,
					       space, name, &status, position);

	listing->used += bytes <= space ? bytes : 0;
	return bytes <= space;
}

static void on_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
	struct store *store = fuse_req_userdata(request);

	(void)id;
	file->fh = ++store->opened_directories;
	fuse_reply_open(request, file);
}

static void on_releasedir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
	struct store *store = enter(request);

	(void)id;
	tree_end_listing(store, (int64_t)file->fh);
	fuse_reply_err(request, -leave(store, 0));
}

static void on_readdir(fuse_req_t request, fuse_ino_t id, size_t bytes, off_t position,
		       struct fuse_file_info *file)
{
	struct store *store = enter(request);
	struct listing listing = { request, malloc(bytes), bytes };
	const int err = leave(store, listing.data ? tree_list(store, (int64_t)id, (int64_t)file->fh,
							      position, list_entry, &listing) :
						    -ENOMEM);

	if (err)
		fuse_reply_err(request, -err);
	else
		fuse_reply_buf(request, listing.data, listing.used);
	free(listing.data);
}

/* New data is staged whole, so the room for it is that of the file system below. */
static void on_statfs(fuse_req_t request, fuse_ino_t id)
{
	const struct store *store = fuse_req_userdata(request);
	struct statvfs space;

	(void)id;
	if (fstatvfs(store->folder, &space)) {
		fuse_reply_err(request, errno);
		return;
	}
	space.f_namemax = NAME_MAX;
	fuse_reply_statfs(request, &space);
}

const struct fuse_lowlevel_ops dedupfs_ops = {
	.init = on_init,
	.lookup = on_lookup,
	.forget = on_forget,
	.getattr = on_getattr,
	.setattr = on_setattr,
	.mknod = on_mknod,
	.mkdir = on_mkdir,
	.symlink = on_symlink,
	.readlink = on_readlink,
	.link = on_link,
	.unlink = on_remove,
	.rmdir = on_remove,
	.rename = on_rename,
	.open = on_open,
	.create = on_create,
	.read = on_read,
	.write = on_write,
	.fsync = on_fsync,
	.fsyncdir = on_fsync,
	.opendir = on_opendir,
	.readdir = on_readdir,
	.releasedir = on_releasedir,
	.statfs = on_statfs,
};
