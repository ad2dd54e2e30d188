/*
 * Appends chunks to packs, and keeps the catalogue's count of each pack's live bytes. That count
 * only guides compaction: whether a chunk is live is for the chunk table to say. For one thread.
 */
#ifndef DEDUPFS_PACKER_H
#define DEDUPFS_PACKER_H

#include "tools/dedupfs/store/store.h"

#define PACK_BYTES ((int64_t)64 << 20)
#define PACKER_BUFFER_BYTES ((size_t)1 << 20)

struct packer {
	struct store *store;
	struct folder folder;
	int64_t pack;
	int64_t written; /* bytes of it, before those in the buffer */
	size_t buffered;
	ZSTD_CCtx *zstd; /* NULL if nothing is compressed */
	uint8_t record[RECORD_BYTES_MAX];
	uint8_t buffer[PACKER_BUFFER_BYTES];
};

/*
 * It also brings the catalogue's list of packs into line with the folder, as a crash may require.
 */
int packer_open(struct packer *packer, struct store *store);
void packer_close(struct packer *packer);

/* Both set all of the chunk's place but its references. The second takes a finished record. */
int packer_add(struct packer *packer, const void *data, size_t bytes, struct chunk *chunk);
int packer_add_record(struct packer *packer, const void *record, size_t bytes, struct place *place);

/*
 * Follows the adds, whose result is `err`. Unless it returns 0, none of their places may be used.
 */
int packer_sync(struct packer *packer, int err);

/* Goes on in a new pack. Only after packer_sync(). */
void packer_next_pack(struct packer *packer);

/* Moves a chunk's bytes in the count of live ones. Either place may be none. Takes the mutex. */
void packer_move(struct packer *packer, const struct place *from, const struct place *to);

/* For qsort(): chunks in the order in which they lie. */
int packer_order(const void *one, const void *other);

#endif
