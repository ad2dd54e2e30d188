#include "index/core/cache/directory.h"

#include <errno.h>

#define SIZE_MIN (BLOCK_BYTES / sizeof(struct entry))

/* A hash table is at most three quarters full. */
uint64_t directory_size_for(const struct directory *directory, uint64_t count)
{
	uint64_t size = max_u64(directory->size, SIZE_MIN);

	while (size / 4 * 3 < count)
		size *= 2;
	return 2 * size > directory->regions ? directory->regions : size;
}

static struct entry *place_of(const struct directory *directory, uint64_t region)
{
	return directory_probe(directory, directory_home(directory, region), region);
}

int directory_resize(struct directory *directory, uint64_t size)
{
	struct directory larger = { directory->epoch, directory->regions, size, directory->count };
	const struct entry *entries = directory->entries.data;

	if (size > SIZE_MAX / sizeof(struct entry) ||
	    buffer_allocate(&larger.entries, (size_t)size * sizeof(struct entry)))
		return -ENOMEM;
	for (uint64_t i = 0; i < directory->size; i++)
		if (entries[i].slots)
			*place_of(&larger, entries[i].region) = entries[i];
	buffer_free(&directory->entries);
	*directory = larger;
	return 0;
}

void directory_insert(struct directory *directory, uint64_t region, uint8_t *slots)
{
	struct entry *entry = place_of(directory, region);

	*entry = (struct entry){ .region = region & (((uint64_t)1 << REGION_BITS_MAX) - 1) };
	entry->slots = slots;
	directory->count++;
}

/* In a hash table, the entries behind the gap are placed again, so that no search ends early. */
void directory_erase(struct directory *directory, struct entry *entry)
{
	entry->slots = NULL;
	directory->count--;
	while (directory->size != directory->regions &&
	       (entry = directory_after(directory, entry))->slots) {
		const struct entry moved = *entry;

		entry->slots = NULL;
		*place_of(directory, moved.region) = moved;
	}
}

void directory_clear(struct directory *directory)
{
	buffer_free(&directory->entries);
	directory->size = 0;
	directory->count = 0;
}
