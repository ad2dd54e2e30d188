/* For what a test's own scaffolding relies on. */
#ifndef SUPPORT_MUST_H
#define SUPPORT_MUST_H

#include <stdio.h>
#include <stdlib.h>

#define must(condition)          \
	((condition) ? (void)0 : \
		       (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

/* Zeroed. */
static inline void *must_allocate(size_t count, size_t size)
{
	void *data = calloc(count ? count : 1, size ? size : 1);

	must(data);
	return data;
}

#endif
