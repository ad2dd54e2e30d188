/*
 * The chunk table: an fhfec index from a chunk's digest to its place in a pack and the number of
 * pieces that refer to it. That number may be too high after a crash, and is never too low.
 *
 * Any thread may look up; only the worker changes it. It has its own mutex, which is never held
 * while waiting for the store's. -EBADMSG means that the table is damaged or missing: the call has
 * then done what it could.
 */
#ifndef DEDUPFS_CHUNKS_H
#define DEDUPFS_CHUNKS_H

#include <stdatomic.h>

#include "tools/dedupfs/disk/packs.h"

/* The most digests of one call. */
#define CHUNKS_BATCH ((size_t)4096)

/* What ties the table to its catalogue; see tie.h. It is written before each batch of changes. */
struct table_tie {
	_Atomic uint32_t epoch;
	_Atomic int64_t serial;	    /* of the latest batch that is durable */
	_Atomic int64_t generation; /* of the catalogue, as of then */
};

struct chunks {
	pthread_mutex_t mutex;
	struct fhfec *index; /* NULL if it cannot be opened */
	struct fhfec_error error;
	size_t digest_bytes;
	struct table_tie tie;
	bool has_tie;
	int told; /* the latest error that was said */
	struct chunks_scratch *scratch;
};

int chunks_create(const char *path, const char *hash);

/* Reads the tie, or leaves it zeros. A failure leaves its reason in `error`, and says nothing. */
int chunks_open(struct chunks *chunks, const char *path, bool is_read_only);
int chunks_close(struct chunks *chunks);

/* Fills in the places. Those that damage hides have none. */
int chunks_find(struct chunks *chunks, struct chunk *batch, size_t count);

/* Durable on return. */
int chunks_record(struct chunks *chunks, const struct chunk *batch, size_t count);

/* The next of all chunks, in no useful order. After damage the cursor is at its end or further on.
 */
int chunks_next(struct chunks *chunks, struct fhfec_cursor *cursor, struct chunk *batch,
		size_t *count);

/*
 * Finds places and remembers them for readers, whose lookups would otherwise be too few to fill the
 * disk's queue. chunks_hint() fills in a remembered place, and leaves any other as it is.
 */
void chunks_remember(struct chunks *chunks, struct chunk *batch, size_t count);
void chunks_hint(struct chunks *chunks, struct chunk *chunk);

/* `digests` does not count the tie. */
int chunks_stats(struct chunks *chunks, struct fhfec_stats *stats);

/* Reads all of the table. */
bool chunks_are_sound(struct chunks *chunks);

/*
 * Takes steps of the index's sweeps and growth. If `idle`, it also shrinks an index that has
 * emptied.
 */
void chunks_tend(struct chunks *chunks, bool idle);

#endif
