/* Digests in memory, with all that their lines need: values, names and extents. */
#ifndef CLI_ENTRIES_H
#define CLI_ENTRIES_H

#include "index/lists/digests/request.h"
#include "shell/cli/lines.h"

struct entries {
	size_t digest_bytes;
	size_t value_bytes; /* 0 unless values are read or printed */
	bool with_extents;
	size_t memory;

	size_t count;
	size_t space; /* digests that the buffers can hold */
	bool is_bare; /* Kept from a large batch without names, they leave no space for any. */
	struct buffer digests;
	struct buffer values;
	struct buffer before;
	struct buffer known;
	struct buffer extents;
	struct buffer name_ends; /* uint32_t */
	struct buffer names;
	size_t name_bytes;
};

void entries_free(struct entries *entries);

/* Makes space for so many digests and bytes of names in all. */
int entries_reserve(struct entries *entries, size_t count, size_t name_bytes);

static inline size_t entry_cost(const struct entries *entries)
{
	return entries->digest_bytes + 2 * entries->value_bytes + 1 + sizeof(uint32_t) +
	       entries->with_extents * sizeof(struct extent);
}

/* Whether they must be dropped before one more is added. */
static inline bool entries_are_full(const struct entries *entries, size_t name_length)
{
	return (entries->count + 1) * entry_cost(entries) + entries->name_bytes + name_length >
		       entries->memory ||
	       (name_length && entries->is_bare && entries->count);
}

/* Keeps the first `name_length` bytes of the name. `extent` is NULL without `with_extents`. */
int entries_add(struct entries *entries, const struct list_entry *entry, size_t name_length,
		const struct extent *extent);

/* Drops the first `count`. */
void entries_drop(struct entries *entries, size_t count);

/* Where the name of entry `i` begins, and so where the one before it ends. */
static inline size_t entries_name_start(const struct entries *entries, size_t i)
{
	return i ? ((const uint32_t *)entries->name_ends.data)[i - 1] : 0;
}

/* The address of element `i` of one of the arrays; NULL if it has none. */
static inline void *entries_at(const struct buffer *array, size_t i, size_t bytes)
{
	return array->data ? (uint8_t *)array->data + i * bytes : NULL;
}

/* A line with the digest, the name and the extent. */
static inline struct line entries_line(const struct entries *entries, size_t i)
{
	const size_t start = entries_name_start(entries, i);
	struct line line = {
		.digest = entries_at(&entries->digests, i, entries->digest_bytes),
		.name = entries_at(&entries->names, start, 1),
		.name_length = entries_name_start(entries, i + 1) - start,
	};

	if (entries->with_extents)
		line.extent = ((const struct extent *)entries->extents.data)[i];
	return line;
}

#endif
