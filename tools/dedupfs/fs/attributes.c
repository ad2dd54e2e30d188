/* Requests about modes, owners, times and extended attributes. */
#include <errno.h>

#include "tools/dedupfs/disk/acl.h"
#include "tools/dedupfs/fs/ops.h"
#include "tools/dedupfs/store/edit.h"
#include "tools/dedupfs/store/xattrs.h"

#define GROUPS_MAX 1024

/* Times outside the years 1678 to 2262 become the nearer of those. */
static int64_t ns_of(struct timespec time)
{
	const int64_t most = INT64_MAX / NANOSECONDS - 1;

	return max_i64(min_i64(time.tv_sec, most), -most) * NANOSECONDS + time.tv_nsec;
}

/* Replies and releases the mutex. */
static void reply_status(fuse_req_t request, const struct inode *inode, int err)
{
	struct store *store = fuse_req_userdata(request);
	const struct stat status = err ? (struct stat){ 0 } : request_status(store, inode);

	if (request_leave(store, err))
		fuse_reply_err(request, -err);
	else
		fuse_reply_attr(request, &status, CACHE_SECONDS);
}

static void on_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
	struct store *store = request_enter(request);
	struct inode inode;

	(void)file;
	reply_status(request, &inode, tree_get(store, (int64_t)id, &inode));
}

static int change(struct store *store, struct inode *inode, const struct stat *status, int which)
{
	const int err =
		which & FUSE_SET_ATTR_SIZE ? edit_truncate(store, inode, status->st_size) : 0;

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
	tree_put(store, inode);
	return which & FUSE_SET_ATTR_MODE && !store->db.err ? xattrs_follow_mode(store, inode) :
							      store->db.err;
}

static void on_setattr(fuse_req_t request, fuse_ino_t id, struct stat *status, int which,
		       struct fuse_file_info *file)
{
	struct store *store = request_enter(request);
	struct inode inode;
	const int err = tree_get(store, (int64_t)id, &inode);

	(void)file;
	reply_status(request, &inode, err ? err : change(store, &inode, status, which));
}

/* With no space, the caller asks only for the length. */
static void reply_bytes(fuse_req_t request, const void *data, int length, size_t space)
{
	if (length < 0 || (space && (size_t)length > space))
		fuse_reply_err(request, length < 0 ? -length : ERANGE);
	else if (space)
		fuse_reply_buf(request, data, (size_t)length);
	else
		fuse_reply_xattr(request, (size_t)length);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t space)
{
	struct store *store = request_enter(request);
	uint8_t value[XATTR_SIZE_MAX];

	reply_bytes(request, value,
		    request_leave(store, xattrs_get(store, (int64_t)id, name, value)), space);
}

static void on_listxattr(fuse_req_t request, fuse_ino_t id, size_t space)
{
	struct store *store = request_enter(request);
	char names[XATTR_LIST_MAX];

	reply_bytes(request, names,
		    request_leave(store, xattrs_list(store, (int64_t)id,
						     !fuse_req_ctx(request)->uid, names)),
		    space);
}

static bool is_in_group(fuse_req_t request, int64_t gid)
{
	const struct fuse_ctx *caller = fuse_req_ctx(request);
	gid_t groups[GROUPS_MAX];
	int count;

	if (!caller->uid || caller->gid == gid)
		return true;
	count = fuse_req_getgroups(request, GROUPS_MAX, groups);
	for (int i = 0; i < count && i < GROUPS_MAX; i++)
		if (groups[i] == gid)
			return true;
	return false;
}

/* An ACL changes the mode, and as with chmod, one who is not in the group loses its set-id bit. */
static void on_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
			size_t bytes, int flags)
{
	struct store *store = request_enter(request);
	struct inode inode;
	int err = tree_get(store, (int64_t)id, &inode);

	if (!err && inode.mode & S_ISGID && !strcmp(name, ACL_ACCESS) &&
	    !is_in_group(request, inode.gid))
		inode.mode &= ~S_ISGID;
	if (!err)
		err = xattrs_set(store, &inode, name, (struct blob){ value, bytes }, flags);
	fuse_reply_err(request, -request_leave(store, err));
}

static void on_removexattr(fuse_req_t request, fuse_ino_t id, const char *name)
{
	struct store *store = request_enter(request);
	struct inode inode;
	const int err = tree_get(store, (int64_t)id, &inode);

	fuse_reply_err(request,
		       -request_leave(store, err ? err : xattrs_remove(store, &inode, name)));
}

void ops_add_attributes(struct fuse_lowlevel_ops *ops)
{
	ops->getattr = on_getattr;
	ops->setattr = on_setattr;
	ops->getxattr = on_getxattr;
	ops->listxattr = on_listxattr;
	ops->setxattr = on_setxattr;
	ops->removexattr = on_removexattr;
}
