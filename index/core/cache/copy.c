#include "index/core/cache/copy.h"

#include <assert.h>

#include "diskfmt/sector.h"
#include "index/core/cache/search.h"

/* Slabs double from the least size, up to a huge page or this part of the limit. */
#define SLAB_BYTES_MIN (16 * KIB)
#define SLAB_SHARE 32U

/* Garbage is collected at this part of the arena, and at the smaller one once memory is short. */
#define GARBAGE_SHARE 8U
#define GARBAGE_SHARE_WHEN_FULL 32U

/* This many slabs' worth of regions are left out for each slab that is evicted. */
#define REFUSALS_AN_EVICTION 2U

/* Chains that are read side by side are moved for each sector, so only short ones are kept. */
#define MOVE_BYTES_MAX (8 * BLOCK_BYTES)

static uint64_t name_of(const struct directory *directory, uint64_t region)
{
	return 2 * region + directory->epoch % 2;
}

static void erase(struct copy *copy, struct directory *directory, struct entry *entry)
{
	copy->whole -= entry->is_whole;
	arena_release(&copy->arena, item_of(entry->slots));
	directory_erase(directory, entry);
}

void copy_clear(struct copy *copy)
{
	arena_free(&copy->arena);
	directory_clear(&copy->directories[0]);
	directory_clear(&copy->directories[1]);
	*copy = (struct copy){ .limit = copy->limit };
}

static void assign(struct copy *copy, struct directory *directory, uint32_t epoch, uint64_t regions)
{
	struct entry *entries = directory->entries.data;

	if (directory->regions == regions && (directory->epoch == epoch || !regions))
		return;
	for (uint64_t i = 0; directory->count && i < directory->size; i++) {
		if (!entries[i].slots)
			continue;
		copy->whole -= entries[i].is_whole;
		arena_release(&copy->arena, item_of(entries[i].slots));
	}
	directory_clear(directory);
	directory->epoch = epoch;
	directory->regions = regions;
}

void copy_aim(struct copy *copy, const struct table *table, const struct table *next)
{
	assign(copy, &copy->directories[table->epoch % 2], table->epoch, table->regions);
	assign(copy, &copy->directories[1 - table->epoch % 2], next->epoch,
	       next == table ? 0 : next->regions);
}

static uint64_t room_left(const struct copy *copy)
{
	return excess(copy->limit, copy_bytes(copy));
}

static bool reserve_entries(struct copy *copy, struct directory *directory, uint64_t count)
{
	const uint64_t size = directory_size_for(directory, count);

	return size == directory->size ||
	       (round_up(size * sizeof(struct entry), BLOCK_BYTES) <= room_left(copy) &&
		!directory_resize(directory, size));
}

void copy_expect_all(struct copy *copy, const struct table *table)
{
	reserve_entries(copy, copy_directory(copy, table), table->regions);
}

/* Gives the entry a new item of `bytes`, for which there is room. */
static void move(struct arena *arena, struct entry *entry, size_t bytes)
{
	struct item *old = item_of(entry->slots);

	entry->slots =
		memcpy(item_contents(arena_add(arena, old->name, bytes)), entry->slots, old->bytes);
	arena_release(arena, old);
}

/* Frees a slab. Its regions move on; when evicting, only used ones do, and at most half. */
static void evacuate(struct copy *copy, uint32_t number, bool evicts)
{
	struct arena *arena = &copy->arena;
	const size_t size = arena_slab(arena, number)->buffer.size;
	size_t allowance = arena_slab(arena, number)->live / (evicts ? 2 : 1);
	size_t left = arena_slab(arena, number)->live;

	arena_close(arena, number);
	for (size_t offset = 0; left;) {
		struct item *item = arena_next_item(arena, number, &offset);
		struct directory *directory = &copy->directories[item->name % 2];
		struct entry *entry = directory_find(directory, item->name / 2);
		const size_t span = item_span(item->bytes);

		assert(entry);
		left -= span;
		if (span <= allowance && (entry->was_used || !evicts) &&
		    (arena_has_room(arena, item->bytes) || !arena_open(arena, size))) {
			allowance -= span;
			entry->was_used &= !evicts;
			move(arena, entry, item->bytes);
		} else {
			copy->has_evicted = true;
			erase(copy, directory, entry);
		}
	}
}

/* False if the garbage is less than that part of the arena. */
static bool collect_garbage(struct copy *copy, uint64_t share)
{
	const struct arena *arena = &copy->arena;

	if (arena->used - arena->live <= arena->bytes / share)
		return false;
	evacuate(copy, arena_most_wasteful(arena), false);
	return true;
}

static void evict(struct copy *copy)
{
	evacuate(copy, arena_next_in_turn(&copy->arena), true);
	copy->refusals = 0;
}

void copy_set_limit(struct copy *copy, uint64_t limit)
{
	copy->limit = limit;
	while (copy_bytes(copy) > limit && copy->arena.count)
		if (!collect_garbage(copy, GARBAGE_SHARE_WHEN_FULL))
			evict(copy);
	if (copy_bytes(copy) <= limit)
		return;
	directory_clear(&copy->directories[0]);
	directory_clear(&copy->directories[1]);
}

void copy_evict_if_due(struct copy *copy)
{
	const uint64_t regions = copy->directories[0].count + copy->directories[1].count;

	if (copy->refusals * copy->arena.count > REFUSALS_AN_EVICTION * regions)
		evict(copy);
}

/* A region that is still growing gets space to double in, so that it is seldom moved. */
static bool open_slab(struct copy *copy, size_t bytes)
{
	const uint64_t usual = min_u64(max_u64(copy->arena.bytes, SLAB_BYTES_MIN),
				       min_u64(copy->limit / SLAB_SHARE, HUGE_PAGE_BYTES));
	const uint64_t least = round_up(2 * item_span(bytes), BLOCK_BYTES);
	const uint64_t size =
		min_u64(max_u64(usual, least), room_left(copy)) / BLOCK_BYTES * BLOCK_BYTES;

	return size >= max_u64(least, usual / 2) && !arena_open(&copy->arena, (size_t)size);
}

/* Entries may move, and regions too. */
static bool make_room(struct copy *copy, size_t bytes)
{
	while (!arena_has_room(&copy->arena, bytes))
		if (!collect_garbage(copy, GARBAGE_SHARE) && !open_slab(copy, bytes) &&
		    !collect_garbage(copy, GARBAGE_SHARE_WHEN_FULL))
			return false;
	return true;
}

void copy_drop(struct copy *copy, const struct table *table, uint64_t region)
{
	struct entry *entry = copy_find(copy, table, region);

	if (entry)
		erase(copy, copy_directory(copy, table), entry);
}

void copy_begin(struct copy *copy, const struct table *table, uint64_t region)
{
	struct directory *directory = copy_directory(copy, table);

	if (!directory)
		return;
	if (reserve_entries(copy, directory, directory->count + 1) && make_room(copy, 0))
		directory_insert(
			directory, region,
			item_contents(arena_add(&copy->arena, name_of(directory, region), 0)));
	else
		copy->refusals++;
}

/* Returns the region's entry with space for `bytes`, or NULL if the region must be left out. */
static struct entry *lengthen(struct copy *copy, struct directory *directory, struct entry *entry,
			      size_t bytes)
{
	struct item *item = item_of(entry->slots);
	const uint64_t region = entry->region;

	if (arena_extend(&copy->arena, item, bytes))
		return entry;
	if (bytes > MOVE_BYTES_MAX && !arena_is_latest(&copy->arena, item))
		return NULL;
	if (!make_room(copy, bytes)) {
		copy->refusals++;
		return NULL;
	}
	entry = directory_find(directory, region);
	if (entry)
		move(&copy->arena, entry, bytes);
	return entry;
}

/* After a lost write, a chain can have sound sectors that do not ascend. */
static bool may_follow(const struct table *table, const struct entry *entry, const uint8_t *slots,
		       size_t count)
{
	if (entry->count + count > ENTRY_COUNT_MAX)
		return false;
	return !entry->count || !count ||
	       remainder_compare(table, region_first(table, entry->region),
				 entry->slots + (entry->count - 1U) * table->slot_bytes, slots) < 0;
}

void copy_append(struct copy *copy, const struct table *table, uint64_t region,
		 const uint8_t *slots, size_t count)
{
	struct entry *entry = copy_find(copy, table, region);
	size_t total;

	if (!entry || entry->is_whole)
		return;
	total = entry->count + count;
	entry = may_follow(table, entry, slots, count) ?
			lengthen(copy, copy_directory(copy, table), entry,
				 total * table->slot_bytes) :
			NULL;
	if (!entry) {
		copy_drop(copy, table, region);
		return;
	}
	memcpy(entry->slots + entry->count * table->slot_bytes, slots, count * table->slot_bytes);
	entry->count = total & ENTRY_COUNT_MAX;
}

bool copy_complete(struct copy *copy, const struct table *table, uint64_t region)
{
	struct entry *entry = copy_find(copy, table, region);

	if (entry && !entry->is_whole) {
		search_prepare(table, entry);
		entry->is_whole = true;
		copy->whole++;
	}
	return entry != NULL;
}
