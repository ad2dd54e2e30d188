#include "index/scan/chunker.h"

#include <errno.h>

#include "index/scan/ssig.h"

#define CONTENT_SIZE_MIN ((size_t)256)
#define CONTENT_LONGEST ((size_t)(64 * KIB))
#define FIXED_SIZE_MAX ((size_t)MIB)
#define RABIN_DEGREE 53U

enum { RABIN_REDUCE, RABIN_LEAVE, GEAR = 0 };

const char *const chunk_method_names[CHUNK_METHODS] = { "whole", "fixed", "rabin", "ssig",
							"fastcdc" };

int chunk_method_find(const char *name, enum chunk_method *method, struct fault *fault)
{
	for (*method = CHUNK_WHOLE; *method < CHUNK_METHODS; ++*method)
		if (!strcmp(name, chunk_method_names[*method]))
			return 0;
	return fail(fault, -EINVAL, "expected whole, fixed, rabin, ssig or fastcdc");
}

int chunking_check(struct chunking chunking, struct fault *fault)
{
	const size_t size = chunking.size;

	if (chunking.method == CHUNK_FIXED && (!size || size > FIXED_SIZE_MAX))
		return fail(fault, -EINVAL, "fixed chunks have 1 byte to 1 MiB");
	if (chunking.method > CHUNK_FIXED &&
	    (size < CONTENT_SIZE_MIN || size > CONTENT_LONGEST || size & (size - 1)))
		return fail(fault, -EINVAL, "%s takes a power of two from 256 bytes to 64 KiB",
			    chunk_method_names[chunking.method]);
	return 0;
}

static uint64_t times_x(uint64_t fingerprint, size_t times)
{
	for (; times; times--)
		fingerprint =
			fingerprint << 1 ^ (fingerprint >> (RABIN_DEGREE - 1)) * RABIN_POLYNOMIAL;
	return fingerprint;
}

static uint64_t splitmix64(uint64_t n)
{
	uint64_t z = n * 0x9e3779b97f4a7c15U;

	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9U;
	z = (z ^ z >> 27) * 0x94d049bb133111ebU;
	return z ^ z >> 31;
}

int chunker_init(struct chunker *chunker, struct chunking chunking)
{
	*chunker = (struct chunker){
		.chunking = chunking,
		.longest = chunking.method == CHUNK_FIXED ? chunking.size : CONTENT_LONGEST,
	};
	for (uint64_t byte = 0; byte < 256; byte++)
		if (chunking.method == CHUNK_RABIN) {
			chunker->tables[RABIN_REDUCE][byte] =
				times_x(byte, RABIN_DEGREE) ^ byte << RABIN_DEGREE;
			chunker->tables[RABIN_LEAVE][byte] = times_x(byte, 8 * RABIN_WINDOW);
		} else {
			chunker->tables[GEAR][byte] = splitmix64(byte + 1);
		}
	return buffer_grow(&chunker->carry, 2 * chunker->longest);
}

void chunker_free(struct chunker *chunker)
{
	buffer_free(&chunker->carry);
}

static inline uint64_t rabin_append(const struct chunker *chunker, uint64_t fingerprint,
				    uint64_t in)
{
	return (fingerprint << 8 ^ in) ^
	       chunker->tables[RABIN_REDUCE][fingerprint >> (RABIN_DEGREE - 8)];
}

static size_t cut_rabin(const struct chunker *chunker, const uint8_t *data, size_t least,
			size_t bytes)
{
	const uint64_t mask = chunker->chunking.size - 1;
	uint64_t fingerprint = 0;
	size_t length = least - RABIN_WINDOW;

	for (; length < least; length++)
		fingerprint = rabin_append(chunker, fingerprint, data[length]);
	for (; length < bytes && (fingerprint & mask) != mask; length++)
		fingerprint = rabin_append(
			chunker, fingerprint,
			data[length] ^ chunker->tables[RABIN_LEAVE][data[length - RABIN_WINDOW]]);
	return length;
}

/* A cut is four times less likely before the expected size, and four times more likely after. */
static size_t cut_fastcdc(const struct chunker *chunker, const uint8_t *data, size_t least,
			  size_t bytes)
{
	const uint64_t *gear = chunker->tables[GEAR];
	const uint64_t even = UINT64_MAX / chunker->chunking.size + 1;
	const size_t normal = min_size(chunker->chunking.size, bytes);
	uint64_t hash = 0;
	size_t length = least;

	while (length < normal)
		if ((hash = (hash << 1) + gear[data[length++]]) < even / 4)
			return length;
	while (length < bytes)
		if ((hash = (hash << 1) + gear[data[length++]]) < even * 4)
			break;
	return length;
}

/* The length of the first chunk. `bytes` is the longest that it can be, or the stream's rest. */
static size_t cut(const struct chunker *chunker, const uint8_t *data, size_t bytes)
{
	const size_t least = chunker->chunking.size / 4;

	if (chunker->chunking.method == CHUNK_FIXED || bytes <= least)
		return bytes;
	if (chunker->chunking.method == CHUNK_RABIN)
		return cut_rabin(chunker, data, least, bytes);
	if (chunker->chunking.method == CHUNK_SSIG)
		return ssig_find_cut(data, least, bytes,
				     (uint8_t)(chunker->chunking.size / 256 - 1));
	return cut_fastcdc(chunker, data, least, bytes);
}

/* Cuts from `*at` while a chunk begins before `stop` and at least `ahead` bytes are in sight. */
static int cut_all(const struct chunker *chunker, const uint8_t *data, size_t *at, size_t stop,
		   size_t bytes, size_t ahead, chunk_receiver *receive, void *context)
{
	int err = 0;

	while (!err && *at < stop && bytes - *at >= ahead) {
		const size_t length =
			cut(chunker, data + *at, min_size(bytes - *at, chunker->longest));

		err = receive(context, data + *at, length);
		*at += length;
	}
	return err;
}

/* Only the chunks that begin in the carry are cut there; the rest are cut where they lie. */
int chunker_push(struct chunker *chunker, const uint8_t *data, size_t bytes,
		 chunk_receiver *receive, void *context)
{
	uint8_t *carry = chunker->carry.data;
	const size_t old = chunker->carried;
	const size_t lent = old ? min_size(bytes, chunker->longest) : 0;
	size_t at = 0;
	int err;

	memcpy(carry + old, data, lent);
	err = cut_all(chunker, carry, &at, old, old + lent, chunker->longest, receive, context);
	if (err || at < old) {
		chunker->carried = err ? 0 : old + lent - at;
		if (at)
			memmove(carry, carry + at, chunker->carried);
		return err;
	}
	at -= old;
	err = cut_all(chunker, data, &at, bytes, bytes, chunker->longest, receive, context);
	chunker->carried = err ? 0 : bytes - at;
	memcpy(carry, data + at, chunker->carried);
	return err;
}

int chunker_finish(struct chunker *chunker, chunk_receiver *receive, void *context)
{
	const size_t bytes = chunker->carried;
	size_t at = 0;

	chunker->carried = 0;
	return receive ? cut_all(chunker, chunker->carry.data, &at, bytes, bytes, 1, receive,
				 context) :
			 0;
}
