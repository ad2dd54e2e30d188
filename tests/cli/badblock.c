/*
 * badblock IMAGE FILE BLOCK: shows the image at FILE, with one block unreadable until it is
 * written.
 */
#define FUSE_USE_VERSION 31

#include <errno.h>
#include <fuse.h>
#include <stdlib.h>
#include <unistd.h>

#include "diskfmt/base/bytes.h"
#include "tests/support/must.h"

static int image;
static off_t bad;

static bool touches_bad(size_t bytes, off_t offset)
{
	return offset < bad + (off_t)BLOCK_BYTES && offset + (off_t)bytes > bad;
}

static int on_getattr(const char *path, struct stat *status, struct fuse_file_info *file)
{
	(void)path;
	(void)file;
	return fstat(image, status) ? -errno : 0;
}

static int on_open(const char *path, struct fuse_file_info *file)
{
	(void)path;
	file->direct_io = 1;
	return 0;
}

static int on_read(const char *path, char *data, size_t bytes, off_t offset,
		   struct fuse_file_info *file)
{
	(void)path;
	(void)file;
	return touches_bad(bytes, offset) ? -EIO : (int)pread(image, data, bytes, offset);
}

static int on_write(const char *path, const char *data, size_t bytes, off_t offset,
		    struct fuse_file_info *file)
{
	(void)path;
	(void)file;
	if (touches_bad(bytes, offset))
		bad = -(off_t)BLOCK_BYTES;
	return (int)pwrite(image, data, bytes, offset);
}

int main(int argc, char **argv)
{
	static const struct fuse_operations operations = {
		.getattr = on_getattr, .open = on_open, .read = on_read, .write = on_write
	};

	must(argc == 4);
	image = open(argv[1], O_RDWR);
	must(image >= 0);
	bad = strtol(argv[3], NULL, 10) * (off_t)BLOCK_BYTES;
	return fuse_main(4, ((char *[]){ argv[0], "-s", "-f", argv[2], NULL }), &operations, NULL);
}
