#include "index/core/base/ram.h"

#include <assert.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "index/core/base/entropy.h"

#define BITS_MIN 6U

/* Evenly spread keys make a list this long in fewer than one region in 10^9. */
#define LONG_LIST 16U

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
	ram->hashed = false;
}

void ram_free(struct ram *ram)
{
	buffer_free(&ram->regions);
	buffer_free(&ram->entries);
	ram->count = 0;
	ram->bits = 0;
}

/* The first bits choose the region, and the last 16 the tag. */
static inline uint64_t hash_of(const struct ram *ram, const uint8_t *key)
{
	const size_t bytes = min_size(ram->key_bytes, KEY_BYTES_MAX);

	if (ram->hashed)
		return XXH3_64bits_withSeed(key, bytes, ram->seed);
	return (key_position(key, bytes) & ~(uint64_t)0xffff) | get_le(key + bytes - 2, 2);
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

static inline uint32_t load(const uint8_t *pointer)
{
	return (uint32_t)get_le(pointer, sizeof(uint32_t));
}

static inline void store(uint8_t *pointer, uint32_t word)
{
	put_le(pointer, sizeof(uint32_t), word);
}

static inline uint32_t index_mask(const struct ram *ram)
{
	return (uint32_t)(((uint64_t)1 << ram->index_bits) - 1);
}

/* 0 where pointers have no bit to spare. */
static inline uint32_t tag_of(const struct ram *ram, uint64_t hash)
{
	return (uint32_t)((uint64_t)1
			  << (ram->index_bits + ((hash & 0xffff) * (32 - ram->index_bits) >> 16)));
}

/* Where a pointer leads; 0 if its list cannot have a record with this tag. */
static inline size_t follow(const struct ram *ram, const uint8_t *pointer, uint32_t tag)
{
	const uint32_t word = load(pointer);

	return word & ((word & tag) == tag ? index_mask(ram) : 0);
}

static inline void link_entry(const struct ram *ram, size_t index, uint64_t hash)
{
	uint8_t *region = region_pointer(ram, hash);
	const uint32_t rest = load(region);

	store(entry_pointer(ram, index), rest);
	store(region, (rest & ~index_mask(ram)) | tag_of(ram, hash) | (uint32_t)(index + 1));
}

static inline void hash_all(const struct ram *ram, struct keys keys, size_t count, uint64_t *hashes,
			    const uint8_t **pointers)
{
	for (size_t i = 0; i < count; i++) {
		hashes[i] = hash_of(ram, keys.data + i * keys.stride);
		pointers[i] = region_pointer(ram, hashes[i]);
	}
	prefetch_all(pointers, count, 1);
}

static __attribute__((flatten)) void link_all(const struct ram *ram)
{
	const struct ram local = *ram;
	const uint8_t *pointers[RAM_STRIDE];
	uint64_t hashes[RAM_STRIDE];

	memset(local.regions.data, 0, regions_bytes(local.bits));
	for (size_t first = 0; first < local.count; first += RAM_STRIDE) {
		const size_t count = min_size(RAM_STRIDE, local.count - first);

		hash_all(&local,
			 (struct keys){ ram_record(&local, first), ram_entry_bytes(&local) }, count,
			 hashes, pointers);
		for (size_t i = 0; i < count; i++)
			link_entry(&local, first + i, hashes[i]);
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
	const bool is_outgrown = !ram->bits || count > (uint64_t)1 << ram->bits;
	const unsigned int bits = is_outgrown ? bits_for(ram, count) : ram->bits;
	int err = more > ram->limit - ram->count ? -EOVERFLOW : 0;

	if (!err && count * ram_entry_bytes(ram) > ram->entries.size)
		err = buffer_grow(&ram->entries,
				  min_size(count + count / 2, ram->limit) * ram_entry_bytes(ram));
	if (!err && bits != ram->bits)
		err = buffer_grow(&ram->regions, regions_bytes(bits));
	if (err || bits == ram->bits)
		return err;
	ram->bits = bits;
	ram->index_bits = bits + 1;
	link_all(ram);
	return 0;
}

/* The pointer that leads to the key's entry, or NULL. `*depth` rises to the entries looked at. */
static inline uint8_t *pointer_to(const struct ram *ram, const uint8_t *key, uint64_t hash,
				  size_t *depth)
{
	const uint32_t tag = tag_of(ram, hash);
	uint8_t *pointer = region_pointer(ram, hash);

	for (size_t seen = 1, target; (target = follow(ram, pointer, tag)) != 0; seen++) {
		*depth = (size_t)max_u64(*depth, seen);
		if (key_equal(ram_record(ram, target - 1), key, ram->key_bytes))
			return pointer;
		pointer = entry_pointer(ram, target - 1);
	}
	return NULL;
}

/* The searches that are not over, and the pointer that each has come to. */
struct front {
	size_t count;
	uint16_t searches[RAM_STRIDE];
	const uint8_t *pointers[RAM_STRIDE];
};

/* Moves each search to its next entry, or ends it. No branch depends on the data. */
static inline void advance(const struct ram *ram, struct front *front, const uint64_t *hashes)
{
	size_t kept = 0;

	for (size_t at = 0; at < front->count; at++) {
		const uint16_t i = front->searches[at];
		const size_t target = follow(ram, front->pointers[at], tag_of(ram, hashes[i]));

		front->searches[kept] = i;
		front->pointers[kept] = entry_pointer(ram, target - (target != 0));
		kept += target != 0;
	}
	front->count = kept;
	prefetch_all(front->pointers, kept, ram_entry_bytes(ram));
}

static inline void compare(struct front *front, struct keys keys, uint8_t **records)
{
	size_t kept = 0;

	for (size_t at = 0; at < front->count; at++) {
		const uint16_t i = front->searches[at];
		const uint8_t *record = front->pointers[at] + sizeof(uint32_t);
		const bool found = key_equal(record, keys.data + i * keys.stride, keys.bytes);

		records[i] = found ? (uint8_t *)record : NULL;
		front->searches[kept] = i;
		front->pointers[kept] = front->pointers[at];
		kept += !found;
	}
	front->count = kept;
}

/* An earlier key of the same search may have brought the record. Returns the greatest depth. */
static inline size_t enter_absent(struct ram *ram, struct keys keys, size_t count,
				  const uint64_t *hashes, uint8_t **records, uint8_t *known)
{
	const size_t before = ram->count;
	size_t depth = 0;

	for (size_t i = 0; i < count; i++) {
		const uint8_t *key = keys.data + i * keys.stride;
		const uint8_t *pointer = NULL;

		known[i] = 1;
		if (records[i])
			continue;
		if (follow(ram, region_pointer(ram, hashes[i]), 0) > before)
			pointer = pointer_to(ram, key, hashes[i], &depth);
		if (pointer) {
			records[i] = ram_record(ram, follow(ram, pointer, 0) - 1);
			continue;
		}
		known[i] = 0;
		link_entry(ram, ram->count, hashes[i]);
		records[i] = ram_record(ram, ram->count++);
		copy_short(records[i], key, keys.bytes);
	}
	return depth;
}

/* All searches go down their lists together, so that their cache misses overlap. */
static inline void search(struct ram *ram, struct keys keys, size_t count, uint8_t **records,
			  uint8_t *known)
{
	uint64_t hashes[RAM_STRIDE];
	struct front front;
	size_t depth = 0;

	hash_all(ram, keys, count, hashes, front.pointers);
	for (size_t i = 0; i < count; i++) {
		front.searches[i] = (uint16_t)i;
		records[i] = NULL;
	}
	for (front.count = count; front.count; depth++) {
		advance(ram, &front, hashes);
		compare(&front, keys, records);
	}
	if (known &&
	    max_u64(depth, enter_absent(ram, keys, count, hashes, records, known)) > LONG_LIST)
		ram->hashed = true;
}

/* Copies tell the compiler that the length is constant, and that records do not overlap them. */
static inline struct ram search_length(struct ram ram, struct keys keys, size_t bytes, size_t count,
				       uint8_t **records, uint8_t *known)
{
	ram.key_bytes = bytes;
	keys.bytes = bytes;
	search(&ram, keys, count, records, known);
	return ram;
}

/*
 * Returns the table as it is afterwards. Each common key length is compiled separately, so that its
 * code has no loops or calls.
 */
static __attribute__((flatten)) struct ram
search_any(const struct ram *ram, struct keys keys, size_t count, uint8_t **records, uint8_t *known)
{
	switch (keys.bytes) {
	case 4:
		return search_length(*ram, keys, 4, count, records, known);
	case 20:
		return search_length(*ram, keys, 20, count, records, known);
	case 32:
		return search_length(*ram, keys, 32, count, records, known);
	default:
		return search_length(*ram, keys, keys.bytes, count, records, known);
	}
}

void ram_find(const struct ram *ram, struct keys keys, size_t count, uint8_t **records)
{
	if (ram->count)
		search_any(ram, keys, count, records, NULL);
	else
		memset(records, 0, count * sizeof(*records));
}

void ram_enter(struct ram *ram, struct keys keys, size_t count, uint8_t **records, uint8_t *known)
{
	const bool was_hashed = ram->hashed;

	*ram = search_any(ram, keys, count, records, known);
	if (ram->hashed != was_hashed)
		link_all(ram);
}

/* Pointers further up the list keep the erased record's tag, which only costs a look. */
bool ram_erase(struct ram *ram, const uint8_t *key)
{
	uint8_t *pointer = pointer_to(ram, key, hash_of(ram, key), &(size_t){ 0 });
	const size_t target = pointer ? follow(ram, pointer, 0) : 0;

	if (!target)
		return false;
	store(pointer, load(entry_pointer(ram, target - 1)));
	if (target != ram->count) {
		const uint8_t *last = ram_record(ram, ram->count - 1);

		pointer = pointer_to(ram, last, hash_of(ram, last), &(size_t){ 0 });
		assert(pointer);
		store(pointer, (load(pointer) & ~index_mask(ram)) | (uint32_t)target);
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
