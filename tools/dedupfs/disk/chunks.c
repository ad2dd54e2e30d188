#include "tools/dedupfs/disk/chunks.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/dedupfs/disk/say.h"

#define INDEX_MEMORY ((uint64_t)12 << 20)
#define PLACE_BYTES ((size_t)20)
#define REMEMBERED 8192U

/* The tie is the value of this digest, which no chunk has. */
static const struct digest tie_digest;

/* The index's batches are packed; and the places that readers will soon want. */
struct chunks_scratch {
	uint8_t digests[(CHUNKS_BATCH + 1) * FHFEC_DIGEST_BYTES_MAX];
	uint8_t values[(CHUNKS_BATCH + 1) * PLACE_BYTES];
	uint8_t actions[CHUNKS_BATCH + 1];
	uint8_t known[CHUNKS_BATCH];
	struct chunk remembered[REMEMBERED];
};

static void encode(const struct place *place, uint8_t *value)
{
	put_le(value, 4, place->pack);
	put_le(value + 4, 4, place->offset);
	put_le(value + 8, 4, place->length);
	put_le(value + 12, 8, place->references);
}

static struct place decode(const uint8_t *value)
{
	return (struct place){ (uint32_t)get_le(value, 4), (uint32_t)get_le(value + 4, 4),
			       (uint32_t)get_le(value + 8, 4), get_le(value + 12, 8) };
}

/* Whoever can write a file chooses its digests, so the index is keyed. */
int chunks_create(const char *path, const char *hash)
{
	struct fhfec_error error;
	const struct fhfec_format format = {
		.size = sizeof(format),
		.flags = FHFEC_FORMAT_FORCE | FHFEC_FORMAT_KEYED,
		.digest_bytes = (uint32_t)packs_digest_bytes(hash),
		.value_bytes = PLACE_BYTES,
		.hash = hash,
		.label = "fhfec-dedupfs",
		.error = &error,
	};
	const int err = fhfec_format(path, &format, NULL);

	return err ? failure(err, "%s: %s", path, error.text) : 0;
}

static void read_tie(struct chunks *chunks)
{
	uint8_t value[PLACE_BYTES];
	uint8_t known;

	chunks->has_tie =
		!fhfec_get(chunks->index, &tie_digest, 1, &known, value) && known == FHFEC_KNOWN;
	if (!chunks->has_tie)
		return;
	chunks->tie.epoch = (uint32_t)get_le(value, 4);
	chunks->tie.serial = (int64_t)get_le(value + 4, 8);
	chunks->tie.generation = (int64_t)get_le(value + 12, 8);
}

int chunks_open(struct chunks *chunks, const char *path, bool is_read_only)
{
	const struct fhfec_options options = { .size = sizeof(options),
					       .flags = is_read_only ? FHFEC_READ_ONLY :
								       FHFEC_TENDED,
					       .memory = INDEX_MEMORY,
					       .error = &chunks->error };
	int err;

	*chunks = (struct chunks){ .error = { "out of memory" },
				   .scratch = calloc(1, sizeof(*chunks->scratch)) };
	pthread_mutex_init(&chunks->mutex, NULL);
	err = chunks->scratch ? fhfec_open(path, &options, &chunks->index) : -ENOMEM;
	if (err)
		return err;
	chunks->digest_bytes = fhfec_digest_bytes(chunks->index);
	if (fhfec_value_bytes(chunks->index) == PLACE_BYTES) {
		read_tie(chunks);
		return 0;
	}
	fhfec_close(chunks->index);
	chunks->index = NULL;
	chunks->error = (struct fhfec_error){ "is no chunk table" };
	return -EMEDIUMTYPE;
}

/* Damage only keeps a sweep from being whole, and has been said where it mattered. */
int chunks_close(struct chunks *chunks)
{
	const int err = fhfec_close(chunks->index);

	free(chunks->scratch);
	chunks->index = NULL;
	chunks->scratch = NULL;
	return err && err != -EBADMSG ? failure(err, "the chunk table: %s", chunks->error.text) : 0;
}

/* Ends a call that holds the mutex. */
static int leave(struct chunks *chunks, int err)
{
	if (err && err != chunks->told && chunks->index) {
		say("the chunk table: %s", err == -EBADMSG ?
						   "is damaged; run fhfec-dedupfs --check" :
						   fhfec_error(chunks->index));
		chunks->told = err;
	}
	pthread_mutex_unlock(&chunks->mutex);
	return err && err != -ENOSPC && err != -EBADMSG ? -EIO : err;
}

static void put_digests(struct chunks *chunks, size_t at, const struct chunk *batch, size_t count)
{
	for (size_t i = 0; i < count; i++)
		memcpy(chunks->scratch->digests + (at + i) * chunks->digest_bytes, &batch[i].digest,
		       chunks->digest_bytes);
}

static int look_up(struct chunks *chunks, struct chunk *batch, size_t count)
{
	struct chunks_scratch *space = chunks->scratch;
	int err = -EBADMSG;

	memset(space->known, FHFEC_UNANSWERED, count);
	put_digests(chunks, 0, batch, count);
	if (chunks->index)
		err = fhfec_get(chunks->index, space->digests, count, space->known, space->values);
	for (size_t i = 0; i < count; i++)
		batch[i].place = space->known[i] == FHFEC_KNOWN ?
					 decode(space->values + i * PLACE_BYTES) :
					 (struct place){ 0 };
	return err;
}

int chunks_find(struct chunks *chunks, struct chunk *batch, size_t count)
{
	pthread_mutex_lock(&chunks->mutex);
	return leave(chunks, look_up(chunks, batch, count));
}

static struct chunk *memory_of(const struct chunks *chunks, const struct digest *digest)
{
	return &chunks->scratch->remembered[(size_t)(digest->bytes[0] << 8 | digest->bytes[1]) %
					    REMEMBERED];
}

void chunks_remember(struct chunks *chunks, struct chunk *batch, size_t count)
{
	int err;

	pthread_mutex_lock(&chunks->mutex);
	err = look_up(chunks, batch, count);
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

static void put_tie(struct chunks *chunks)
{
	struct chunks_scratch *space = chunks->scratch;

	memcpy(space->digests, &tie_digest, chunks->digest_bytes);
	space->actions[0] = FHFEC_OVERWRITE;
	put_le(space->values, 4, chunks->tie.epoch);
	put_le(space->values + 4, 8, (uint64_t)chunks->tie.serial + 1);
	put_le(space->values + 12, 8, (uint64_t)chunks->tie.generation);
}

int chunks_record(struct chunks *chunks, const struct chunk *batch, size_t count)
{
	struct chunks_scratch *space = chunks->scratch;
	int err;

	if (!chunks->index)
		return -EBADMSG;
	pthread_mutex_lock(&chunks->mutex);
	put_tie(chunks);
	put_digests(chunks, 1, batch, count);
	for (size_t i = 0; i < count; i++) {
		space->actions[i + 1] = batch[i].place.references ? FHFEC_OVERWRITE : FHFEC_REMOVE;
		encode(&batch[i].place, space->values + (i + 1) * PLACE_BYTES);
		memory_of(chunks, &batch[i].digest)->place.pack = 0;
	}
	err = fhfec_apply(chunks->index, space->actions, space->digests, space->values, count + 1,
			  NULL, NULL);
	chunks->tie.serial += !err;
	chunks->has_tie |= !err;
	return leave(chunks, err);
}

int chunks_next(struct chunks *chunks, struct fhfec_cursor *cursor, struct chunk *batch,
		size_t *count)
{
	struct chunks_scratch *space = chunks->scratch;
	size_t listed = 0;
	int err = -EBADMSG;

	pthread_mutex_lock(&chunks->mutex);
	if (chunks->index)
		err = fhfec_next(chunks->index, cursor, space->digests, space->values, CHUNKS_BATCH,
				 &listed);
	cursor->done |= err && !listed;
	*count = 0;
	for (size_t i = 0; i < listed; i++) {
		batch[*count] = (struct chunk){ .place = decode(space->values + i * PLACE_BYTES) };
		memcpy(&batch[*count].digest, space->digests + i * chunks->digest_bytes,
		       chunks->digest_bytes);
		*count += memcmp(&batch[*count].digest, &tie_digest, sizeof(tie_digest)) != 0;
	}
	return leave(chunks, err);
}

int chunks_stats(struct chunks *chunks, struct fhfec_stats *stats)
{
	int err;

	*stats = (struct fhfec_stats){ .size = sizeof(*stats) };
	pthread_mutex_lock(&chunks->mutex);
	err = chunks->index ? fhfec_stats(chunks->index, stats) : -EBADMSG;
	stats->digests = excess(stats->digests, chunks->has_tie);
	return leave(chunks, err);
}

bool chunks_are_sound(struct chunks *chunks)
{
	struct fhfec_check check = { .size = sizeof(check) };

	return chunks->index && !fhfec_check(chunks->index, &check) && !check.problems;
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
	for (int more = 1; more && chunks->index;) {
		pthread_mutex_lock(&chunks->mutex);
		if (leave(chunks, fhfec_tend(chunks->index, FHFEC_TEND_STEP, &more)))
			return;
		/* A mutex is not fair: a waiting reader needs a moment to take it. */
		if (more)
			usleep(100);
	}
	if (idle)
		shrink(chunks);
}
