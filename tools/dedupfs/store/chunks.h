/*
 * The chunk table: an fhfec index from a chunk's digest to its place in a pack and the number of
 * pieces that refer to it. That number may be too high after a crash, and is never too low.
 *
 * Any thread may look up and read; only the worker changes it. It has its own mutex, which is never
 * held while waiting for the store's.
 */
#ifndef DEDUPFS_CHUNKS_H
#define DEDUPFS_CHUNKS_H

#include <openssl/evp.h>
#include <pthread.h>

#include "index/fhfec.h"
#include "tools/dedupfs/store/folder.h"

#define PLACE_BYTES ((size_t)20)
#define CHUNK_BYTES_MAX ((size_t)256 << 10)

/* The most digests of one call. */
#define CHUNKS_BATCH ((size_t)4096)

struct digest {
	uint8_t bytes[FHFEC_DIGEST_BYTES_MAX];
};

struct place {
	uint32_t pack; /* 0: there is no such chunk, or it is lost */
	uint32_t offset;
	uint32_t length;
	uint64_t references; /* 0, to chunks_record(): forget it */
};

struct chunk {
	struct digest digest;
	struct place place;
};

struct chunks {
	pthread_mutex_t mutex;
	struct fhfec *index;
	struct fhfec_error error;
	EVP_MD *hash;
	size_t digest_bytes;
	struct folder packs; /* for reading */
	struct chunks_scratch *scratch;
};

int chunks_create(const char *path, const char *hash);
int chunks_open(struct chunks *chunks, const char *path, int store_folder);
int chunks_close(struct chunks *chunks);

/* -EINVAL, with a message, unless OpenSSL has it and its digests are long enough to rely on. */
int chunks_check_hash(const char *name);

int chunks_hash(const struct chunks *chunks, const void *data, size_t bytes, struct digest *digest);

/* Fills in the places. With -EIO, those that damage to the table hides have none. */
int chunks_find(struct chunks *chunks, struct chunk *batch, size_t count);

/* Durable on return. */
int chunks_record(struct chunks *chunks, const struct chunk *batch, size_t count);

/* The next of all chunks, in the order of their digests. */
int chunks_next(struct chunks *chunks, struct fhfec_cursor *cursor, struct chunk *batch,
		size_t *count);

/* Reads the bytes as they are. */
int chunks_fetch(struct chunks *chunks, const struct place *place, void *data);

/* The same, but -EIO unless they have their digest. */
int chunks_read(struct chunks *chunks, const struct chunk *chunk, void *data);

/* Has the kernel start to read them. */
void chunks_read_ahead(struct chunks *chunks, const struct chunk *batch, size_t count);

/*
 * Finds places and remembers them for readers, whose lookups would otherwise be too few to fill the
 * disk's queue. chunks_hint() fills in a remembered place, and leaves any other as it is.
 */
void chunks_remember(struct chunks *chunks, struct chunk *batch, size_t count);
void chunks_hint(struct chunks *chunks, struct chunk *chunk);

void chunks_forget_pack(struct chunks *chunks, uint32_t pack);
int chunks_stats(struct chunks *chunks, struct fhfec_stats *stats);

/*
 * Takes steps of the index's sweeps and growth. If `idle`, it also shrinks an index that has
 * emptied.
 */
void chunks_tend(struct chunks *chunks, bool idle);

#endif
