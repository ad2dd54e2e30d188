#include "tools/dedupfs/store/packer.h"

#include <errno.h>

static void put_size(struct store *store, int64_t pack, int64_t bytes)
{
	db_run(&store->db,
	       "INSERT INTO packs VALUES (?1, ?2, 0) ON CONFLICT DO UPDATE SET size = ?2 WHERE size != ?2",
	       pack, bytes);
}

static void note_pack(void *context, int64_t pack, int64_t bytes)
{
	struct packer *packer = context;

	if (pack < 0)
		return;
	put_size(packer->store, pack, bytes);
	if (pack >= packer->pack) {
		packer->pack = pack;
		packer->written = bytes;
	}
}

int packer_open(struct packer *packer, struct store *store)
{
	int err = folder_open(&packer->folder, store->folder, "packs", true);

	packer->store = store;
	packer->zstd = store->compresses ? ZSTD_createCCtx() : NULL;
	if (store->compresses && !packer->zstd)
		return failure(-ENOMEM, "out of memory");
	store_lock(store);
	/* The number of a pack that has gone missing is not used again. */
	packer->pack = db_run(&store->db, "SELECT max(id) FROM packs", 0);
	packer->written = PACK_BYTES;
	if (!err)
		err = folder_each(&packer->folder, note_pack, packer);
	store_unlock(store);
	packer->written = blocks_of(packer->written) * BLOCK;
	return err;
}

void packer_close(struct packer *packer)
{
	folder_close(&packer->folder);
	ZSTD_freeCCtx(packer->zstd);
}

static int write_out(struct packer *packer)
{
	const int64_t offset = packer->written;
	const size_t bytes = packer->buffered;

	if (!bytes)
		return 0;
	packer->written += (int64_t)bytes;
	packer->buffered = 0;
	store_lock(packer->store);
	put_size(packer->store, packer->pack, packer->written);
	store_unlock(packer->store);
	return folder_write(&packer->folder, packer->pack, packer->buffer, bytes, offset);
}

void packer_next_pack(struct packer *packer)
{
	packer->pack++;
	packer->written = 0;
}

int packer_add_record(struct packer *packer, const void *record, size_t bytes, struct place *place)
{
	const bool is_full = packer->written + (int64_t)(packer->buffered + bytes) > PACK_BYTES;
	const int err = is_full || packer->buffered + bytes > sizeof(packer->buffer) ?
				write_out(packer) :
				0;

	if (is_full)
		packer_next_pack(packer);
	place->pack = (uint32_t)packer->pack;
	place->offset = (uint32_t)((size_t)packer->written + packer->buffered);
	place->length = (uint32_t)bytes;
	memcpy(packer->buffer + packer->buffered, record, bytes);
	packer->buffered += bytes;
	return packer->pack > UINT32_MAX ? -EOVERFLOW : err;
}

int packer_add(struct packer *packer, const void *data, size_t bytes, struct chunk *chunk)
{
	const struct label label = packs_label(&packer->store->packs, chunk);

	return packer_add_record(packer, packer->record,
				 record_encode(packer->zstd, label, data, bytes, packer->record),
				 &chunk->place);
}

/* No later write shares a block with these chunks, so none that is torn can spoil them. */
int packer_sync(struct packer *packer, int err)
{
	if (!err)
		err = write_out(packer);
	if (!err)
		err = folder_sync(&packer->folder);
	packer->buffered = 0;
	packer->written = blocks_of(packer->written) * BLOCK;
	folder_close_files(&packer->folder);
	return err ? failure(err, "cannot write a pack: %s", strerror(-err)) : 0;
}

static void add_live(struct store *store, const struct place *place, int sign)
{
	if (place->pack)
		db_run(&store->db, "UPDATE packs SET live = max(live + ?2, 0) WHERE id = ?1",
		       place->pack, (int64_t)place->length * sign);
}

void packer_move(struct packer *packer, const struct place *from, const struct place *to)
{
	if (from->pack == to->pack && from->length == to->length)
		return;
	store_lock(packer->store);
	add_live(packer->store, from, -1);
	add_live(packer->store, to, 1);
	store_unlock(packer->store);
}

int packer_order(const void *one, const void *other)
{
	const struct place *a = &((const struct chunk *)one)->place;
	const struct place *b = &((const struct chunk *)other)->place;
	const uint64_t x = (uint64_t)a->pack << 32 | a->offset;
	const uint64_t y = (uint64_t)b->pack << 32 | b->offset;

	return (x > y) - (x < y);
}
