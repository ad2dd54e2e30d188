/*
 * Inodes and names. The kernel has checked permissions, types and loops. Inode numbers are never
 * used again, and an inode without a name stays until the kernel forgets it. All need the mutex.
 */
#ifndef DEDUPFS_TREE_H
#define DEDUPFS_TREE_H

#include <sys/stat.h>

#include "tools/dedupfs/store/store.h"

/* Times are nanoseconds since 1970. */
struct inode {
	int64_t id;
	int64_t mode;
	int64_t uid;
	int64_t gid;
	int64_t links;
	int64_t size;
	int64_t device;
	int64_t atime;
	int64_t mtime;
	int64_t ctime;
	int64_t parent;	 /* of a directory */
	int64_t version; /* rises with each change to the contents */
};

/* A name in a directory. */
struct link {
	int64_t parent;
	const char *name;
};

int64_t tree_now(void);

int tree_get(struct store *store, int64_t id, struct inode *inode);
int tree_put(struct store *store, const struct inode *inode);
int tree_look_up(struct store *store, struct link link, struct inode *inode);

/* `inode` has its mode, owners and device. `target` is that of a symbolic link, or NULL. */
int tree_create(struct store *store, struct link link, struct inode *inode, const char *target);
int tree_link(struct store *store, struct link link, int64_t id, struct inode *inode);
int tree_remove(struct store *store, struct link link);
int tree_rename(struct store *store, struct link from, struct link to);
int tree_exchange(struct store *store, struct link one, struct link other);
int tree_read_target(struct store *store, int64_t id, char *target, size_t space);

/*
 * Shows the entries after `position`, "." and ".." first, for as long as the visitor says true.
 * `reader` is a number for the open directory.
 */
typedef bool tree_visitor(void *context, const char *name, int64_t id, int64_t mode,
			  int64_t position);
int tree_list(struct store *store, int64_t id, int64_t reader, int64_t position,
	      tree_visitor *visit, void *context);
void tree_end_listing(struct store *store, int64_t reader);

/* `change` is 1 when the kernel is given the inode, and negative when it forgets. */
void tree_hold(struct store *store, int64_t id, int64_t change);

#endif
