#include "index/service/server/ring.h"

#include <errno.h>
#include <math.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <stdlib.h>

#include "diskfmt/base/checksum.h"
#include "index/common/hex.h"

/* A shard of average weight has so many points, and one MD5 gives four of them. */
#define POINTS_A_SHARD 160U
#define MD5_BYTES 16U
#define POINTS_A_HASH 4U

struct shard {
	char name[SHARD_NAME_BYTES];
	uint32_t weight;
};

struct point {
	uint32_t value;
	uint32_t shard;
};

struct ring {
	struct shard_record record;
	struct shard shards[RING_SHARDS_MAX];
	size_t shard_count;
	size_t own;
	struct point *points;
	size_t point_count;
	EVP_MD *md5;
	EVP_MD_CTX *context;
};

static bool hash(struct ring *ring, const char *text, size_t length, uint8_t sum[MD5_BYTES])
{
	return EVP_DigestInit_ex2(ring->context, ring->md5, NULL) &&
	       EVP_DigestUpdate(ring->context, text, length) &&
	       EVP_DigestFinal_ex(ring->context, sum, NULL);
}

/* A name may hold colons, as HOST:PORT does, if a weight follows it. */
static int read_shard(const char *text, size_t length, struct shard *shard, struct fault *fault)
{
	const char *colon = memrchr(text, ':', length);
	const size_t name_length = colon ? (size_t)(colon - text) : length;
	const size_t digits = colon ? length - name_length - 1 : 0;
	const unsigned long weight = colon ? strtoul(colon + 1, NULL, 10) : 1;

	if (colon &&
	    (strspn(colon + 1, "0123456789") != digits || !weight || weight > RING_WEIGHT_MAX))
		return fail(fault, -EINVAL, "'%.*s': a weight goes from 1 to %u", (int)length, text,
			    RING_WEIGHT_MAX);
	if (!name_length || name_length >= sizeof(shard->name))
		return fail(fault, -EINVAL, "'%.*s': a name has 1 to %zu bytes",
			    (int)min_size(length, 80), text, sizeof(shard->name) - 1);
	for (size_t i = 0; i < name_length; i++)
		if ((uint8_t)text[i] <= ' ' || text[i] == '\x7f')
			return fail(fault, -EINVAL, "a name has no spaces or control characters");
	memcpy(shard->name, text, name_length);
	shard->weight = (uint32_t)weight;
	return 0;
}

/* This is the order in which twemproxy takes them: shorter names first. */
static int compare_shards(const void *a, const void *b)
{
	const char *x = ((const struct shard *)a)->name;
	const char *y = ((const struct shard *)b)->name;

	return strlen(x) == strlen(y) ? strcmp(x, y) : strlen(x) < strlen(y) ? -1 : 1;
}

static int read_list(struct ring *ring, const char *list, struct fault *fault)
{
	do {
		const size_t length = strcspn(list, ",");

		if (ring->shard_count == RING_SHARDS_MAX)
			return fail(fault, -EINVAL, "a ring has up to %u shards", RING_SHARDS_MAX);
		if (read_shard(list, length, &ring->shards[ring->shard_count++], fault))
			return -EINVAL;
		list += length;
	} while (*list++);
	qsort(ring->shards, ring->shard_count, sizeof(*ring->shards), compare_shards);
	for (size_t i = 1; i < ring->shard_count; i++)
		if (!compare_shards(&ring->shards[i - 1], &ring->shards[i]))
			return fail(fault, -EINVAL, "%s is named twice", ring->shards[i].name);
	return 0;
}

/* twemproxy reckons in single precision, and so gives equal shards 156 points in some rings. */
static size_t hashes_for(const struct ring *ring, const struct shard *shard, uint32_t total_weight)
{
	const float share = (float)shard->weight / (float)total_weight;
	const float points = share * POINTS_A_SHARD;
	const float hashes = points / POINTS_A_HASH * (float)ring->shard_count;

	return (size_t)floorf(hashes);
}

static int compare_points(const void *a, const void *b)
{
	const struct point *x = a;
	const struct point *y = b;

	if (x->value != y->value)
		return x->value < y->value ? -1 : 1;
	return (x->shard > y->shard) - (x->shard < y->shard);
}

static bool add_points(struct ring *ring, uint32_t shard, size_t hashes)
{
	for (size_t number = 0; number < hashes; number++) {
		char text[SHARD_NAME_BYTES + 24];
		uint8_t sum[MD5_BYTES];
		const int length =
			snprintf(text, sizeof(text), "%s-%zu", ring->shards[shard].name, number);

		if (!hash(ring, text, (size_t)length, sum))
			return false;
		for (size_t at = 0; at < MD5_BYTES; at += sizeof(uint32_t))
			ring->points[ring->point_count++] =
				(struct point){ (uint32_t)get_le(sum + at, sizeof(uint32_t)),
						shard };
	}
	return true;
}

static int place_points(struct ring *ring, struct fault *fault)
{
	uint32_t total_weight = 0;

	ring->md5 = EVP_MD_fetch(NULL, "MD5", "-fips");
	ring->context = EVP_MD_CTX_new();
	ring->points =
		calloc(ring->shard_count * (POINTS_A_SHARD + POINTS_A_HASH), sizeof(*ring->points));
	if (!ring->context || !ring->points)
		return fail(fault, -ENOMEM, "out of memory");
	for (size_t i = 0; i < ring->shard_count; i++)
		total_weight += ring->shards[i].weight;
	for (uint32_t i = 0; i < ring->shard_count; i++)
		if (!ring->md5 ||
		    !add_points(ring, i, hashes_for(ring, &ring->shards[i], total_weight)))
			return fail(fault, -ENOTSUP, "this system's OpenSSL offers no MD5");
	qsort(ring->points, ring->point_count, sizeof(*ring->points), compare_points);
	return 0;
}

/* Every point counts, with the name of its shard. The result is never 0. */
static uint64_t fingerprint_of(const struct ring *ring)
{
	uint64_t sum = 0;

	for (const struct point *point = ring->points; point < ring->points + ring->point_count;
	     point++) {
		const char *name = ring->shards[point->shard].name;

		sum += checksum_of((const uint8_t *)name, strlen(name), point->value);
	}
	return sum | 1;
}

static int make_record(struct ring *ring, const char *own, const char *list, struct fault *fault)
{
	struct shard_record *record = &ring->record;

	while (ring->own < ring->shard_count && strcmp(ring->shards[ring->own].name, own) != 0)
		ring->own++;
	if (ring->own == ring->shard_count)
		return fail(fault, -EINVAL, "does not name this shard, %.80s", own);
	memcpy(record->name, ring->shards[ring->own].name, sizeof(record->name));
	if ((size_t)snprintf(record->ring, sizeof(record->ring), "%s", list) >=
	    sizeof(record->ring))
		memcpy(record->ring + sizeof(record->ring) - sizeof("..."), "...", sizeof("..."));
	record->fingerprint = fingerprint_of(ring);
	return 0;
}

int ring_create(const char *own, const char *list, struct ring **ring, struct fault *fault)
{
	struct ring *made = calloc(1, sizeof(*made));
	int err = made ? read_list(made, list, fault) : fail(fault, -ENOMEM, "out of memory");

	if (!err)
		err = place_points(made, fault);
	if (!err)
		err = make_record(made, own, list, fault);
	if (err)
		ring_destroy(made);
	else
		*ring = made;
	return err;
}

void ring_destroy(struct ring *ring)
{
	if (!ring)
		return;
	EVP_MD_CTX_free(ring->context);
	EVP_MD_free(ring->md5);
	free(ring->points);
	free(ring);
}

const struct shard_record *ring_record(const struct ring *ring)
{
	return &ring->record;
}

static size_t shard_at(const struct ring *ring, uint32_t value)
{
	size_t low = 0;

	for (size_t high = ring->point_count; low < high;) {
		const size_t middle = low + (high - low) / 2;

		if (ring->points[middle].value < value)
			low = middle + 1;
		else
			high = middle;
	}
	return ring->points[low < ring->point_count ? low : 0].shard;
}

const char *ring_other_owner(struct ring *ring, const uint8_t *digest, size_t bytes)
{
	char key[2 * KEY_BYTES_MAX];
	uint8_t sum[MD5_BYTES];
	size_t shard;

	hex_encode(digest, bytes, key);
	if (!hash(ring, key, 2 * bytes, sum))
		return "a shard that cannot be worked out, since MD5 has failed";
	shard = shard_at(ring, (uint32_t)get_le(sum, sizeof(uint32_t)));
	return shard == ring->own ? NULL : ring->shards[shard].name;
}
