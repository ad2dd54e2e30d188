#include "tools/dedupfs/store/compaction.h"

#include <stdlib.h>

#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/tie.h"

/* The packs and the chunks of one compaction. */
#define VICTIMS_MAX ((size_t)256)
#define MOVERS_MAX ((size_t)32768)
#define MOVED_BYTES_MAX ((int64_t)128 << 20)
#define SPARE_BYTES ((int64_t)2 << 20)

/* A compaction reads the whole table, so while there is room it waits to free about that much. */
#define TABLE_BYTES_A_CHUNK 64

/* A pack is a victim if its live share is under this, by urgency. */
static const int live_percents[] = {
	[COMPACT_LAZILY] = 50, [COMPACT_EAGERLY] = 90, [COMPACT_FULLY] = 98
};

struct compaction {
	struct packer *packer;
	int64_t live;
	size_t victim_count;
	uint32_t victims[VICTIMS_MAX];
	bool kept[VICTIMS_MAX]; /* a live chunk stays in it */
	size_t count;
	struct chunk movers[MOVERS_MAX];
	struct chunk batch[CHUNKS_BATCH];
	uint8_t data[RECORD_BYTES_MAX];
};

/* The emptiest first. Returns what is dead. A few blocks of padding would only come back. */
static int64_t choose_victims(struct compaction *compaction, int live_percent)
{
	struct store *store = compaction->packer->store;
	sqlite3_stmt *row;
	int64_t dead = 0;

	store_lock(store);
	row = db_query(
		&store->db,
		"SELECT id, size, live FROM packs WHERE (100 * live < ?1 * size AND (size - live > ?3 OR 2 * live < size)) OR size = 0 "
		"ORDER BY 1.0 * live / size LIMIT ?2",
		live_percent, VICTIMS_MAX, 4 * BLOCK);
	while (!store->db.err && compaction->live < MOVED_BYTES_MAX && db_row(&store->db, row)) {
		compaction->live += db_number(row, 2);
		compaction->victims[compaction->victim_count++] = (uint32_t)db_number(row, 0);
		dead += db_number(row, 1) - db_number(row, 2);
	}
	db_end(row);
	store_unlock(store);
	return dead;
}

static size_t victim_of(const struct compaction *compaction, uint32_t pack)
{
	size_t i = 0;

	while (i < compaction->victim_count && compaction->victims[i] != pack)
		i++;
	return i;
}

/*
 * Only the table says what is live, so neither a wrong count nor a damaged pack can lose a chunk.
 */
static int find_movers(struct compaction *compaction)
{
	struct fhfec_cursor cursor = { 0 };
	int err = 0;

	for (size_t count; !cursor.done && !err;) {
		err = chunks_next(&compaction->packer->store->chunks, &cursor, compaction->batch,
				  &count);
		for (const struct chunk *chunk = compaction->batch;
		     chunk < compaction->batch + count; chunk++) {
			const size_t victim = victim_of(compaction, chunk->place.pack);

			if (victim < compaction->victim_count && compaction->count < MOVERS_MAX)
				compaction->movers[compaction->count++] = *chunk;
			else if (victim < compaction->victim_count)
				compaction->kept[victim] = true;
		}
	}
	qsort(compaction->movers, compaction->count, sizeof(struct chunk), packer_order);
	return err;
}

/* How many of the movers from `first` on the disk has room for now. */
static size_t movers_that_fit(const struct compaction *compaction, size_t first)
{
	struct store *store = compaction->packer->store;
	size_t count = 0;
	int64_t space;

	store_lock(store);
	space = room_left(store) - SPARE_BYTES;
	if (space < (int64_t)CHUNK_BYTES_MAX && room_drop_ballast(store))
		space = room_left(store) - SPARE_BYTES;
	store_unlock(store);
	while (count < CHUNKS_BATCH && first + count < compaction->count &&
	       (space -= compaction->movers[first + count].place.length) >= 0)
		count++;
	return count;
}

/* Frees all that lies before the next mover, so that a full disk has room for the ones after. */
static void punch_before(struct compaction *compaction, size_t next)
{
	const struct place *place = &compaction->movers[next].place;
	struct packer *packer = compaction->packer;

	store_lock(packer->store);
	for (size_t i = 0; i < compaction->victim_count; i++)
		if (!compaction->kept[i] && compaction->victims[i] <= place->pack)
			folder_punch(&packer->folder, compaction->victims[i], 0,
				     compaction->victims[i] < place->pack ?
					     PACK_BYTES :
					     place->offset / BLOCK * BLOCK);
	store_unlock(packer->store);
	folder_close_files(&packer->folder);
}

/* A bare chunk becomes a record. One that is damaged is moved as it is. */
static int move_one(struct compaction *compaction, struct chunk *chunk)
{
	struct packer *packer = compaction->packer;
	const struct packs *packs = &packer->store->packs;
	const size_t bytes = chunk->place.length;
	struct digest digest;

	if (!record_is_of(packs_label(packs, chunk), compaction->data, bytes) &&
	    bytes <= CHUNK_BYTES_MAX && !packs_hash(packs, compaction->data, bytes, &digest) &&
	    !memcmp(&digest, &chunk->digest, packs->digest_bytes))
		return packer_add(packer, compaction->data, bytes, chunk);
	return packer_add_record(packer, compaction->data, bytes, &chunk->place);
}

/*
 * Returns how many it moved, or an error. A chunk that cannot be read stays, and its pack with it.
 */
static int move_some(struct compaction *compaction, struct chunk *movers, size_t count)
{
	struct packer *packer = compaction->packer;
	struct chunk *moved = compaction->batch;
	size_t done = 0;
	int err = 0;

	for (size_t i = 0; i < count && !err; i++) {
		if (packs_fetch(&packer->store->packs, &movers[i].place, compaction->data)) {
			compaction->kept[victim_of(compaction, movers[i].place.pack)] = true;
			continue;
		}
		moved[done] = movers[done] = movers[i];
		err = move_one(compaction, &moved[done++]);
	}
	err = packer_sync(packer, err);
	if (!err)
		err = chunks_record(&packer->store->chunks, moved, done);
	for (size_t i = 0; i < done && !err; i++)
		packer_move(packer, &movers[i].place, &moved[i].place);
	return err ? err : (int)done;
}

/*
 * Readers hold the mutex from finding a place to reading it. The rows go first, since a listed pack
 * that is missing breaks the tie. Returns how many went.
 */
static int remove_victims(const struct compaction *compaction)
{
	struct store *store = compaction->packer->store;
	int removed = 0;

	store_lock(store);
	for (size_t i = 0; i < compaction->victim_count; i++)
		if (!compaction->kept[i])
			db_run(&store->db, "DELETE FROM packs WHERE id = ?1",
			       compaction->victims[i]);
	for (size_t i = 0, committed = !store_sync(store);
	     committed && i < compaction->victim_count; i++)
		if (!compaction->kept[i]) {
			packs_remove(&store->packs, compaction->victims[i]);
			removed++;
		}
	store_unlock(store);
	return removed;
}

static bool compact(struct compaction *compaction)
{
	struct packer *packer = compaction->packer;
	int result = find_movers(compaction);
	bool moved = false;
	size_t first = 0;

	if (victim_of(compaction, (uint32_t)packer->pack) < compaction->victim_count)
		packer_next_pack(packer);
	for (size_t count = 1; count && first < compaction->count && result >= 0; first += count) {
		punch_before(compaction, first);
		count = movers_that_fit(compaction, first);
		result = move_some(compaction, compaction->movers + first, count);
		moved |= result > 0;
	}
	for (; first < compaction->count; first++)
		compaction->kept[victim_of(compaction, compaction->movers[first].place.pack)] =
			true;
	tie_go_on(packer->store, result < 0 ? result : 0);
	return result >= 0 && (remove_victims(compaction) || moved);
}

bool compaction_step(struct packer *packer, enum urgency urgency)
{
	struct compaction *compaction = calloc(1, sizeof(*compaction));
	struct fhfec_stats stats;
	bool worked = false;

	if (compaction && tie_holds(packer->store) &&
	    !chunks_stats(&packer->store->chunks, &stats)) {
		const int64_t worth = urgency == COMPACT_FULLY ?
					      0 :
					      min_i64((int64_t)stats.digests * TABLE_BYTES_A_CHUNK,
						      MOVED_BYTES_MAX);

		compaction->packer = packer;
		worked = choose_victims(compaction, live_percents[urgency]) >= worth &&
			 compaction->victim_count && compact(compaction);
	}
	free(compaction);
	return worked;
}
