/* Requests that look names up, make them and remove them. */
#include <errno.h>

#include "tools/dedupfs/fs/ops.h"
#include "tools/dedupfs/store/xattrs.h"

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
		fuse_reply_err(request, -request_leave(store, err));
		return;
	}
	tree_hold(store, inode->id, 1);
	entry = request_entry(store, inode);
	request_leave(store, 0);
	if (file ? fuse_reply_create(request, &entry, file) : fuse_reply_entry(request, &entry))
		forget(store, inode->id, 1);
}

static struct link link_of(fuse_ino_t parent, const char *name)
{
	return (struct link){ (int64_t)parent, name };
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct store *store = request_enter(request);
	struct inode inode;

	reply_entry(request, &inode, tree_look_up(store, link_of(parent, name), &inode), NULL);
}

static struct inode new_inode(fuse_req_t request, mode_t mode, dev_t device)
{
	const struct fuse_ctx *caller = fuse_req_ctx(request);

	return (struct inode){
		.mode = mode, .uid = caller->uid, .gid = caller->gid, .device = (int64_t)device
	};
}

static void make(fuse_req_t request, struct link link, struct inode inode,
		 const struct fuse_file_info *file)
{
	struct store *store = request_enter(request);

	reply_entry(request, &inode,
		    xattrs_create(store, link, &inode, fuse_req_ctx(request)->umask), file);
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
	struct store *store = request_enter(request);
	struct inode inode = new_inode(request, S_IFLNK | 0777, 0);

	reply_entry(request, &inode, tree_create(store, link_of(parent, name), &inode, target),
		    NULL);
}

static void on_readlink(fuse_req_t request, fuse_ino_t id)
{
	struct store *store = request_enter(request);
	char target[PATH_MAX];
	const int err =
		request_leave(store, tree_read_target(store, (int64_t)id, target, sizeof(target)));

	if (err)
		fuse_reply_err(request, -err);
	else
		fuse_reply_readlink(request, target);
}

static void on_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
	struct store *store = request_enter(request);
	struct inode inode;

	reply_entry(request, &inode, tree_link(store, link_of(parent, name), (int64_t)id, &inode),
		    NULL);
}

static void on_remove(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct store *store = request_enter(request);

	fuse_reply_err(request, -request_leave(store, tree_remove(store, link_of(parent, name))));
}

/* The kernel has enforced RENAME_NOREPLACE. */
static void on_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
		      fuse_ino_t new_parent, const char *new_name, unsigned int flags)
{
	struct store *store = request_enter(request);
	const struct link from = link_of(parent, name);
	const struct link to = link_of(new_parent, new_name);
	int err = -EINVAL;

	if (flags == RENAME_EXCHANGE)
		err = tree_exchange(store, from, to);
	else if (!flags || flags == RENAME_NOREPLACE)
		err = tree_rename(store, from, to);
	fuse_reply_err(request, -request_leave(store, err));
}

static void on_forget(fuse_req_t request, fuse_ino_t id, uint64_t count)
{
	forget(fuse_req_userdata(request), (int64_t)id, count);
	fuse_reply_none(request);
}

static void on_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
		      struct fuse_file_info *file)
{
	make(request, link_of(parent, name), new_inode(request, mode, 0), file);
}

void ops_add_names(struct fuse_lowlevel_ops *ops)
{
	ops->lookup = on_lookup;
	ops->mknod = on_mknod;
	ops->mkdir = on_mkdir;
	ops->symlink = on_symlink;
	ops->readlink = on_readlink;
	ops->link = on_link;
	ops->unlink = on_remove;
	ops->rmdir = on_remove;
	ops->rename = on_rename;
	ops->forget = on_forget;
	ops->create = on_create;
}
