#include "index/common/tree.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "diskfmt/base/buffer.h"

/* Deeper directories are closed on the way down, and found again through "..". */
#define OPEN_LEVELS 32U

/* Without O_NONBLOCK, a FIFO that has just taken a file's place would block the open. */
#define OPEN_FLAGS (O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK)

struct level {
	int fd;
	struct stat status;
	struct dirent **entries; /* by name */
	size_t count;
	size_t next;
	size_t path_length;
};

struct walk {
	const struct tree *tree;
	struct buffer path;
	struct buffer levels;
	size_t depth;
};

/* Only the owner, and root, may ask for O_NOATIME. */
int tree_open(int parent, const char *name, int flags)
{
	const int fd = openat(parent, name, OPEN_FLAGS | O_NOATIME | flags);

	return fd < 0 && errno == EPERM ? openat(parent, name, OPEN_FLAGS | flags) : fd;
}

int tree_reopen(const char *path)
{
	char head[PATH_MAX];
	int parent = AT_FDCWD;

	for (;;) {
		const bool fits = strnlen(path, PATH_MAX) < PATH_MAX;
		const char *slash = fits ? NULL : memrchr(path, '/', PATH_MAX - 1);
		int fd;

		if (slash)
			*(char *)mempcpy(head, path, (size_t)(slash + 1 - path)) = '\0';
		fd = tree_open(parent, slash ? head : path, slash ? O_PATH | O_DIRECTORY : 0);
		if (parent >= 0)
			close(parent);
		if (fd < 0 || !slash)
			return fd;
		parent = fd;
		path = slash + strspn(slash, "/");
	}
}

static bool same_file(const struct stat *a, const struct stat *b)
{
	return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool is_spared(const struct tree *tree, const struct stat *status)
{
	for (size_t i = 0; i < TREE_SPARED_MAX; i++)
		if (same_file(status, &tree->spared[i]))
			return true;
	return false;
}

static bool matches(const char *glob, const char *path)
{
	const char *last = strrchr(path, '/');

	if (!strchr(glob, '/'))
		return !fnmatch(glob, last ? last + 1 : path, 0);
	for (const char *rest = path; rest; rest = (last = strchr(rest, '/')) ? last + 1 : NULL)
		if (!fnmatch(glob, rest, 0))
			return true;
	return false;
}

/* The shell completes a directory's name with a slash. */
static bool is_excluded(const struct tree *tree, const char *path)
{
	for (size_t i = 0; i < tree->exclude_count; i++) {
		const char *glob = tree->excludes[i];
		const size_t length = strlen(glob);
		char trimmed[PATH_MAX];

		if (length > 1 && length < sizeof(trimmed) && glob[length - 1] == '/') {
			*(char *)mempcpy(trimmed, glob, length - 1) = '\0';
			glob = trimmed;
		}
		if (matches(glob, path))
			return true;
	}
	return false;
}

static int report(const struct tree *tree, const char *path)
{
	return tree->problem(tree->context, path, strerror(errno));
}

/* On overlayfs, a file's device may differ from its directory's without any mount. */
static bool is_mounted(const struct tree_entry *entry)
{
	struct statx found;

	return !statx(entry->parent, entry->name, AT_SYMLINK_NOFOLLOW, 0, &found) &&
	       (found.stx_attributes & STATX_ATTR_MOUNT_ROOT);
}

/* `root` is the directory whose file system may not be left, or NULL. */
static bool is_out_of_bounds(const struct tree *tree, const struct tree_entry *entry,
			     const struct stat *root)
{
	return is_spared(tree, &entry->status) ||
	       (root && entry->status.st_dev != root->st_dev && is_mounted(entry));
}

static int offer_other(const struct tree *tree, const struct tree_entry *entry)
{
	return tree->other && !S_ISDIR(entry->status.st_mode) ? tree->other(tree->context, entry) :
								0;
}

static int open_file(const struct tree *tree, struct tree_entry *entry, int flags,
		     const struct stat *root)
{
	const int fd = tree_open(entry->parent, entry->name, flags);

	if (fd < 0)
		return report(tree, entry->path);
	if (fstat(fd, &entry->status) ||
	    (S_ISREG(entry->status.st_mode) && !is_out_of_bounds(tree, entry, root)))
		return tree->file(tree->context, entry->path, fd);
	close(fd);
	return S_ISREG(entry->status.st_mode) ? 0 : offer_other(tree, entry);
}

/* The entry has its status. */
static int offer(const struct tree *tree, struct tree_entry *entry, int flags,
		 const struct stat *root)
{
	bool is_done = false;
	int result;

	if (!S_ISREG(entry->status.st_mode))
		return offer_other(tree, entry);
	if (is_out_of_bounds(tree, entry, root))
		return 0;
	result = tree->preview ? tree->preview(tree->context, entry, &is_done) : 0;
	return result || is_done ? result : open_file(tree, entry, flags, root);
}

static struct level *level_at(const struct walk *walk, size_t depth)
{
	return (struct level *)walk->levels.data + depth;
}

static const struct stat *boundary(const struct walk *walk)
{
	return walk->tree->one_file_system && walk->depth ? &level_at(walk, 0)->status : NULL;
}

static int is_child(const struct dirent *entry)
{
	return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

static int compare_names(const void *a, const void *b)
{
	return strcmp((*(struct dirent *const *)a)->d_name, (*(struct dirent *const *)b)->d_name);
}

static void free_level(struct level *level)
{
	for (size_t i = 0; i < level->count; i++)
		free(level->entries[i]);
	free(level->entries);
	if (level->fd >= 0)
		close(level->fd);
}

static bool keep_entry(struct level *level, const struct dirent *entry)
{
	const size_t bytes = offsetof(struct dirent, d_name) + strlen(entry->d_name) + 1;
	struct dirent **entries = level->entries;
	struct dirent *copy;

	/* The array is full whenever the count is a power of two. */
	if (!(level->count & (level->count - 1)))
		entries = reallocarray(entries, 2 * level->count + 1, sizeof(struct dirent *));
	if (!entries)
		return false;
	level->entries = entries;
	copy = malloc(round_up(bytes, sizeof(uint64_t)));
	if (copy)
		entries[level->count++] = memcpy(copy, entry, bytes);
	return copy != NULL;
}

/* scandirat() would open the directory again, without O_NOATIME. False with errno set. */
static bool read_entries(struct level *level)
{
	const int fd = fcntl(level->fd, F_DUPFD_CLOEXEC, 0);
	DIR *directory = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *entry;
	int cause;

	if (!directory) {
		if (fd >= 0)
			close(fd);
		return false;
	}
	do {
		errno = 0;
		entry = readdir(directory);
	} while (entry && (!is_child(entry) || keep_entry(level, entry)));
	cause = errno;
	closedir(directory);
	if (level->count)
		qsort(level->entries, level->count, sizeof(struct dirent *), compare_names);
	errno = cause;
	return !cause;
}

/* Bind mounts can lead back to a directory above. */
static bool may_enter(const struct walk *walk, const struct stat *status)
{
	for (size_t depth = 0; depth < walk->depth; depth++)
		if (same_file(status, &level_at(walk, depth)->status))
			return false;
	return !is_spared(walk->tree, status) &&
	       (!boundary(walk) || boundary(walk)->st_dev == status->st_dev);
}

static int enter(struct walk *walk, int parent, const char *name, int flags)
{
	struct level level = { .path_length = strlen(walk->path.data) };

	if (fstatat(parent, name, &level.status, flags ? AT_SYMLINK_NOFOLLOW : 0))
		return report(walk->tree, walk->path.data);
	if (!may_enter(walk, &level.status))
		return 0;
	if (buffer_grow(&walk->levels, (walk->depth + 1) * sizeof(level)))
		return -ENOMEM;
	level.fd = tree_open(parent, name, O_DIRECTORY | flags);
	if (level.fd < 0 || !read_entries(&level)) {
		const int result = report(walk->tree, walk->path.data);

		free_level(&level);
		return result;
	}
	if (walk->depth > OPEN_LEVELS) {
		close(parent);
		level_at(walk, walk->depth - 1)->fd = -1;
	}
	*level_at(walk, walk->depth++) = level;
	return 0;
}

/* A parent that cannot be found again has the rest of its entries given up. */
static int leave(struct walk *walk, bool quietly)
{
	struct level *level = level_at(walk, --walk->depth);
	int result = 0;

	if (walk->depth && level[-1].fd < 0 && !quietly) {
		struct level *parent = level - 1;
		struct stat status;

		parent->fd = tree_open(level->fd, "..", O_DIRECTORY);
		if (fstat(parent->fd, &status) || !same_file(&status, &parent->status)) {
			((char *)walk->path.data)[parent->path_length] = '\0';
			parent->next = parent->count;
			result = walk->tree->problem(walk->tree->context, walk->path.data,
						     "a directory in it was moved during the scan");
		}
	}
	free_level(level);
	return result;
}

static int visit_entry(struct walk *walk, struct level *level)
{
	const struct dirent *entry = level->entries[level->next++];
	const unsigned int type = entry->d_type;
	struct tree_entry found = { level->fd, entry->d_name };
	char *path;

	if (buffer_grow(&walk->path, level->path_length + strlen(entry->d_name) + 2))
		return -ENOMEM;
	path = (char *)walk->path.data + level->path_length;
	stpcpy(path[-1] == '/' ? path : stpcpy(path, "/"), entry->d_name);
	found.path = path = walk->path.data;
	if (is_excluded(walk->tree, path))
		return 0;
	if (type == DT_DIR)
		return enter(walk, level->fd, entry->d_name, O_NOFOLLOW);
	if (type == DT_REG && !walk->tree->preview)
		return open_file(walk->tree, &found, O_NOFOLLOW, boundary(walk));
	if (fstatat(level->fd, entry->d_name, &found.status, AT_SYMLINK_NOFOLLOW))
		return report(walk->tree, path);
	if (S_ISDIR(found.status.st_mode))
		return enter(walk, level->fd, entry->d_name, O_NOFOLLOW);
	return offer(walk->tree, &found, O_NOFOLLOW, boundary(walk));
}

int tree_walk(const struct tree *tree, const char *path)
{
	struct walk walk = { .tree = tree };
	struct tree_entry named = { AT_FDCWD, path, path };
	int result;

	if (stat(path, &named.status))
		return report(tree, path);
	if (S_ISREG(named.status.st_mode))
		return is_excluded(tree, path) ? 0 : offer(tree, &named, 0, NULL);
	if (!S_ISDIR(named.status.st_mode))
		return tree->problem(tree->context, path,
				     "is neither a regular file nor a directory");
	if (buffer_grow(&walk.path, strlen(path) + 1))
		return -ENOMEM;
	stpcpy(walk.path.data, path);
	result = enter(&walk, AT_FDCWD, path, 0);
	while (walk.depth) {
		struct level *level = level_at(&walk, walk.depth - 1);

		if (result)
			leave(&walk, true);
		else
			result = level->next < level->count ? visit_entry(&walk, level) :
							      leave(&walk, false);
	}
	buffer_free(&walk.path);
	buffer_free(&walk.levels);
	return result;
}

static bool spares_directory(const struct tree *tree, const char *path)
{
	struct stat status;

	for (size_t i = 0; i < TREE_SPARED_MAX; i++)
		if (S_ISDIR(tree->spared[i].st_mode))
			return !stat(path, &status) && is_spared(tree, &status);
	return false;
}

/* A list has the files of a directory that is excluded or spared one by one. */
static bool is_passed_over(const struct tree *tree, const char *path)
{
	char *copy = strdup(path);
	bool is_found = is_excluded(tree, path) && strcmp(path, ".") != 0;

	for (char *end; copy && !is_found && (end = strrchr(copy, '/')) != NULL;) {
		*end = '\0';
		is_found = (strcmp(copy, ".") != 0 && is_excluded(tree, copy)) ||
			   spares_directory(tree, copy);
	}
	free(copy);
	return is_found;
}

int tree_visit(const struct tree *tree, const char *path)
{
	struct tree_entry listed = { AT_FDCWD, path, path };

	if (is_passed_over(tree, path))
		return 0;
	if (lstat(path, &listed.status))
		return report(tree, path);
	return offer(tree, &listed, O_NOFOLLOW, NULL);
}
