/* Units, byte order and the small arithmetic that every layer shares. */
#ifndef BASE_BYTES_H
#define BASE_BYTES_H

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define KIB ((uint64_t)1 << 10)
#define MIB ((uint64_t)1 << 20)
#define GIB ((uint64_t)1 << 30)

/* The unit of all I/O, and the most that one interrupted write may spoil around itself. */
#define BLOCK_BYTES ((size_t)4096)

/* Other formats keep their signatures within this many blocks of either end of a device. */
#define MARGIN_BLOCKS (2 * MIB / BLOCK_BYTES)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline uint64_t get_le(const uint8_t *from, size_t bytes)
{
	uint64_t value = 0;

	memcpy(&value, from, bytes);
	return le64toh(value);
}

static inline void put_le(uint8_t *to, size_t bytes, uint64_t value)
{
	value = htole64(value);
	memcpy(to, &value, bytes);
}

/* memcpy() for a key or a slot, where the call would cost more than the copy. */
static inline void copy_short(uint8_t *to, const uint8_t *from, size_t bytes)
{
	if (bytes - 16 <= 16) {
		memcpy(to, from, 16);
		memcpy(to + bytes - 16, from + bytes - 16, 16);
	} else if (bytes - 8 < 8) {
		memcpy(to, from, 8);
		memcpy(to + bytes - 8, from + bytes - 8, 8);
	} else if (bytes - 4 < 4) {
		memcpy(to, from, 4);
		memcpy(to + bytes - 4, from + bytes - 4, 4);
	} else {
		memcpy(to, from, bytes);
	}
}

/* GCC takes a function or a loop that only prefetches for dead code; the empty asm keeps it. */
static inline void prefetch(const void *address)
{
	__builtin_prefetch(address);
	__asm__ volatile("");
}

/*
 * A prefetch holds the processor up until its page is found. Only in a loop that does nothing else
 * are many of those searches under way at once.
 */
static inline void prefetch_all(const uint8_t *const *addresses, size_t count, size_t bytes)
{
	for (size_t i = 0; i < count; i++)
		prefetch(addresses[i]);
	for (size_t i = 0; bytes > 8 && i < count; i++)
		prefetch(addresses[i] + bytes - 1);
}

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline size_t min_size(size_t a, size_t b)
{
	return a < b ? a : b;
}

/* a - b, or 0 where that would be negative. */
static inline uint64_t excess(uint64_t a, uint64_t b)
{
	return a > b ? a - b : 0;
}

static inline uint64_t div_up(uint64_t value, uint64_t unit)
{
	return value / unit + (value % unit != 0);
}

/* a * b / 2^64 */
static inline uint64_t multiply_high(uint64_t a, uint64_t b)
{
#ifdef __SIZEOF_INT128__
	return (uint64_t)(__extension__(unsigned __int128) a * b >> 64);
#else
	const uint64_t low = (a >> 32) * (uint32_t)b + ((uint64_t)(uint32_t)a * (uint32_t)b >> 32);
	const uint64_t middle = (uint32_t)a * (b >> 32) + (uint32_t)low;

	return (a >> 32) * (b >> 32) + (low >> 32) + (middle >> 32);
#endif
}

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
	return div_up(value, unit) * unit;
}

#endif
