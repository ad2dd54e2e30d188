#include "tools/dedupfs/disk/packs.h"

#include <errno.h>
#include <stdlib.h>

#include "tools/dedupfs/disk/say.h"

#define DIGEST_BYTES_MIN 16
#define ROW_GAP_BYTES 4096U

#define WINDOW_BYTES ((size_t)(4 * MIB))

int packs_open(struct packs *packs, int store_folder)
{
	pthread_mutex_init(&packs->mutex, NULL);
	packs->zstd = ZSTD_createDCtx();
	packs->record = malloc(RECORD_BYTES_MAX);
	if (!packs->zstd || !packs->record)
		return failure(-ENOMEM, "out of memory");
	return folder_open(&packs->folder, store_folder, "packs", false);
}

void packs_close(struct packs *packs)
{
	folder_close(&packs->folder);
	EVP_MD_free(packs->hash);
	ZSTD_freeDCtx(packs->zstd);
	free(packs->record);
}

size_t packs_digest_bytes(const char *hash)
{
	EVP_MD *found = EVP_MD_fetch(NULL, hash, NULL);
	const int bytes =
		found && !(EVP_MD_get_flags(found) & EVP_MD_FLAG_XOF) ? EVP_MD_get_size(found) : 0;

	EVP_MD_free(found);
	return bytes >= DIGEST_BYTES_MIN ? (size_t)bytes : 0;
}

bool packs_use_hash(struct packs *packs, const char *hash)
{
	EVP_MD_free(packs->hash);
	packs->hash = EVP_MD_fetch(NULL, hash, NULL);
	packs->digest_bytes = packs_digest_bytes(hash);
	snprintf(packs->hash_name, sizeof(packs->hash_name), "%s", hash);
	return packs->hash && packs->digest_bytes;
}

int packs_hash(const struct packs *packs, const void *data, size_t bytes, struct digest *digest)
{
	*digest = (struct digest){ 0 };
	return EVP_Digest(data, bytes, digest->bytes, NULL, packs->hash, NULL) ? 0 : -ENOMEM;
}

static int fetch(struct packs *packs, const struct place *place, void *record)
{
	if (!place->pack || place->length > RECORD_BYTES_MAX)
		return -EIO;
	return folder_read(&packs->folder, place->pack, record, place->length, place->offset);
}

int packs_fetch(struct packs *packs, const struct place *place, void *record)
{
	int err;

	pthread_mutex_lock(&packs->mutex);
	err = fetch(packs, place, record);
	pthread_mutex_unlock(&packs->mutex);
	return err;
}

int packs_unpack(struct packs *packs, const struct chunk *chunk, void *data)
{
	int result;

	pthread_mutex_lock(&packs->mutex);
	result = fetch(packs, &chunk->place, packs->record);
	if (!result)
		result = record_decode(packs->zstd, packs_label(packs, chunk), packs->record,
				       chunk->place.length, data);
	pthread_mutex_unlock(&packs->mutex);
	return result;
}

static int verify(const struct packs *packs, const struct chunk *chunk, const void *data, int bytes)
{
	struct digest digest;

	if (bytes < 0 || packs_hash(packs, data, (size_t)bytes, &digest))
		return -EIO;
	return memcmp(&digest, &chunk->digest, packs->digest_bytes) ? -EIO : bytes;
}

int packs_read(struct packs *packs, const struct chunk *chunk, void *data)
{
	return verify(packs, chunk, data, packs_unpack(packs, chunk, data));
}

/* Chunks that were stored together lie in a row. */
void packs_read_ahead(struct packs *packs, const struct chunk *batch, size_t count)
{
	pthread_mutex_lock(&packs->mutex);
	for (size_t i = 0; i < count;) {
		const struct place *first = &batch[i].place;
		uint32_t end = first->offset;

		for (; i < count && batch[i].place.pack == first->pack &&
		       batch[i].place.offset - end < ROW_GAP_BYTES;
		     i++)
			end = batch[i].place.offset + batch[i].place.length;
		folder_read_ahead(&packs->folder, first->pack, first->offset, end - first->offset);
	}
	pthread_mutex_unlock(&packs->mutex);
}

void packs_remove(struct packs *packs, uint32_t pack)
{
	pthread_mutex_lock(&packs->mutex);
	folder_remove(&packs->folder, pack);
	pthread_mutex_unlock(&packs->mutex);
}

struct scan {
	struct packs *packs;
	void (*visit)(void *context, const struct chunk *chunk, int bytes);
	void *context;
	uint8_t data[CHUNK_BYTES_MAX];
	uint8_t window[WINDOW_BYTES + RECORD_BYTES_MAX];
};

/* What cannot be read is taken for zeros, which no digest will vouch for. */
static void fill_window(struct scan *scan, int64_t pack, int64_t offset, size_t bytes)
{
	if (!folder_read(&scan->packs->folder, pack, scan->window, bytes, offset))
		return;
	for (size_t at = 0, step; at < bytes; at += step) {
		step = min_size(BLOCK_BYTES - ((size_t)offset + at) % BLOCK_BYTES, bytes - at);
		if (folder_read(&scan->packs->folder, pack, scan->window + at, step,
				offset + (int64_t)at))
			memset(scan->window + at, 0, step);
	}
}

/* The length of the sound record that begins there, or else 0. */
static size_t try_record(struct scan *scan, struct place place, const uint8_t *record, size_t space)
{
	struct packs *packs = scan->packs;
	struct chunk chunk = { .place = place };
	int bytes;

	chunk.place.length = (uint32_t)record_length(record, space, packs->digest_bytes);
	if (!chunk.place.length)
		return 0;
	memcpy(&chunk.digest, record + RECORD_DIGEST_AT, packs->digest_bytes);
	bytes = record_decode(packs->zstd, packs_label(packs, &chunk), record, chunk.place.length,
			      scan->data);
	if (verify(packs, &chunk, scan->data, bytes) < 0)
		return 0;
	scan->visit(scan->context, &chunk, bytes);
	return chunk.place.length;
}

static void scan_pack(void *context, int64_t pack, int64_t size)
{
	struct scan *scan = context;

	for (int64_t offset = 0; pack > 0 && offset < size && offset <= UINT32_MAX;) {
		const size_t bytes =
			(size_t)min_u64((uint64_t)(size - offset), sizeof(scan->window));
		size_t at = 0;

		fill_window(scan, pack, offset, bytes);
		while (at < min_size(bytes, WINDOW_BYTES)) {
			const struct place place = { (uint32_t)pack,
						     (uint32_t)((size_t)offset + at) };
			const size_t length =
				try_record(scan, place, scan->window + at, bytes - at);
			const uint8_t *next = length ? NULL :
						       memchr(scan->window + at + 1, *RECORD_MAGIC,
							      bytes - at - 1);

			at = length ? at + length : next ? (size_t)(next - scan->window) : bytes;
		}
		offset += (int64_t)at;
	}
}

int packs_scan(struct packs *packs,
	       void (*visit)(void *context, const struct chunk *chunk, int bytes), void *context)
{
	struct scan *scan = malloc(sizeof(*scan));
	int err;

	if (!scan)
		return failure(-ENOMEM, "out of memory");
	scan->packs = packs;
	scan->visit = visit;
	scan->context = context;
	pthread_mutex_lock(&packs->mutex);
	err = folder_each(&packs->folder, scan_pack, scan);
	pthread_mutex_unlock(&packs->mutex);
	free(scan);
	return err;
}
