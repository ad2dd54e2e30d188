#include "shell/cli/entries.h"

#include <errno.h>

#define SPACE_FIRST 64U

void entries_free(struct entries *entries)
{
	buffer_free(&entries->digests);
	buffer_free(&entries->values);
	buffer_free(&entries->before);
	buffer_free(&entries->known);
	buffer_free(&entries->extents);
	buffer_free(&entries->name_ends);
	buffer_free(&entries->names);
	entries->space = 0;
	entries->is_bare = false;
}

int entries_reserve(struct entries *entries, size_t count, size_t name_bytes)
{
	if (buffer_grow(&entries->digests, count * entries->digest_bytes) ||
	    buffer_grow(&entries->values, count * entries->value_bytes) ||
	    buffer_grow(&entries->before, count * entries->value_bytes) ||
	    buffer_grow(&entries->known, count) ||
	    buffer_grow(&entries->extents, entries->with_extents * count * sizeof(struct extent)) ||
	    buffer_grow(&entries->name_ends, count * sizeof(uint32_t)) ||
	    buffer_grow(&entries->names, name_bytes))
		return -ENOMEM;
	entries->space = (size_t)max_u64(entries->space, count);
	return 0;
}

static int make_space(struct entries *entries, size_t name_end)
{
	size_t space = entries->space;

	if (entries->count == space)
		space = min_size(4 * space + SPACE_FIRST,
				 entries->memory / entry_cost(entries) + 1);
	return entries_reserve(entries, space, name_end > entries->names.size ? 2 * name_end : 0);
}

int entries_add(struct entries *entries, const struct list_entry *entry, size_t name_length,
		const struct extent *extent)
{
	const size_t name_end = entries->name_bytes + name_length;
	const size_t i = entries->count;

	if (name_length && entries->is_bare)
		entries_free(entries);
	if ((i == entries->space || name_end > entries->names.size) &&
	    make_space(entries, name_end))
		return -ENOMEM;
	copy_short((uint8_t *)entries->digests.data + i * entries->digest_bytes, entry->digest,
		   entries->digest_bytes);
	if (entries->value_bytes)
		memcpy((uint8_t *)entries->values.data + i * entries->value_bytes, entry->value,
		       entries->value_bytes);
	if (extent)
		((struct extent *)entries->extents.data)[i] = *extent;
	if (name_length)
		memcpy((char *)entries->names.data + entries->name_bytes, entry->name, name_length);
	((uint32_t *)entries->name_ends.data)[i] = (uint32_t)name_end;
	entries->name_bytes = name_end;
	entries->count++;
	return 0;
}

static void shift(struct buffer *array, size_t bytes, size_t dropped, size_t left)
{
	if (array->data)
		memmove(array->data, (uint8_t *)array->data + dropped * bytes, left * bytes);
}

void entries_drop(struct entries *entries, size_t count)
{
	const size_t name_bytes = entries_name_start(entries, count);
	uint32_t *name_ends = entries->name_ends.data;

	entries->count -= count;
	entries->name_bytes -= name_bytes;
	shift(&entries->digests, entries->digest_bytes, count, entries->count);
	shift(&entries->values, entries->value_bytes, count, entries->count);
	shift(&entries->extents, sizeof(struct extent), count, entries->count);
	shift(&entries->names, 1, name_bytes, entries->name_bytes);
	for (size_t i = 0; i < entries->count; i++)
		name_ends[i] = name_ends[i + count] - (uint32_t)name_bytes;
	/* The next batch may divide its memory differently between digests and names. */
	if (!entries->count && count * entry_cost(entries) + name_bytes > MIB) {
		entries->is_bare = !name_bytes;
		if (!entries->is_bare)
			entries_free(entries);
	}
}
