#include "index/scan/sampling.h"

#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>
#define ZLIB_CONST
#include <zlib.h>

#include "index/common/dynamic.h"
#include "index/scan/ssig.h"

#define GZIP_FORMAT (16 + MAX_WBITS)
#define GZIP_LEVEL 6

#define FUNCTIONS(X)     \
	X(deflateInit2_) \
	X(deflate)       \
	X(deflateReset)  \
	X(deflateEnd)

struct sampler {
	FUNCTIONS(DYNAMIC_MEMBER)
	const struct sampling *settings;
	struct job *job;
	size_t way; /* at hand */
	struct chunker chunkers[WAYS_MAX];
	XXH3_state_t *whole;
	struct ssig whole_ssig;
	bool deflating;
	z_stream stream;
	uint8_t discarded[64 * KIB];
};

typedef struct sampler dynamic_functions;

static void destroy(void *state)
{
	struct sampler *sampler = state;

	for (size_t way = 0; way < WAYS_MAX; way++)
		chunker_free(&sampler->chunkers[way]);
	if (sampler->deflating)
		sampler->deflateEnd(&sampler->stream);
	XXH3_freeState(sampler->whole);
	free(sampler);
}

static int create(const void *context, void **state, struct fault *fault)
{
	static const struct dynamic_symbol symbols[] = { FUNCTIONS(DYNAMIC_SYMBOL){ NULL, 0 } };
	const struct sampling *settings = context;
	struct sampler *sampler = calloc(1, sizeof(*sampler));
	int err = 0;

	*state = sampler;
	if (!sampler)
		return -ENOMEM;
	sampler->settings = settings;
	sampler->whole = XXH3_createState();
	for (size_t way = 0; way < settings->way_count && !err; way++)
		if (settings->ways[way].method != CHUNK_WHOLE)
			err = chunker_init(&sampler->chunkers[way], settings->ways[way]);
	if (!err && settings->gzip)
		err = dynamic_load("libz.so.1", symbols, sampler, fault);
	if (!err && settings->gzip)
		sampler->deflating =
			sampler->deflateInit2_(&sampler->stream, GZIP_LEVEL, Z_DEFLATED,
					       GZIP_FORMAT, 8, Z_DEFAULT_STRATEGY, ZLIB_VERSION,
					       (int)sizeof(z_stream)) == Z_OK;
	return err || (sampler->whole && sampler->deflating == settings->gzip) ? err : -ENOMEM;
}

static int put(const struct sampler *sampler, XXH128_hash_t hash, uint64_t length,
	       const struct ssig *ssig)
{
	struct sample sample = { .length = length, .way = (uint16_t)sampler->way };
	uint8_t signature[SSIG_BYTES];

	put_le(sample.id, 8, hash.low64);
	put_le(sample.id + 8, 8, hash.high64 + sampler->way);
	if (ssig) {
		ssig_final(ssig, signature);
		sample.signature = (uint16_t)get_le(signature, SSIG_BYTES);
	}
	return job_put(sampler->job, &sample, sizeof(sample));
}

static bool is_signed(const struct sampler *sampler)
{
	return sampler->way == sampler->settings->signed_way;
}

static int sample_chunk(void *state, const uint8_t *chunk, size_t bytes)
{
	struct ssig ssig;

	if (!is_signed(state))
		return put(state, XXH3_128bits(chunk, bytes), bytes, NULL);
	ssig = (struct ssig){ 0 };
	ssig_update(&ssig, chunk, bytes);
	return put(state, XXH3_128bits(chunk, bytes), bytes, &ssig);
}

static void squeeze(struct sampler *sampler, const uint8_t *data, size_t bytes, int flush)
{
	sampler->stream.next_in = data;
	sampler->stream.avail_in = (uInt)bytes;
	do {
		sampler->stream.next_out = sampler->discarded;
		sampler->stream.avail_out = sizeof(sampler->discarded);
		sampler->deflate(&sampler->stream, flush);
	} while (!sampler->stream.avail_out);
}

static int begin(void *state, struct job *job)
{
	struct sampler *sampler = state;

	sampler->job = job;
	sampler->whole_ssig = (struct ssig){ 0 };
	XXH3_128bits_reset(sampler->whole);
	for (size_t way = 0; way < WAYS_MAX; way++)
		chunker_finish(&sampler->chunkers[way], NULL, NULL);
	if (sampler->deflating)
		sampler->deflateReset(&sampler->stream);
	return 0;
}

static int push(void *state, const uint8_t *data, size_t bytes)
{
	struct sampler *sampler = state;
	int err = 0;

	for (sampler->way = 0; sampler->way < sampler->settings->way_count && !err;
	     sampler->way++) {
		if (sampler->settings->ways[sampler->way].method != CHUNK_WHOLE) {
			err = chunker_push(&sampler->chunkers[sampler->way], data, bytes,
					   sample_chunk, sampler);
			continue;
		}
		XXH3_128bits_update(sampler->whole, data, bytes);
		if (is_signed(sampler))
			ssig_update(&sampler->whole_ssig, data, bytes);
	}
	if (sampler->deflating)
		squeeze(sampler, data, bytes, Z_NO_FLUSH);
	return err;
}

static int end(void *state)
{
	struct sampler *sampler = state;
	int err = 0;

	for (sampler->way = 0; sampler->way < sampler->settings->way_count && !err; sampler->way++)
		if (sampler->settings->ways[sampler->way].method != CHUNK_WHOLE)
			err = chunker_finish(&sampler->chunkers[sampler->way], sample_chunk,
					     sampler);
		else
			err = put(sampler, XXH3_128bits_digest(sampler->whole), sampler->job->bytes,
				  is_signed(sampler) ? &sampler->whole_ssig : NULL);
	if (err || !sampler->deflating)
		return err;
	squeeze(sampler, NULL, 0, Z_FINISH);
	sampler->way = WAY_GZIP;
	return put(sampler, (XXH128_hash_t){ 0, 0 }, sampler->stream.total_out, NULL);
}

struct digester sampling_digester(const struct sampling *settings)
{
	return (struct digester){ create, destroy, begin, push, end, settings };
}
