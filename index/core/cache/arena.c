#include "index/core/cache/arena.h"

void arena_free(struct arena *arena)
{
	for (uint32_t number = 0; number < arena->numbers; number++)
		buffer_free(&arena_slab(arena, number)->buffer);
	buffer_free(&arena->slabs);
	*arena = (struct arena){ 0 };
}

static bool is_open(const struct arena *arena, uint32_t number)
{
	return arena->has_open && arena->open == number;
}

static void free_if_empty(struct arena *arena, uint32_t number)
{
	struct slab *slab = arena_slab(arena, number);

	if (slab->live || is_open(arena, number))
		return;
	arena->bytes -= slab->buffer.size;
	arena->used -= slab->used;
	arena->count--;
	buffer_free(&slab->buffer);
	slab->used = 0;
}

void arena_close(struct arena *arena, uint32_t number)
{
	if (!is_open(arena, number))
		return;
	arena->has_open = false;
	free_if_empty(arena, number);
}

/* The search starts at the latest slab, since a sweep frees them in the order of their numbers. */
static uint32_t free_number(const struct arena *arena)
{
	uint32_t number = arena->open;

	if (arena->count == arena->numbers)
		return arena->numbers;
	while (arena_slab(arena, number)->buffer.size)
		number = (number + 1) % arena->numbers;
	return number;
}

int arena_open(struct arena *arena, size_t bytes)
{
	struct slab slab = { 0 };
	int err = buffer_grow(&arena->slabs, ((size_t)arena->numbers + 1) * sizeof(slab));

	if (!err)
		err = buffer_allocate(&slab.buffer, bytes);
	if (err)
		return err;
	arena_close(arena, arena->open);
	arena->open = free_number(arena);
	arena->has_open = true;
	arena->numbers += arena->open == arena->numbers;
	arena->count++;
	arena->bytes += slab.buffer.size;
	*arena_slab(arena, arena->open) = slab;
	return 0;
}

static struct item *item_at(const struct slab *slab, size_t offset)
{
	return (struct item *)((uint8_t *)slab->buffer.data + offset);
}

static void take(struct arena *arena, struct slab *slab, size_t bytes)
{
	slab->used += bytes;
	slab->live += bytes;
	arena->used += bytes;
	arena->live += bytes;
}

struct item *arena_add(struct arena *arena, uint64_t name, size_t bytes)
{
	struct slab *slab = arena_slab(arena, arena->open);
	struct item *item = item_at(slab, slab->used);

	*item = (struct item){ name, (uint32_t)bytes, arena->open };
	take(arena, slab, item_span(bytes));
	return item;
}

bool arena_is_latest(const struct arena *arena, const struct item *item)
{
	const struct slab *slab = arena_slab(arena, item->slab);

	return is_open(arena, item->slab) &&
	       item == item_at(slab, slab->used - item_span(item->bytes));
}

bool arena_extend(struct arena *arena, struct item *item, size_t bytes)
{
	struct slab *slab = arena_slab(arena, item->slab);
	const size_t more = item_span(bytes) - item_span(item->bytes);

	if (!arena_is_latest(arena, item) || more > slab->buffer.size - slab->used)
		return false;
	item->bytes = (uint32_t)bytes;
	take(arena, slab, more);
	return true;
}

void arena_release(struct arena *arena, struct item *item)
{
	item->name = ITEM_RELEASED;
	arena_slab(arena, item->slab)->live -= item_span(item->bytes);
	arena->live -= item_span(item->bytes);
	free_if_empty(arena, item->slab);
}

struct item *arena_next_item(const struct arena *arena, uint32_t number, size_t *offset)
{
	const struct slab *slab = arena_slab(arena, number);

	while (*offset < slab->used) {
		struct item *item = item_at(slab, *offset);

		*offset += item_span(item->bytes);
		if (item->name != ITEM_RELEASED)
			return item;
	}
	return NULL;
}

static double waste_of(const struct slab *slab)
{
	return slab->used ? (double)(slab->used - slab->live) / (double)slab->used : -1;
}

uint32_t arena_most_wasteful(const struct arena *arena)
{
	uint32_t most = 0;

	for (uint32_t number = 1; number < arena->numbers; number++)
		if (waste_of(arena_slab(arena, number)) > waste_of(arena_slab(arena, most)))
			most = number;
	return most;
}

uint32_t arena_next_in_turn(struct arena *arena)
{
	do
		arena->hand = (arena->hand + 1) % arena->numbers;
	while (!arena_slab(arena, arena->hand)->buffer.size ||
	       (arena->count > 1 && is_open(arena, arena->hand)));
	return arena->hand;
}
