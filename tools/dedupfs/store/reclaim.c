#include "tools/dedupfs/store/reclaim.h"

#include <stdlib.h>

#include "tools/dedupfs/store/recipe.h"
#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/runs.h"
#include "tools/dedupfs/store/staging.h"
#include "tools/dedupfs/store/tally.h"
#include "tools/dedupfs/store/tie.h"

#define ROWS_AT_ONCE ((int)CHUNKS_BATCH)

static void remove_some_of(struct store *store, int64_t inode)
{
	const int64_t tail = recipe_tail(store, inode, EVERYTHING, ROWS_AT_ONCE);

	staging_drop(store, inode, EVERYTHING);
	recipe_cut(store, inode, (struct span){ tail, INT64_MAX });
	store_note_change(store, inode, EVERYTHING);
	if (tail)
		return;
	runs_clear(store, &hole_runs, inode, EVERYTHING);
	db_run(&store->db, "DELETE FROM xattrs WHERE inode = ?1", inode);
	db_run(&store->db, "DELETE FROM inodes WHERE id = ?1", inode);
}

bool reclaim_files(struct store *store)
{
	struct db *db = &store->db;
	bool worked = false;

	store_lock(store);
	room_commit_if_due(store);
	for (const int before = db_changes(db);
	     !db->err && db_changes(db) - before < ROWS_AT_ONCE && !room_wants_commit(store);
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
	while (db_row(db, row) && db_bytes(db, row, 1, &digest, store->packs.digest_bytes)) {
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
	tie_go_on(packer->store, err);
	for (size_t i = 0; i < tally->count && !err; i++)
		if (!tally->chunks[i].place.references)
			packer_move(packer, &tally->chunks[i].place, &(struct place){ 0 });
	return err;
}

bool reclaim_chunks(struct packer *packer)
{
	struct tally *tally = malloc(sizeof(*tally));
	bool worked = false;

	if (tally && tie_holds(packer->store) &&
	    !tally_begin(tally, packer->store->packs.digest_bytes)) {
		worked = !take_released(packer->store, tally) && tally->count &&
			 !give_up(packer, tally);
		tally_end(tally);
	}
	free(tally);
	return worked;
}
