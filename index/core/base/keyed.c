#include "index/core/base/keyed.h"

#define ROUNDS 3U

static inline uint64_t rotate(uint64_t word, unsigned int bits)
{
	return word << bits | word >> (64 - bits);
}

static inline void sip_round(uint64_t *v)
{
	v[0] += v[1];
	v[2] += v[3];
	v[1] = rotate(v[1], 13) ^ v[0];
	v[3] = rotate(v[3], 16) ^ v[2];
	v[0] = rotate(v[0], 32) + v[3];
	v[2] += v[1];
	v[1] = rotate(v[1], 17) ^ v[2];
	v[3] = rotate(v[3], 21) ^ v[0];
	v[2] = rotate(v[2], 32);
}

static inline void sip_absorb(uint64_t *v, uint64_t word)
{
	v[3] ^= word;
	sip_round(v);
	sip_round(v);
	v[0] ^= word;
}

/* The message as little-endian words, of which the last holds its final bytes % 8 bytes. */
static inline uint64_t sip_words(uint64_t k0, uint64_t k1, const uint64_t *words, size_t bytes)
{
	uint64_t v[4] = { k0 ^ 0x736f6d6570736575U, k1 ^ 0x646f72616e646f6dU,
			  k0 ^ 0x6c7967656e657261U, k1 ^ 0x7465646279746573U };

	for (size_t i = 0; i < bytes / 8; i++)
		sip_absorb(v, words[i]);
	sip_absorb(v, words[bytes / 8] | (uint64_t)bytes << 56);
	v[2] ^= 0xff;
	sip_round(v);
	sip_round(v);
	sip_round(v);
	sip_round(v);
	return v[0] ^ v[1] ^ v[2] ^ v[3];
}

static inline void load_words(uint64_t *words, const uint8_t *data, size_t bytes)
{
	uint64_t last = 0;

	for (size_t i = 0; i < bytes / 8; i++)
		words[i] = get_le(data + 8 * i, 8);
	for (size_t i = bytes; i % 8; i--)
		last = last << 8 | data[i - 1];
	words[bytes / 8] = last;
}

uint64_t siphash(uint64_t k0, uint64_t k1, const uint8_t *data, size_t bytes)
{
	uint64_t words[KEY_BYTES_MAX / 8 + 1];

	load_words(words, data, bytes);
	return sip_words(k0, k1, words, bytes);
}

static inline void feistel_round(const uint8_t *secret, unsigned int round, uint8_t *key,
				 size_t bytes)
{
	const size_t width = min_size(8, bytes / 2);
	uint8_t *lane = key + round % 2 * width;
	const uint64_t k0 = get_le(secret, 8) ^ round;
	const uint64_t k1 = get_le(secret + 8, 8);
	uint64_t old;

	/* The common width is spelled out so that the compiler makes single moves of it. */
	if (width == 8) {
		old = get_le(lane, 8);
		put_le(lane, 8, 0);
		put_le(lane, 8, old ^ siphash(k0, k1, key, bytes));
	} else {
		old = get_le(lane, width);
		put_le(lane, width, 0);
		put_le(lane, width, old ^ siphash(k0, k1, key, bytes));
	}
}

void keyed_scramble(const uint8_t secret[SECRET_BYTES], uint8_t *digest, size_t bytes)
{
	for (unsigned int round = 0; round < ROUNDS; round++)
		feistel_round(secret, round, digest, bytes);
}

void keyed_restore(const uint8_t secret[SECRET_BYTES], uint8_t *key, size_t bytes)
{
	for (unsigned int round = ROUNDS; round-- > 0;)
		feistel_round(secret, round, key, bytes);
}
