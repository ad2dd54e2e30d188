/* Whatever root makes in somebody's store is theirs, or they could not use the store afterwards. */
#ifndef DEDUPFS_OWNER_H
#define DEDUPFS_OWNER_H

#include <sys/types.h>

struct owner {
	uid_t uid;
	gid_t gid;
};

/* Of that directory, or if there is none, the caller. */
struct owner owner_of(int parent, const char *name);

/* As openat() with O_CREAT. Only the owner may read a new file. */
int owner_create(struct owner owner, int parent, const char *name, int flags);

/* For a directory or a socket that has just been made. */
void owner_give(struct owner owner, int parent, const char *name);

#endif
