/* Sets of key positions, or of blocks, as ascending lists of ranges. */
#ifndef BASE_RANGES_H
#define BASE_RANGES_H

#include "diskfmt/base/buffer.h"

#define RANGES_MAX 64U

/* Both ends are included. */
struct range {
	uint64_t first;
	uint64_t last;
};

/* As many as a superblock has room for. The closest are joined when there are more. */
struct ranges {
	uint32_t count;
	struct range at[RANGES_MAX];
};

void ranges_add(struct ranges *ranges, struct range range);
bool ranges_contain(const struct ranges *ranges, uint64_t value);
bool ranges_are_sound(const struct ranges *ranges);

/* A list in memory, which is exact up to RANGE_LIST_MAX ranges and then covers more. */
#define RANGE_LIST_MAX 65536U

struct range_list {
	struct buffer buffer;
	size_t count;
};

int range_list_add(struct range_list *list, struct range range);
bool range_list_contains(const struct range_list *list, uint64_t value);
void range_list_free(struct range_list *list);

/* How many values the list covers. */
uint64_t range_list_size(const struct range_list *list);

static inline struct range range_list_at(const struct range_list *list, size_t i)
{
	return ((const struct range *)list->buffer.data)[i];
}

#endif
