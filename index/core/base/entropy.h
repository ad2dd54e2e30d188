/* Random bytes from the kernel. */
#ifndef BASE_ENTROPY_H
#define BASE_ENTROPY_H

#include <errno.h>
#include <sys/random.h>

/* Up to 256 bytes. */
static inline int entropy_fill(void *data, size_t bytes)
{
	while (getrandom(data, bytes, 0) != (ssize_t)bytes)
		if (errno != EINTR)
			return -errno;
	return 0;
}

#endif
