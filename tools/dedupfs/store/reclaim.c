#include "tools/dedupfs/store/reclaim.h"

#include <stdlib.h>

#include "tools/dedupfs/store/recipe.h"
#include "tools/dedupfs/store/tally.h"

#define ROWS_AT_ONCE ((int)CHUNKS_BATCH)

/* The packs and the chunks of one compaction. */
#define VICTIMS_MAX ((size_t)256)
#define MOVERS_MAX ((size_t)32768)
#define MOVED_BYTES_MAX ((int64_t)128 << 20)
#define SPARE_BYTES ((int64_t)2 << 20)

/* A compaction reads the whole table, so it waits until it frees about that much. */
#define TABLE_BYTES_A_CHUNK 64

static void remove_some_of(struct store *store, int64_t inode)
{
	const int64_t tail = recipe_tail(store, inode, ROWS_AT_ONCE);

	dirty_clear(store, inode, (struct span){ 0, INT64_MAX });
	recipe_cut(store, inode, (struct span){ tail, INT64_MAX });
	/* A pass that has read the file must not put pieces back. */
	db_run(&store->db, "UPDATE inodes SET version = version + 1 WHERE id = ?1", inode);
	if (!tail)
		db_run(&store->db, "DELETE FROM inodes WHERE id = ?1", inode);
}

bool reclaim_files(struct store *store)
{
	struct db *db = &store->db;
	bool worked = false;

	store_lock(store);
	for (const int before = db_changes(db); !db->err && db_changes(db) - before < ROWS_AT_ONCE;
	     worked = true) {
		const int64_t inode = db_run(
			db,
			"SELECT id FROM inodes WHERE links = 0 AND id NOT IN (SELECT inode FROM held) LIMIT 1",
			0);

		if (!inode)
			break;
		remove_some_of(store, inode);
	}
	store->is_reclaiming |= worked;
	worked = worked && !store_sync(store);
	store_unlock(store);
	return worked;
}

/* The rows are gone for good before a count falls: giving a reference up twice would lose data. */
static int take_released(struct store *store, struct tally *tally)
{
	struct db *db = &store->db;
	sqlite3_stmt *row;
	struct digest digest = { 0 };
	int64_t last = 0;
	int err;

	store_lock(store);
	row = db_query(db, "SELECT id, digest FROM released ORDER BY id LIMIT ?1", ROWS_AT_ONCE);
	while (db_row(db, row) && db_bytes(db, row, 1, &digest, store->chunks.digest_bytes)) {
		last = db_number(row, 0);
		tally_add(tally, &digest);
	}
	db_end(row);
	store->is_reclaiming |= last != 0;
	if (last)
		db_run(db, "DELETE FROM released WHERE id <= ?1", last);
	err = last ? store_sync(store) : db->err;
	store_unlock(store);
	return err;
}

static int give_up(struct packer *packer, struct tally *tally)
{
	struct chunks *chunks = &packer->store->chunks;
	int err = chunks_find(chunks, tally->chunks, tally->count);

	for (size_t i = 0; i < tally->count; i++)
		tally->chunks[i].place.references =
			excess(tally->chunks[i].place.references, tally->times[i]);
	if (!err)
		err = chunks_record(chunks, tally->chunks, tally->count);
	for (size_t i = 0; i < tally->count && !err; i++)
		if (!tally->chunks[i].place.references)
			packer_move(packer, &tally->chunks[i].place, &(struct place){ 0 });
	return err;
}

bool reclaim_chunks(struct packer *packer)
{
	struct tally *tally = malloc(sizeof(*tally));
	bool worked = false;

	if (tally && !tally_begin(tally, packer->store->chunks.digest_bytes)) {
		worked = !take_released(packer->store, tally) && tally->count &&
			 !give_up(packer, tally);
		tally_end(tally);
	}
	free(tally);
	return worked;
}

struct compaction {
	struct packer *packer;
	int64_t live;
	size_t victim_count;
	uint32_t victims[VICTIMS_MAX];
	bool kept[VICTIMS_MAX]; /* a live chunk stays in it */
	size_t count;
	struct chunk movers[MOVERS_MAX];
	struct chunk batch[CHUNKS_BATCH];
	uint8_t data[CHUNK_BYTES_MAX];
};

/* The emptiest first. Returns what is dead. */
static int64_t choose_victims(struct compaction *compaction, int live_percent)
{
	struct store *store = compaction->packer->store;
	sqlite3_stmt *row;
	int64_t dead = 0;

	store_lock(store);
	row = db_query(&store->db,
		       "SELECT id, size, live FROM packs WHERE 100 * live < ?1 * size OR size = 0 "
		       "ORDER BY 1.0 * live / size LIMIT ?2",
		       live_percent, VICTIMS_MAX);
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
	space = store_free_space(store) - SPARE_BYTES;
	if (space < (int64_t)CHUNK_BYTES_MAX && store_drop_ballast(store))
		space = store_free_space(store) - SPARE_BYTES;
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
		if (chunks_fetch(&packer->store->chunks, &movers[i].place, compaction->data)) {
			compaction->kept[victim_of(compaction, movers[i].place.pack)] = true;
			continue;
		}
		moved[done] = movers[done] = movers[i];
		err = packer_add(packer, compaction->data, moved[done].place.length,
				 &moved[done].place);
		done++;
	}
	err = packer_sync(packer, err);
	if (!err)
		err = chunks_record(&packer->store->chunks, moved, done);
	for (size_t i = 0; i < done && !err; i++)
		packer_move(packer, &movers[i].place, &moved[i].place);
	return err ? err : (int)done;
}

/* Readers hold the mutex from finding a place to reading it. Returns how many went. */
static int remove_victims(const struct compaction *compaction)
{
	struct store *store = compaction->packer->store;
	int removed = 0;

	store_lock(store);
	for (size_t i = 0; i < compaction->victim_count; i++)
		if (!compaction->kept[i]) {
			chunks_forget_pack(&store->chunks, compaction->victims[i]);
			db_run(&store->db, "DELETE FROM packs WHERE id = ?1",
			       compaction->victims[i]);
			removed++;
		}
	store_sync(store);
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
	return result >= 0 && (remove_victims(compaction) || moved);
}

bool reclaim_packs(struct packer *packer, int live_percent)
{
	struct compaction *compaction = calloc(1, sizeof(*compaction));
	struct fhfec_stats stats;
	bool worked = false;

	if (compaction && !chunks_stats(&packer->store->chunks, &stats)) {
		const int64_t worth =
			min_i64((int64_t)stats.digests * TABLE_BYTES_A_CHUNK, MOVED_BYTES_MAX);

		compaction->packer = packer;
		worked = choose_victims(compaction, live_percent) >= worth &&
			 compaction->victim_count && compact(compaction);
	}
	free(compaction);
	return worked;
}
