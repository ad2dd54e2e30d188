#include "index/scan/hashing.h"

#include <errno.h>
#include <stdlib.h>

#include "index/scan/crypto.h"
#include "index/scan/ssig.h"

struct hasher {
	const struct hashing *settings;
	struct crypto crypto;
	EVP_MD *algorithm;
	EVP_MD_CTX *context;
	struct ssig ssig;
	uint64_t length;
	struct chunker chunker;
	struct job *job;
};

static bool is_whole(const struct hasher *hasher)
{
	return hasher->settings->chunking.method == CHUNK_WHOLE;
}

static void destroy(void *state)
{
	struct hasher *hasher = state;

	if (hasher->algorithm) {
		hasher->crypto.EVP_MD_CTX_free(hasher->context);
		hasher->crypto.EVP_MD_free(hasher->algorithm);
	}
	chunker_free(&hasher->chunker);
	free(hasher);
}

static int create(const void *settings, void **state, struct fault *fault)
{
	struct hasher *hasher = calloc(1, sizeof(*hasher));
	int err = hasher ? crypto_load(&hasher->crypto, fault) : -ENOMEM;

	*state = hasher;
	if (err)
		return err;
	hasher->settings = settings;
	hasher->algorithm = hasher->crypto.EVP_MD_fetch(NULL, hasher->settings->hash.base, NULL);
	hasher->context = hasher->algorithm ? hasher->crypto.EVP_MD_CTX_new() : NULL;
	if (!hasher->context)
		return -ENOMEM;
	return is_whole(hasher) ? 0 : chunker_init(&hasher->chunker, hasher->settings->chunking);
}

static int start_digest(struct hasher *hasher)
{
	hasher->length = 0;
	if (hasher->settings->hash.with_ssig)
		hasher->ssig = (struct ssig){ 0 };
	return hasher->crypto.EVP_DigestInit_ex2(hasher->context, hasher->algorithm, NULL) ? 0 :
											     -EIO;
}

static int feed_digest(struct hasher *hasher, const uint8_t *data, size_t bytes)
{
	hasher->length += bytes;
	if (hasher->settings->hash.with_ssig)
		ssig_update(&hasher->ssig, data, bytes);
	return hasher->crypto.EVP_DigestUpdate(hasher->context, data, bytes) ? 0 : -EIO;
}

static int end_digest(struct hasher *hasher)
{
	const struct hash_kind *hash = &hasher->settings->hash;
	uint8_t record[HASHING_LENGTH_BYTES + EVP_MAX_MD_SIZE];
	uint8_t *digest = record + HASHING_LENGTH_BYTES;

	put_le(record, HASHING_LENGTH_BYTES, hasher->length);
	if (!hasher->crypto.EVP_DigestFinal_ex(hasher->context, digest, NULL))
		return -EIO;
	if (hash->with_ssig)
		ssig_final(&hasher->ssig, digest + hash->bytes - SSIG_BYTES);
	return job_put(hasher->job, record, HASHING_LENGTH_BYTES + hash->bytes);
}

static int digest_chunk(void *state, const uint8_t *chunk, size_t bytes)
{
	int err = start_digest(state);

	if (!err)
		err = feed_digest(state, chunk, bytes);
	return err ? err : end_digest(state);
}

static int begin(void *state, struct job *job)
{
	struct hasher *hasher = state;

	hasher->job = job;
	return is_whole(hasher) ? start_digest(hasher) :
				  chunker_finish(&hasher->chunker, NULL, NULL);
}

static int push(void *state, const uint8_t *data, size_t bytes)
{
	struct hasher *hasher = state;

	return is_whole(hasher) ? feed_digest(hasher, data, bytes) :
				  chunker_push(&hasher->chunker, data, bytes, digest_chunk, hasher);
}

static int end(void *state)
{
	struct hasher *hasher = state;

	return is_whole(hasher) ? end_digest(hasher) :
				  chunker_finish(&hasher->chunker, digest_chunk, hasher);
}

struct digester hashing_digester(const struct hashing *settings)
{
	return (struct digester){ create, destroy, begin, push, end, settings };
}
