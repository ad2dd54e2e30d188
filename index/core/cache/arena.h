/*
 * Memory for items of any length, packed end to end in slabs that huge pages can back. Items are
 * only ever added at the end of the open slab. A released one is garbage until its slab is empty,
 * which the owner brings about by moving or releasing the others.
 */
#ifndef CACHE_ARENA_H
#define CACHE_ARENA_H

#include "diskfmt/base/buffer.h"

/* Its contents follow it. */
struct item {
	uint64_t name; /* the owner's; ITEM_RELEASED once it is garbage */
	uint32_t bytes;
	uint32_t slab;
};

#define ITEM_RELEASED UINT64_MAX

struct slab {
	struct buffer buffer; /* empty if the slab's number is free */
	size_t used;
	size_t live;
};

struct arena {
	struct buffer slabs;
	uint32_t numbers; /* of slabs, the free ones included */
	uint32_t count;
	uint32_t open; /* only if `has_open` */
	bool has_open;
	uint32_t hand; /* goes round the slabs, for arena_next_in_turn() */

	uint64_t bytes; /* of all slabs */
	uint64_t used;
	uint64_t live;
};

static inline uint8_t *item_contents(struct item *item)
{
	return (uint8_t *)(item + 1);
}

static inline struct item *item_of(uint8_t *contents)
{
	return (struct item *)contents - 1;
}

/* What an item with so many bytes takes of its slab. */
static inline size_t item_span(size_t bytes)
{
	return sizeof(struct item) + (size_t)round_up(bytes, _Alignof(struct item));
}

static inline struct slab *arena_slab(const struct arena *arena, uint32_t number)
{
	return (struct slab *)arena->slabs.data + number;
}

static inline bool arena_has_room(const struct arena *arena, size_t bytes)
{
	const struct slab *open = arena->has_open ? arena_slab(arena, arena->open) : NULL;

	return open && item_span(bytes) <= open->buffer.size - open->used;
}

void arena_free(struct arena *arena);

/* Closes the open slab, and opens a new one of `bytes`. */
int arena_open(struct arena *arena, size_t bytes);

/* Closes this slab if it is the open one. That frees it if it is empty. */
void arena_close(struct arena *arena, uint32_t number);

/* There must be room. */
struct item *arena_add(struct arena *arena, uint64_t name, size_t bytes);

/* Whether it is at the end of the open slab. */
bool arena_is_latest(const struct arena *arena, const struct item *item);

/* Lengthens an item where it is, if it is the latest and there is room. */
bool arena_extend(struct arena *arena, struct item *item, size_t bytes);

/* A closed slab is freed with its last item. */
void arena_release(struct arena *arena, struct item *item);

/* The first item of a slab at or after `*offset` that is not garbage, or NULL. Moves past it. */
struct item *arena_next_item(const struct arena *arena, uint32_t number, size_t *offset);

/* Both need a slab. One gives that with the most garbage, and the other all of them in turn. */
uint32_t arena_most_wasteful(const struct arena *arena);
uint32_t arena_next_in_turn(struct arena *arena);

#endif
