/* Requests that read directories. */
#include <errno.h>
#include <stdlib.h>

#include "tools/dedupfs/fs/ops.h"

struct listing {
	fuse_req_t request;
	bool with_status;
	char *data;
	size_t space;
	size_t used;
};

/* An entry with a status counts as a lookup. One whose inode cannot be read goes without. */
static void add_with_status(struct listing *listing, const char *name, struct stat status,
			    int64_t position)
{
	struct store *store = fuse_req_userdata(listing->request);
	struct fuse_entry_param entry = { .attr = status };
	struct inode inode;

	if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0 &&
	    !tree_get(store, (int64_t)status.st_ino, &inode)) {
		entry = request_entry(store, &inode);
		tree_hold(store, inode.id, 1);
	}
	listing->used +=
		fuse_add_direntry_plus(listing->request, listing->data + listing->used,
				       listing->space - listing->used, name, &entry, position);
}

static bool list_entry(void *context, const char *name, int64_t id, int64_t mode, int64_t position)
{
	struct listing *listing = context;
	const struct stat status = { .st_ino = (ino_t)id, .st_mode = (mode_t)mode };
	const size_t space = listing->space - listing->used;
	const size_t bytes =
		listing->with_status ?
			fuse_add_direntry_plus(listing->request, NULL, 0, name, NULL, 0) :
			fuse_add_direntry(listing->request, NULL, 0, name, NULL, 0);

	if (bytes > space)
		return false;
	if (listing->with_status)
		add_with_status(listing, name, status, position);
	else
		listing->used += fuse_add_direntry(listing->request, listing->data + listing->used,
						   space, name, &status, position);
	return true;
}

/* After entries that count as lookups, an error waits for the next request. */
static void list(struct listing listing, fuse_ino_t id, off_t position,
		 const struct fuse_file_info *file)
{
	struct store *store = request_enter(listing.request);
	int err = -ENOMEM;

	listing.data = malloc(listing.space);
	if (listing.data)
		err = tree_list(store, (int64_t)id, (int64_t)file->fh, position, list_entry,
				&listing);
	if (request_leave(store, err) && !listing.used)
		fuse_reply_err(listing.request, -err);
	else
		fuse_reply_buf(listing.request, listing.data, listing.used);
	free(listing.data);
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
	struct store *store = request_enter(request);

	(void)id;
	tree_end_listing(store, (int64_t)file->fh);
	fuse_reply_err(request, -request_leave(store, 0));
}

static void on_readdir(fuse_req_t request, fuse_ino_t id, size_t bytes, off_t position,
		       struct fuse_file_info *file)
{
	list((struct listing){ request, false, .space = bytes }, id, position, file);
}

static void on_readdirplus(fuse_req_t request, fuse_ino_t id, size_t bytes, off_t position,
			   struct fuse_file_info *file)
{
	list((struct listing){ request, true, .space = bytes }, id, position, file);
}

void ops_add_listings(struct fuse_lowlevel_ops *ops)
{
	ops->opendir = on_opendir;
	ops->releasedir = on_releasedir;
	ops->readdir = on_readdir;
	ops->readdirplus = on_readdirplus;
}
