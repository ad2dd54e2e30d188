#include "index/common/hex.h"

#ifdef __SSE2__ /* part of every x86-64 */
#include <emmintrin.h>
#endif

const uint8_t hex_digits[256] = {
	['0'] = 1,  ['1'] = 2,	['2'] = 3,  ['3'] = 4,	['4'] = 5,  ['5'] = 6,
	['6'] = 7,  ['7'] = 8,	['8'] = 9,  ['9'] = 10, ['a'] = 11, ['b'] = 12,
	['c'] = 13, ['d'] = 14, ['e'] = 15, ['f'] = 16, ['A'] = 11, ['B'] = 12,
	['C'] = 13, ['D'] = 14, ['E'] = 15, ['F'] = 16,
};

size_t hex_span(const char *text, size_t length)
{
	size_t span = 0;

	while (span < length && hex_is_digit(text[span]))
		span++;
	return span;
}

bool hex_decode_plain(const char *text, size_t bytes, uint8_t *data)
{
	unsigned int seen = 0;

	for (size_t i = 0; i < bytes; i++) {
		const unsigned int high = hex_digits[(uint8_t)text[2 * i]] - 1U;
		const unsigned int low = hex_digits[(uint8_t)text[2 * i + 1]] - 1U;

		seen |= high | low;
		data[i] = (uint8_t)(high << 4 | low);
	}
	return seen < 16;
}

char *hex_encode_plain(const uint8_t *data, size_t bytes, char *text)
{
	for (size_t i = 0; i < bytes; i++) {
		*text++ = "0123456789abcdef"[data[i] >> 4];
		*text++ = "0123456789abcdef"[data[i] & 15];
	}
	return text;
}

#ifdef __SSE2__

/* Both work on eight bytes at a time. The last eight may overlap those before them. */

static inline __m128i at_most(__m128i bytes, char limit)
{
	return _mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(limit)), bytes);
}

bool hex_decode(const char *text, size_t bytes, uint8_t *data)
{
	int valid = 0xffff;

	if (bytes < 8)
		return hex_decode_plain(text, bytes, data);
	for (size_t done = 0; done < bytes; done += 8) {
		const size_t at = min_size(done, bytes - 8);
		const __m128i chars = _mm_loadu_si128((const __m128i *)(text + 2 * at));
		const __m128i digit = _mm_sub_epi8(chars, _mm_set1_epi8('0'));
		const __m128i letter =
			_mm_sub_epi8(_mm_or_si128(chars, _mm_set1_epi8(0x20)), _mm_set1_epi8('a'));
		const __m128i nibbles =
			_mm_min_epu8(digit, _mm_add_epi8(letter, _mm_set1_epi8(10)));
		const __m128i pairs =
			_mm_or_si128(_mm_slli_epi16(nibbles, 4), _mm_srli_epi16(nibbles, 8));
		const __m128i low = _mm_and_si128(pairs, _mm_set1_epi16(0xff));

		valid &= _mm_movemask_epi8(_mm_or_si128(at_most(digit, 9), at_most(letter, 5)));
		_mm_storel_epi64((__m128i *)(data + at), _mm_packus_epi16(low, low));
	}
	return valid == 0xffff;
}

char *hex_encode(const uint8_t *data, size_t bytes, char *text)
{
	if (bytes < 8)
		return hex_encode_plain(data, bytes, text);
	for (size_t done = 0; done < bytes; done += 8) {
		const size_t at = min_size(done, bytes - 8);
		const __m128i packed = _mm_loadl_epi64((const __m128i *)(data + at));
		const __m128i nibbles = _mm_and_si128(
			_mm_unpacklo_epi8(_mm_srli_epi16(packed, 4), packed), _mm_set1_epi8(15));
		const __m128i letters =
			_mm_andnot_si128(at_most(nibbles, 9), _mm_set1_epi8('a' - '0' - 10));

		_mm_storeu_si128((__m128i *)(text + 2 * at),
				 _mm_add_epi8(_mm_add_epi8(nibbles, _mm_set1_epi8('0')), letters));
	}
	return text + 2 * bytes;
}

#else

bool hex_decode(const char *text, size_t bytes, uint8_t *data)
{
	return hex_decode_plain(text, bytes, data);
}

char *hex_encode(const uint8_t *data, size_t bytes, char *text)
{
	return hex_encode_plain(data, bytes, text);
}

#endif
