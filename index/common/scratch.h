/* Where temporary data goes. It is there because it does not fit in memory, and /tmp may be RAM. */
#ifndef COMMON_SCRATCH_H
#define COMMON_SCRATCH_H

#include <stdio.h>
#include <stdlib.h>

/* Creates an empty file, and returns its descriptor or -1. The caller unlinks `path`. */
static inline int scratch_create(char *path, size_t space)
{
	const char *chosen = getenv("TMPDIR");

	snprintf(path, space, "%s/fhfec.XXXXXX", chosen && *chosen ? chosen : "/var/tmp");
	return mkstemp(path);
}

#endif
