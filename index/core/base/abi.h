/*
 * Public structs that begin with their size, and may have come from another release's header.
 * Members are only ever added at the end, beyond any padding of the release before.
 */
#ifndef BASE_ABI_H
#define BASE_ABI_H

#include <stddef.h>
#include <stdint.h>

#include "diskfmt/base/fault.h"

struct abi_struct {
	const char *name;
	size_t size;
	size_t first_size; /* in release 1.0, for which a size of 0 stands */
	uint32_t flags;	   /* that this release knows */
};

extern const struct abi_struct abi_format, abi_options, abi_stats, abi_resize, abi_check,
	abi_stream_options, abi_online_check;

/*
 * Members that the caller does not have, or all if `theirs` is NULL, become zero. -ENOTSUP if the
 * caller has set a flag or a member of a later release; `ours` is filled even then.
 */
int abi_read(const struct abi_struct *kind, void *ours, const void *theirs, struct fault *fault);

/* Members that this release does not have become zero. */
void abi_write(const struct abi_struct *kind, void *theirs, const void *ours);

#endif
