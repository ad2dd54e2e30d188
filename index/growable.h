/* Public structs that begin with their size, and may have come from another release's header. */
#ifndef INDEX_GROWABLE_H
#define INDEX_GROWABLE_H

#include "diskfmt/bytes.h"

/* A size of 0 stands for the struct as the first release had it, which is still the present one. */
static inline size_t growable_size(const void *theirs, size_t ours)
{
	const size_t size = *(const size_t *)theirs;

	return size ? min_size(size, ours) : ours;
}

/* Members that the caller does not have, or all if `theirs` is NULL, are zero. */
static inline void growable_read(void *ours, size_t size, const void *theirs)
{
	memset(ours, 0, size);
	if (theirs)
		memcpy(ours, theirs, growable_size(theirs, size));
}

static inline void growable_write(void *theirs, const void *ours, size_t size)
{
	size = (size_t)excess(growable_size(theirs, size), sizeof(size_t));
	memcpy((size_t *)theirs + 1, (const size_t *)ours + 1, size);
}

#endif
