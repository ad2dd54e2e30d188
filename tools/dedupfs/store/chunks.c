#include "tools/dedupfs/store/chunks.h"

#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/dedupfs/store/say.h"

#define INDEX_MEMORY ((uint64_t)12 << 20)
#define DIGEST_BYTES_MIN 16
#define ROW_GAP_BYTES 4096U
#define REMEMBERED 8192U

/* The index's batches are packed; and the places that readers will soon want. */
struct chunks_scratch {
	uint8_t digests[CHUNKS_BATCH * FHFEC_DIGEST_BYTES_MAX];
	uint8_t values[CHUNKS_BATCH * PLACE_BYTES];
	uint8_t actions[CHUNKS_BATCH];
	uint8_t known[CHUNKS_BATCH];
	struct chunk remembered[REMEMBERED];
};

static void encode(const struct place *place, uint8_t *value)
{
	const uint32_t numbers[] = { htole32(place->pack), htole32(place->offset),
				     htole32(place->length) };
	const uint64_t references = htole64(place->references);

	memcpy(mempcpy(value, numbers, sizeof(numbers)), &references, sizeof(references));
}

static struct place decode(const uint8_t *value)
{
	uint32_t numbers[3];
	uint64_t references;

	memcpy(numbers, value, sizeof(numbers));
	memcpy(&references, value + sizeof(numbers), sizeof(references));
	return (struct place){ le32toh(numbers[0]), le32toh(numbers[1]), le32toh(numbers[2]),
			       le64toh(references) };
}

int chunks_check_hash(const char *name)
{
	EVP_MD *hash = EVP_MD_fetch(NULL, name, NULL);
	const bool fit = hash && EVP_MD_get_size(hash) >= DIGEST_BYTES_MIN &&
			 !(EVP_MD_get_flags(hash) & EVP_MD_FLAG_XOF);

	EVP_MD_free(hash);
	return fit ? 0 :
		     failure(-EINVAL,
			     "hash=%s: expected an OpenSSL digest of 16 bytes or more, such as sha256",
			     name);
}

/* Whoever can write a file chooses its digests, so the index is keyed. */
int chunks_create(const char *path, const char *hash)
{
	EVP_MD *algorithm = EVP_MD_fetch(NULL, hash, NULL);
	struct fhfec_error error;
	const struct fhfec_format format = {
		.size = sizeof(format),
		.flags = FHFEC_FORMAT_FORCE | FHFEC_FORMAT_KEYED,
		.digest_bytes = algorithm ? (uint32_t)EVP_MD_get_size(algorithm) : 0,
		.value_bytes = PLACE_BYTES,
		.hash = hash,
		.label = "fhfec-dedupfs",
		.error = &error,
	};
	const int err = fhfec_format(path, &format, NULL);

	EVP_MD_free(algorithm);
	return err ? failure(err, "%s: %s", path, error.text) : 0;
}

int chunks_open(struct chunks *chunks, const char *path, int store_folder)
{
	const struct fhfec_options options = { .size = sizeof(options),
					       .flags = FHFEC_TENDED,
					       .memory = INDEX_MEMORY,
					       .error = &chunks->error };
	const int err = fhfec_open(path, &options, &chunks->index);

	pthread_mutex_init(&chunks->mutex, NULL);
	if (err)
		return failure(err, "%s: %s", path, chunks->error.text);
	chunks->digest_bytes = fhfec_digest_bytes(chunks->index);
	chunks->hash = EVP_MD_fetch(NULL, fhfec_hash(chunks->index), NULL);
	if (!chunks->hash || (size_t)EVP_MD_get_size(chunks->hash) != chunks->digest_bytes ||
	    fhfec_value_bytes(chunks->index) != PLACE_BYTES)
		return failure(-EINVAL, "%s: is no chunk table, or OpenSSL lacks its hash", path);
	chunks->scratch = calloc(1, sizeof(*chunks->scratch));
	if (!chunks->scratch)
		return failure(-ENOMEM, "out of memory");
	return folder_open(&chunks->packs, store_folder, "packs");
}

int chunks_close(struct chunks *chunks)
{
	const int err = fhfec_close(chunks->index);

	folder_close(&chunks->packs);
	EVP_MD_free(chunks->hash);
	free(chunks->scratch);
	return err ? failure(err, "the chunk table: %s", chunks->error.text) : 0;
}

int chunks_hash(const struct chunks *chunks, const void *data, size_t bytes, struct digest *digest)
{
	*digest = (struct digest){ 0 };
	return EVP_Digest(data, bytes, digest->bytes, NULL, chunks->hash, NULL) ? 0 : -ENOMEM;
}

/* Ends a call that holds the mutex. */
static int leave(struct chunks *chunks, int err)
{
	if (err)
		say("the chunk table: %s", fhfec_error(chunks->index));
	pthread_mutex_unlock(&chunks->mutex);
	return err && err != -ENOSPC ? -EIO : err;
}

static void enter_with(struct chunks *chunks, const struct chunk *batch, size_t count)
{
	pthread_mutex_lock(&chunks->mutex);
	for (size_t i = 0; i < count; i++)
		memcpy(chunks->scratch->digests + i * chunks->digest_bytes, &batch[i].digest,
		       chunks->digest_bytes);
}

static int look_up(struct chunks *chunks, struct chunk *batch, size_t count)
{
	struct chunks_scratch *space = chunks->scratch;
	const int err =
		fhfec_get(chunks->index, space->digests, count, space->known, space->values);

	for (size_t i = 0; i < count; i++)
		batch[i].place = space->known[i] == FHFEC_KNOWN ?
					 decode(space->values + i * PLACE_BYTES) :
					 (struct place){ 0 };
	return err;
}

int chunks_find(struct chunks *chunks, struct chunk *batch, size_t count)
{
	enter_with(chunks, batch, count);
	return leave(chunks, look_up(chunks, batch, count));
}

static struct chunk *memory_of(const struct chunks *chunks, const struct digest *digest)
{
	return &chunks->scratch->remembered[(size_t)(digest->bytes[0] << 8 | digest->bytes[1]) %
					    REMEMBERED];
}

/* Chunks that were stored together lie in a row. */
static void read_ahead(struct chunks *chunks, const struct chunk *batch, size_t count)
{
	for (size_t i = 0; i < count;) {
		const struct place *first = &batch[i].place;
		uint32_t end = first->offset;

		for (; i < count && batch[i].place.pack == first->pack &&
		       batch[i].place.offset - end < ROW_GAP_BYTES;
		     i++)
			end = batch[i].place.offset + batch[i].place.length;
		folder_read_ahead(&chunks->packs, first->pack, first->offset, end - first->offset);
	}
}

void chunks_read_ahead(struct chunks *chunks, const struct chunk *batch, size_t count)
{
	pthread_mutex_lock(&chunks->mutex);
	read_ahead(chunks, batch, count);
	pthread_mutex_unlock(&chunks->mutex);
}

void chunks_remember(struct chunks *chunks, struct chunk *batch, size_t count)
{
	int err;

	enter_with(chunks, batch, count);
	err = look_up(chunks, batch, count);
	read_ahead(chunks, batch, count);
	while (count--)
		*memory_of(chunks, &batch[count].digest) = batch[count];
	leave(chunks, err);
}

void chunks_hint(struct chunks *chunks, struct chunk *chunk)
{
	const struct chunk *memory = memory_of(chunks, &chunk->digest);

	pthread_mutex_lock(&chunks->mutex);
	if (memory->place.pack && !memcmp(&memory->digest, &chunk->digest, chunks->digest_bytes))
		chunk->place = memory->place;
	pthread_mutex_unlock(&chunks->mutex);
}

int chunks_record(struct chunks *chunks, const struct chunk *batch, size_t count)
{
	struct chunks_scratch *space = chunks->scratch;

	enter_with(chunks, batch, count);
	for (size_t i = 0; i < count; i++) {
		space->actions[i] = batch[i].place.references ? FHFEC_OVERWRITE : FHFEC_REMOVE;
		encode(&batch[i].place, space->values + i * PLACE_BYTES);
		memory_of(chunks, &batch[i].digest)->place.pack = 0;
	}
	return leave(chunks, fhfec_apply(chunks->index, space->actions, space->digests,
					 space->values, count, NULL, NULL));
}

int chunks_next(struct chunks *chunks, struct fhfec_cursor *cursor, struct chunk *batch,
		size_t *count)
{
	struct chunks_scratch *space = chunks->scratch;
	int err;

	pthread_mutex_lock(&chunks->mutex);
	err = fhfec_next(chunks->index, cursor, space->digests, space->values, CHUNKS_BATCH, count);
	for (size_t i = 0; i < *count; i++) {
		batch[i] = (struct chunk){ .place = decode(space->values + i * PLACE_BYTES) };
		memcpy(&batch[i].digest, space->digests + i * chunks->digest_bytes,
		       chunks->digest_bytes);
	}
	return leave(chunks, err);
}

int chunks_fetch(struct chunks *chunks, const struct place *place, void *data)
{
	int err;

	if (place->length > CHUNK_BYTES_MAX)
		return -EIO;
	pthread_mutex_lock(&chunks->mutex);
	err = folder_read(&chunks->packs, place->pack, data, place->length, place->offset);
	pthread_mutex_unlock(&chunks->mutex);
	return err;
}

int chunks_read(struct chunks *chunks, const struct chunk *chunk, void *data)
{
	struct digest digest;
	int err = chunk->place.pack ? chunks_fetch(chunks, &chunk->place, data) : -EIO;

	if (!err)
		err = chunks_hash(chunks, data, chunk->place.length, &digest);
	return !err && memcmp(&digest, &chunk->digest, chunks->digest_bytes) != 0 ? -EIO : err;
}

void chunks_forget_pack(struct chunks *chunks, uint32_t pack)
{
	pthread_mutex_lock(&chunks->mutex);
	folder_remove(&chunks->packs, pack);
	pthread_mutex_unlock(&chunks->mutex);
}

int chunks_stats(struct chunks *chunks, struct fhfec_stats *stats)
{
	*stats = (struct fhfec_stats){ .size = sizeof(*stats) };
	pthread_mutex_lock(&chunks->mutex);
	return leave(chunks, fhfec_stats(chunks->index, stats));
}

/* A table that is small already is not worth the work, and one that has no room simply stays. */
static void shrink(struct chunks *chunks)
{
	struct fhfec_resize resize = { .size = sizeof(resize) };
	struct fhfec_stats stats;

	if (chunks_stats(chunks, &stats) || stats.region_bits <= 8 ||
	    stats.digests > stats.capacity / 16)
		return;
	resize.capacity = 2 * stats.digests + 1;
	pthread_mutex_lock(&chunks->mutex);
	leave(chunks, fhfec_resize(chunks->index, &resize));
}

void chunks_tend(struct chunks *chunks, bool idle)
{
	for (int more = 1; more;) {
		pthread_mutex_lock(&chunks->mutex);
		leave(chunks, fhfec_tend(chunks->index, FHFEC_TEND_STEP, &more));
		/* A mutex is not fair: a waiting reader needs a moment to take it. */
		if (more)
			usleep(100);
	}
	if (idle)
		shrink(chunks);
}
