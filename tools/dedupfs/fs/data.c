/* Requests about the bytes of files. */
#include <errno.h>
#include <stdlib.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "tools/dedupfs/fs/ops.h"
#include "tools/dedupfs/store/content.h"
#include "tools/dedupfs/store/edit.h"
#include "tools/dedupfs/store/room.h"

/* A kernel that can do without opens is told so once, and then keeps each file's cache. */
static void on_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
	(void)id;
	file->keep_cache = 1;
	if (((const struct store *)fuse_req_userdata(request))->needs_no_opens)
		fuse_reply_err(request, ENOSYS);
	else
		fuse_reply_open(request, file);
}

static void on_read(fuse_req_t request, fuse_ino_t id, size_t bytes, off_t offset,
		    struct fuse_file_info *file)
{
	struct store *store = request_enter(request);
	uint8_t *data = malloc(bytes + 1);
	struct inode inode;
	int err = data ? tree_get(store, (int64_t)id, &inode) : -ENOMEM;

	(void)file;
	if (!err) {
		bytes = (size_t)min_i64((int64_t)bytes, max_i64(inode.size - offset, 0));
		err = content_read(store, inode.id, data, bytes, offset);
	}
	if (request_leave(store, err))
		fuse_reply_err(request, -err);
	else
		fuse_reply_buf(request, (const char *)data, bytes);
	free(data);
}

static void on_write(fuse_req_t request, fuse_ino_t id, const char *data, size_t bytes,
		     off_t offset, struct fuse_file_info *file)
{
	struct store *store = request_enter(request);
	struct inode inode;
	int64_t result = tree_get(store, (int64_t)id, &inode);

	(void)file;
	if (!result)
		result = edit_write(store, &inode, (const uint8_t *)data, bytes, offset);
	request_leave(store, 0);
	if (result < 0)
		fuse_reply_err(request, (int)-result);
	else
		fuse_reply_write(request, (size_t)result);
}

static void on_fallocate(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t bytes,
			 struct fuse_file_info *file)
{
	struct store *store = request_enter(request);
	struct inode inode;
	int err = tree_get(store, (int64_t)id, &inode);

	(void)file;
	if (!err)
		err = edit_allocate(store, &inode, mode, (struct span){ offset, offset + bytes });
	fuse_reply_err(request, -request_leave(store, err));
}

static void on_lseek(fuse_req_t request, fuse_ino_t id, off_t offset, int whence,
		     struct fuse_file_info *file)
{
	struct store *store = request_enter(request);
	struct inode inode;
	int64_t result = tree_get(store, (int64_t)id, &inode);

	(void)file;
	if (!result)
		result = content_seek(store, &inode, offset, whence == SEEK_HOLE);
	request_leave(store, 0);
	if (result < 0)
		fuse_reply_err(request, (int)-result);
	else
		fuse_reply_lseek(request, result);
}

static void on_fsync(fuse_req_t request, fuse_ino_t id, int only_data, struct fuse_file_info *file)
{
	struct store *store = request_enter(request);

	(void)id;
	(void)only_data;
	(void)file;
	fuse_reply_err(request, -request_leave(store, store_sync(store)));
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

void ops_add_data(struct fuse_lowlevel_ops *ops)
{
	ops->open = on_open;
	ops->read = on_read;
	ops->write = on_write;
	ops->fallocate = on_fallocate;
	ops->lseek = on_lseek;
	ops->fsync = on_fsync;
	ops->fsyncdir = on_fsync;
	ops->statfs = on_statfs;
}
