#include "index/scan/ssig.h"

#define REDUCTION 0x1d

/* The compiler maps these to whatever vectors every processor of the target has. */
typedef uint8_t lanes __attribute__((vector_size(16)));
typedef int8_t signed_lanes __attribute__((vector_size(16)));

static inline uint8_t times_a(uint8_t x)
{
	return (uint8_t)(x << 1 ^ (x >> 7) * REDUCTION);
}

static inline lanes lanes_times_a(lanes x)
{
	return (x + x) ^ ((lanes)((signed_lanes)x < 0) & REDUCTION);
}

static inline lanes load(const uint8_t *data)
{
	lanes x;

	memcpy(&x, data, sizeof(x));
	return x;
}

void ssig_update(struct ssig *ssig, const uint8_t *data, size_t bytes)
{
	while (bytes) {
		const size_t part = min_size(bytes, SSIG_PERIOD - ssig->at);
		uint8_t *folded = ssig->folded + ssig->at;
		size_t i = 0;

		for (; i + sizeof(lanes) <= part; i += sizeof(lanes)) {
			const lanes sum = load(folded + i) ^ load(data + i);

			memcpy(folded + i, &sum, sizeof(sum));
		}
		for (; i < part; i++)
			folded[i] ^= data[i];
		ssig->at = (ssig->at + part) % SSIG_PERIOD;
		data += part;
		bytes -= part;
	}
}

static inline void append(uint8_t *signature, const uint8_t *data, size_t bytes)
{
	uint8_t s1 = signature[0];
	uint8_t s2 = signature[1];

	for (size_t i = 0; i < bytes; i++) {
		s1 = times_a(s1) ^ data[i];
		s2 = times_a(times_a(s2)) ^ data[i];
	}
	signature[0] = s1;
	signature[1] = s2;
}

void ssig_final(const struct ssig *ssig, uint8_t signature[SSIG_BYTES])
{
	memset(signature, 0, SSIG_BYTES);
	append(signature, ssig->folded + ssig->at, SSIG_PERIOD - ssig->at);
	append(signature, ssig->folded, ssig->at);
}

/* Whether any of the 16 windows that begin at `window` cuts. */
static inline bool any_cuts(const uint8_t *window, uint8_t mask)
{
	lanes s1 = load(window);
	lanes s2 = s1;
	uint64_t halves[2];
	lanes cuts;

#pragma GCC unroll 3
	for (size_t i = 1; i < SSIG_WINDOW; i++) {
		s1 = lanes_times_a(s1) ^ load(window + i);
		s2 = lanes_times_a(lanes_times_a(s2)) ^ load(window + i);
	}
	cuts = (lanes)(((s1 & mask) | s2) == 0);
	memcpy(halves, &cuts, sizeof(halves));
	return halves[0] | halves[1];
}

size_t ssig_find_cut(const uint8_t *data, size_t least, size_t bytes, uint8_t mask)
{
	size_t length = least;

	while (length + sizeof(lanes) <= bytes && !any_cuts(data + length - SSIG_WINDOW, mask))
		length += sizeof(lanes);
	for (; length < bytes; length++) {
		uint8_t signature[SSIG_BYTES] = { 0 };

		append(signature, data + length - SSIG_WINDOW, SSIG_WINDOW);
		if (!(signature[0] & mask) && !signature[1])
			break;
	}
	return length;
}
