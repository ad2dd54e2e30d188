#include "tools/dedupfs/upkeep/recount.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/dedupfs/store/packer.h"
#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/tie.h"
#include "tools/dedupfs/upkeep/aside.h"

/*
 * `wanted` counts pieces, and references that are yet to be given up. `reach` is how long the chunk
 * must be for the files that have a name, and 0 if none needs it. `counted` is the table's count.
 */
static const char count_references[] =
	"CREATE TEMP TABLE seen (digest BLOB PRIMARY KEY, wanted INTEGER DEFAULT 0, reach INTEGER DEFAULT 0,"
	" counted INTEGER DEFAULT 0, pack INTEGER DEFAULT 0, offset INTEGER DEFAULT 0, length INTEGER DEFAULT 0,"
	" moved INTEGER DEFAULT 0, sound INTEGER DEFAULT 0) WITHOUT ROWID;"
	"INSERT INTO seen (digest, wanted, reach) SELECT digest, count(*), max(reach) FROM"
	" (SELECT digest, iif(inode IN (SELECT id FROM inodes WHERE links = 0), 0, skip + length) AS reach FROM pieces"
	" UNION ALL SELECT digest, 0 FROM released) GROUP BY digest";

struct work {
	struct store *store;
	struct chunk batch[CHUNKS_BATCH];
	uint8_t data[CHUNK_BYTES_MAX];
};

static struct blob blob_of(const struct store *store, const struct chunk *chunk)
{
	return (struct blob){ &chunk->digest, store->packs.digest_bytes };
}

/* From a row of digest, pack, offset, length and references. */
static bool next_chunk(struct store *store, sqlite3_stmt *row, struct chunk *chunk)
{
	if (!db_row(&store->db, row))
		return false;
	*chunk =
		(struct chunk){ .place = { (uint32_t)db_number(row, 1), (uint32_t)db_number(row, 2),
					   (uint32_t)db_number(row, 3),
					   (uint64_t)db_number(row, 4) } };
	return db_bytes(&store->db, row, 0, &chunk->digest, store->packs.digest_bytes);
}

/* False if some of it could not be read. */
static bool list_table(struct work *work)
{
	struct store *store = work->store;
	struct fhfec_cursor cursor = { 0 };
	bool is_whole = true;

	for (size_t count; !cursor.done && !store->db.err;) {
		is_whole &= !chunks_next(&store->chunks, &cursor, work->batch, &count);
		for (const struct chunk *chunk = work->batch; chunk < work->batch + count; chunk++)
			db_run_with(
				&store->db,
				"INSERT INTO seen (pack, offset, length, counted, digest) VALUES (?1, ?2, ?3, ?4, :bytes) "
				"ON CONFLICT DO UPDATE SET pack = ?1, offset = ?2, length = ?3, counted = ?4",
				blob_of(store, chunk), chunk->place.pack, chunk->place.offset,
				chunk->place.length, (int64_t)chunk->place.references);
	}
	return is_whole;
}

static void note_sound(void *context, const struct chunk *chunk, int bytes)
{
	struct store *store = context;

	db_run_with(
		&store->db,
		"INSERT INTO seen (pack, offset, length, sound, moved, digest) VALUES (?1, ?2, ?3, ?4 >= 0, 1, :bytes) "
		"ON CONFLICT DO UPDATE SET moved = (pack, offset, length) != (?1, ?2, ?3), "
		"pack = ?1, offset = ?2, length = ?3, sound = reach <= ?4 WHERE NOT sound AND (reach OR NOT pack)",
		blob_of(store, chunk), chunk->place.pack, chunk->place.offset, chunk->place.length,
		bytes);
}

/* The query sorts its rows, so the packs are read from end to end, and `seen` may change meanwhile.
 */
static void try_places(struct work *work, const char *query)
{
	struct store *store = work->store;
	sqlite3_stmt *row = db_query(&store->db, query, 0);
	struct chunk chunk;

	while (next_chunk(store, row, &chunk)) {
		const int bytes = packs_read(&store->packs, &chunk, work->data);

		if (bytes >= 0)
			note_sound(store, &chunk, bytes);
	}
	db_end(row);
}

static bool lacks_some(struct store *store)
{
	return db_run(&store->db, "SELECT 1 FROM seen WHERE reach AND NOT sound LIMIT 1", 0);
}

/* A chunk that is found nowhere keeps the place that the table gave it, if any. */
static int locate(struct work *work, bool is_table_damaged)
{
	struct store *store = work->store;
	int err = 0;

	try_places(
		work,
		"SELECT digest, pack, offset, length, 0 FROM seen WHERE reach AND pack ORDER BY pack, offset");
	if (lacks_some(store))
		try_places(
			work,
			"SELECT DISTINCT digest, pieces.pack, pieces.offset, bytes, 0 FROM pieces JOIN seen USING (digest) "
			"WHERE reach AND NOT sound ORDER BY 2, 3");
	if (is_table_damaged || lacks_some(store))
		err = packs_scan(&store->packs, note_sound, store);
	return err ? err : store->db.err;
}

static void add_up(struct store *store, struct census *census)
{
	sqlite3_stmt *row = db_query(
		&store->db,
		"SELECT sum(reach > 0), sum(counted AND NOT wanted), sum(iif(counted AND NOT wanted, length, 0)), "
		"sum(counted AND wanted AND counted != wanted), sum(reach AND sound AND moved) FROM seen",
		0);

	while (db_row(&store->db, row))
		*census = (struct census){ census->is_table_damaged, db_number(row, 0),
					   db_number(row, 1),	     db_number(row, 2),
					   db_number(row, 3),	     db_number(row, 4) };
}

static int survey(struct store *store, struct census *census, bool verifies)
{
	struct work *work = malloc(sizeof(*work));
	int err =
		work ? db_script(&store->db, count_references) : failure(-ENOMEM, "out of memory");

	if (!err) {
		work->store = store;
		census->is_table_damaged |= !list_table(work);
		err = verifies ? locate(work, census->is_table_damaged) : 0;
		add_up(store, census);
	}
	free(work);
	return err ? err : store->db.err;
}

int recount_survey(struct store *store, struct census *census)
{
	return survey(store, census, true);
}

int recount_new_table(struct store *store, const char *hash)
{
	int fd;

	unlinkat(store->folder, CHUNK_TABLE, 0);
	fd = owner_create(store->owner, store->folder, CHUNK_TABLE, O_WRONLY);
	if (fd < 0)
		return failure_errno(store_path(store, CHUNK_TABLE).text);
	close(fd);
	return chunks_create(store_path(store, CHUNK_TABLE).text, hash) ? -EIO :
									  store_sync_names(store);
}

/* Such a chunk may lie in a pack that could not be read just now, and that would pass for empty. */
static bool has_placeless(struct store *store)
{
	return db_run(&store->db, "SELECT 1 FROM seen WHERE reach AND NOT pack LIMIT 1", 0);
}

static int replace_table(struct store *store)
{
	const struct path path = store_path(store, CHUNK_TABLE);
	const uint32_t epoch = store->chunks.tie.epoch;
	int err;

	chunks_close(&store->chunks);
	err = has_placeless(store) ? aside_move(store, CHUNK_TABLE) : 0;
	if (!err)
		err = recount_new_table(store, store->packs.hash_name);
	if (!err && chunks_open(&store->chunks, path.text, false))
		err = failure(-EIO, "%s: %s", path.text, store->chunks.error.text);
	store->chunks.tie.epoch = epoch;
	store->chunks.tie.generation = store->generation;
	return err;
}

/* A bare chunk of version 1 has no header, so its pieces' hints must lead to it. */
static int refresh_hints(struct store *store)
{
	struct db *db = &store->db;

	for (int64_t inode = 0;
	     (inode = db_run(db, "SELECT min(inode) FROM pieces WHERE inode > ?1", inode)) != 0;) {
		db_run(db,
		       "UPDATE pieces SET pack = seen.pack, offset = seen.offset, bytes = seen.length FROM seen "
		       "WHERE inode = ?1 AND seen.digest = pieces.digest AND seen.pack AND (seen.pack, seen.offset) != (pieces.pack, pieces.offset)",
		       inode);
		room_commit_if_due(store);
	}
	return store_sync(store);
}

static int record_corrections(struct store *store, bool is_empty)
{
	struct chunk *batch = malloc(CHUNKS_BATCH * sizeof(*batch));
	sqlite3_stmt *row = db_query(
		&store->db,
		"SELECT digest, pack, offset, length, wanted FROM seen WHERE ?1 OR moved OR wanted != counted OR NOT wanted",
		is_empty);
	size_t count = CHUNKS_BATCH;
	int err = batch ? 0 : failure(-ENOMEM, "out of memory");

	while (!err && count == CHUNKS_BATCH) {
		for (count = 0; count < CHUNKS_BATCH && next_chunk(store, row, &batch[count]);)
			count++;
		err = store->db.err ? store->db.err : chunks_record(&store->chunks, batch, count);
		chunks_tend(&store->chunks, false);
	}
	db_end(row);
	free(batch);
	return err;
}

static int count_live_bytes(struct store *store)
{
	struct packer *packer = calloc(1, sizeof(*packer));
	const int err = packer ? packer_open(packer, store) : failure(-ENOMEM, "out of memory");

	if (packer)
		packer_close(packer);
	free(packer);
	db_run(&store->db, "UPDATE packs SET live = 0", 0);
	db_run(&store->db,
	       "UPDATE packs SET live = bytes FROM (SELECT pack, sum(length) AS bytes FROM seen WHERE wanted GROUP BY pack) WHERE id = pack",
	       0);
	return err ? err : store->db.err;
}

/* The store is marked as miscounted throughout, so a crash only asks for another check. */
int recount_apply(struct store *store, const struct census *census, bool frees)
{
	int err = tie_break(store);

	if (!frees)
		db_run(&store->db, "UPDATE seen SET wanted = max(counted, 1) WHERE NOT wanted", 0);
	if (!err && !store->chunks.tie.epoch)
		err = refresh_hints(store);
	if (!err && census->is_table_damaged)
		err = replace_table(store);
	if (!err)
		err = record_corrections(store, census->is_table_damaged);
	if (!err)
		err = count_live_bytes(store);
	if (err || !has_placeless(store))
		return err ? err : tie_renew(store);
	say("no chunk is freed until the damaged files are removed or healed, and the store is checked again");
	return store_sync(store);
}

int recount_quickly(struct store *store)
{
	struct census census = { 0 };
	const int err = survey(store, &census, false);

	if (err || census.is_table_damaged || has_placeless(store))
		return err ? err : -EBADMSG;
	return recount_apply(store, &census, false);
}
