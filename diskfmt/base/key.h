/*
 * A key is a digest as the device holds it: the digest itself, or its image under the secret
 * bijection of a keyed index. Keys and their remainders order as byte strings.
 */
#ifndef BASE_KEY_H
#define BASE_KEY_H

#include "diskfmt/base/bytes.h"

#define KEY_BYTES_MIN 4U
#define KEY_BYTES_MAX 64U
#define VALUE_BYTES_MAX 256U

/* Keys of `bytes` bytes that lie `stride` apart. */
struct keys {
	const uint8_t *data;
	size_t stride;
	size_t bytes;
};

/* The first 64 bits of a key, padded with zeros: its position among all keys. */
static inline uint64_t key_position(const uint8_t *key, size_t bytes)
{
	uint64_t position = 0;

	if (bytes >= 8) {
		memcpy(&position, key, 8);
		return be64toh(position);
	}
	if (bytes == 4)
		return __builtin_bswap64(get_le(key, 4));
	for (size_t i = 0; i < bytes; i++)
		position |= (uint64_t)key[i] << (56 - 8 * i);
	return position;
}

/* The least key of `bytes` bytes that is at a position or beyond it. There must be one. */
static inline void key_at_position(uint64_t position, size_t bytes, uint8_t key[KEY_BYTES_MAX])
{
	position = htobe64(position + (bytes < 8 ? UINT64_MAX >> 8 * bytes : 0));
	memset(key, 0, KEY_BYTES_MAX);
	memcpy(key, &position, sizeof(position));
}

static inline int key_compare(const uint8_t *a, const uint8_t *b, size_t bytes)
{
	const uint64_t x = key_position(a, bytes);
	const uint64_t y = key_position(b, bytes);

	if (x != y)
		return x < y ? -1 : 1;
	return bytes > 8 ? memcmp(a + 8, b + 8, bytes - 8) : 0;
}

static inline bool key_equal(const uint8_t *a, const uint8_t *b, size_t bytes)
{
	if (bytes < 4)
		return !memcmp(a, b, bytes);
	if (bytes <= 8)
		return !((get_le(a, 4) ^ get_le(b, 4)) |
			 (get_le(a + bytes - 4, 4) ^ get_le(b + bytes - 4, 4)));
	for (size_t at = 0; at + 8 < bytes; at += 8)
		if (get_le(a + at, 8) != get_le(b + at, 8))
			return false;
	return get_le(a + bytes - 8, 8) == get_le(b + bytes - 8, 8);
}

/* How many of `count` ascending keys, `stride` bytes apart, are less than `key`. */
static inline size_t key_rank(const uint8_t *keys, size_t stride, size_t count, const uint8_t *key,
			      size_t bytes)
{
	size_t low = 0;

	while (count > 1) {
		const size_t half = count / 2;

		low += key_compare(keys + (low + half - 1) * stride, key, bytes) < 0 ? half : 0;
		count -= half;
	}
	return low + (count && key_compare(keys + low * stride, key, bytes) < 0);
}

#endif
