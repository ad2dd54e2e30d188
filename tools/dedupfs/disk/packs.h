/*
 * Reads chunks from their packs, and knows the hash that names them. Any thread may use it. It has
 * its own mutex, which is never held while waiting for the store's.
 */
#ifndef DEDUPFS_PACKS_H
#define DEDUPFS_PACKS_H

#include <openssl/evp.h>
#include <pthread.h>

#include "tools/dedupfs/disk/folder.h"
#include "tools/dedupfs/disk/record.h"

/* Where a record, or a bare chunk, lies. */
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

struct packs {
	pthread_mutex_t mutex;
	struct folder folder;
	char hash_name[32];
	EVP_MD *hash;
	size_t digest_bytes;
	ZSTD_DCtx *zstd;
	uint8_t *record;
};

static inline struct label packs_label(const struct packs *packs, const struct chunk *chunk)
{
	return (struct label){ &chunk->digest, packs->digest_bytes };
}

/* `packs` is zeroed, and may be closed whether or not it was opened. */
int packs_open(struct packs *packs, int store_folder);
void packs_close(struct packs *packs);

/* The length of that hash's digests; 0 unless OpenSSL has it, and it is long enough to rely on. */
size_t packs_digest_bytes(const char *hash);

/* False if that length is 0. */
bool packs_use_hash(struct packs *packs, const char *hash);

int packs_hash(const struct packs *packs, const void *data, size_t bytes, struct digest *digest);

/* Reads up to RECORD_BYTES_MAX bytes as they are. */
int packs_fetch(struct packs *packs, const struct place *place, void *record);

/* Both return the chunk's length, or -EIO. Only the second verifies its digest. */
int packs_unpack(struct packs *packs, const struct chunk *chunk, void *data);
int packs_read(struct packs *packs, const struct chunk *chunk, void *data);

/* Has the kernel start to read them. */
void packs_read_ahead(struct packs *packs, const struct chunk *batch, size_t count);

void packs_remove(struct packs *packs, uint32_t pack);

/* Shows each sound record of every pack, going on past whatever is damaged or unreadable. */
int packs_scan(struct packs *packs,
	       void (*visit)(void *context, const struct chunk *chunk, int bytes), void *context);

#endif
