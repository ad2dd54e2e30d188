#include "index/ram.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "diskfmt/key.h"
#include "index/entropy.h"

#define BITS_MIN 6U

int ram_init(struct ram *ram, size_t key_bytes, size_t record_bytes, size_t limit)
{
	*ram = (struct ram){
		.key_bytes = key_bytes,
		.record_bytes = record_bytes,
		.limit = min_size(limit, RAM_COUNT_MAX),
	};
	return entropy_fill(&ram->seed, sizeof(ram->seed));
}

static size_t regions_bytes(unsigned int bits)
{
	return sizeof(uint32_t) << bits;
}

void ram_clear(struct ram *ram)
{
	if (ram->count)
		memset(ram->regions.data, 0, regions_bytes(ram->bits));
	ram->count = 0;
}

void ram_free(struct ram *ram)
{
	buffer_free(&ram->regions);
	buffer_free(&ram->entries);
	ram->count = 0;
	ram->bits = 0;
}

static inline uint64_t hash_of(const struct ram *ram, const uint8_t *key)
{
	return XXH3_64bits_withSeed(key, ram->key_bytes, ram->seed);
}

/* Pointers in entries are not aligned, so all are reached as bytes. */
static inline uint8_t *region_pointer(const struct ram *ram, uint64_t hash)
{
	return (uint8_t *)ram->regions.data + (hash >> (64 - ram->bits)) * sizeof(uint32_t);
}

static inline uint8_t *entry_pointer(const struct ram *ram, size_t index)
{
	return ram_record(ram, index) - sizeof(uint32_t);
}

static inline size_t follow(const uint8_t *pointer)
{
	return (size_t)get_le(pointer, sizeof(uint32_t));
}

static inline void point(uint8_t *pointer, size_t target)
{
	put_le(pointer, sizeof(uint32_t), target);
}

static inline void link_entry(const struct ram *ram, size_t index, uint64_t hash)
{
	uint8_t *region = region_pointer(ram, hash);

	point(entry_pointer(ram, index), follow(region));
	point(region, index + 1);
}

static inline void hash_all(const struct ram *ram, const uint8_t *keys, size_t stride, size_t count,
			    uint64_t *hashes)
{
	for (size_t i = 0; i < count; i++) {
		hashes[i] = hash_of(ram, keys + i * stride);
		__builtin_prefetch(region_pointer(ram, hashes[i]));
	}
}

static void link_all(const struct ram *ram)
{
	uint64_t hashes[RAM_STRIDE];

	memset(ram->regions.data, 0, regions_bytes(ram->bits));
	for (size_t first = 0; first < ram->count; first += RAM_STRIDE) {
		const size_t count = min_size(RAM_STRIDE, ram->count - first);

		hash_all(ram, ram_record(ram, first), ram_entry_bytes(ram), count, hashes);
		for (size_t i = 0; i < count; i++)
			link_entry(ram, first + i, hashes[i]);
	}
}

/* Lists average under one record until the pointers would outnumber the limit. */
static unsigned int bits_for(const struct ram *ram, size_t count)
{
	unsigned int bits = ram->bits > BITS_MIN ? ram->bits : BITS_MIN;

	while (((uint64_t)1 << bits) < 2 * (uint64_t)count && ((uint64_t)2 << bits) <= ram->limit)
		bits++;
	return bits;
}

int ram_reserve(struct ram *ram, size_t more)
{
	const size_t count = ram->count + more;
	int err = 0;

	if (more > ram->limit - ram->count)
		return -EOVERFLOW;
	if (count * ram_entry_bytes(ram) > ram->entries.size)
		err = buffer_grow(&ram->entries,
				  min_size(count + count / 2, ram->limit) * ram_entry_bytes(ram));
	if (!err && (!ram->bits || count > (uint64_t)1 << ram->bits)) {
		const unsigned int bits = bits_for(ram, count);

		if (bits == ram->bits)
			return 0;
		err = buffer_grow(&ram->regions, regions_bytes(bits));
		if (!err) {
			ram->bits = bits;
			link_all(ram);
		}
	}
	return err;
}

static inline void prefetch_entry(const struct ram *ram, size_t target)
{
	const uint8_t *entry = entry_pointer(ram, target ? target - 1 : 0);

	__builtin_prefetch(entry);
	__builtin_prefetch(entry + ram_entry_bytes(ram) - 1);
}

void ram_prepare(const struct ram *ram, const uint8_t *keys, size_t stride, size_t count,
		 uint64_t *hashes)
{
	size_t firsts[RAM_STRIDE];

	hash_all(ram, keys, stride, count, hashes);
	if (!ram->count)
		return;
	for (size_t i = 0; i < count; i++) {
		firsts[i] = follow(region_pointer(ram, hashes[i]));
		prefetch_entry(ram, firsts[i]);
	}
	for (size_t i = 0; i < count; i++)
		prefetch_entry(ram, follow(entry_pointer(ram, firsts[i] ? firsts[i] - 1 : 0)));
}

static inline bool same_key(const uint8_t *a, const uint8_t *b, size_t bytes)
{
	return get_le(a, KEY_BYTES_MIN) == get_le(b, KEY_BYTES_MIN) && memcmp(a, b, bytes) == 0;
}

/* The pointer that leads to the key's entry, or the null one that ends its list. */
static inline uint8_t *pointer_to(const struct ram *ram, const uint8_t *key, uint64_t hash)
{
	uint8_t *pointer = region_pointer(ram, hash);
	size_t target;

	while ((target = follow(pointer)) != 0 &&
	       !same_key(ram_record(ram, target - 1), key, ram->key_bytes))
		pointer = entry_pointer(ram, target - 1);
	return pointer;
}

uint8_t *ram_find(const struct ram *ram, const uint8_t *key, uint64_t hash)
{
	const size_t target = follow(pointer_to(ram, key, hash));

	return target ? ram_record(ram, target - 1) : NULL;
}

uint8_t *ram_insert(struct ram *ram, uint64_t hash)
{
	link_entry(ram, ram->count, hash);
	return ram_record(ram, ram->count++);
}

bool ram_erase(struct ram *ram, const uint8_t *key, uint64_t hash)
{
	uint8_t *pointer = pointer_to(ram, key, hash);
	const size_t target = follow(pointer);

	if (!target)
		return false;
	point(pointer, follow(entry_pointer(ram, target - 1)));
	if (target != ram->count) {
		const uint8_t *last = ram_record(ram, ram->count - 1);

		point(pointer_to(ram, last, hash_of(ram, last)), target);
		memcpy(entry_pointer(ram, target - 1), entry_pointer(ram, ram->count - 1),
		       ram_entry_bytes(ram));
	}
	ram->count--;
	return true;
}

void ram_keep_below(struct ram *ram, const uint8_t *bound)
{
	size_t kept = 0;

	for (size_t i = 0; i < ram->count; i++)
		if (key_compare(ram_record(ram, i), bound, ram->key_bytes) < 0)
			memmove(ram_record(ram, kept++), ram_record(ram, i), ram->record_bytes);
	ram->count = kept;
	link_all(ram);
}
