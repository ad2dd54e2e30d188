#include "tools/dedupfs/fs/request.h"

#include "tools/dedupfs/store/content.h"
#include "tools/dedupfs/store/room.h"

struct store *request_enter(fuse_req_t request)
{
	struct store *store = fuse_req_userdata(request);

	store_lock(store);
	return store;
}

int request_leave(struct store *store, int err)
{
	room_commit_if_due(store);
	store_unlock(store);
	return err;
}

static struct timespec time_of(int64_t ns)
{
	const int64_t rest = (ns % NANOSECONDS + NANOSECONDS) % NANOSECONDS;

	return (struct timespec){ (ns - rest) / NANOSECONDS, rest };
}

struct stat request_status(struct store *store, const struct inode *inode)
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
		.st_blocks = content_blocks(store, inode) * (BLOCK / 512),
		.st_atim = time_of(inode->atime),
		.st_mtim = time_of(inode->mtime),
		.st_ctim = time_of(inode->ctime),
	};
}

struct fuse_entry_param request_entry(struct store *store, const struct inode *inode)
{
	return (struct fuse_entry_param){ .ino = (fuse_ino_t)inode->id,
					  .attr = request_status(store, inode),
					  .attr_timeout = CACHE_SECONDS,
					  .entry_timeout = CACHE_SECONDS };
}
