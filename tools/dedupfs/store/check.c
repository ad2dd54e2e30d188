#include "tools/dedupfs/store/check.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "tools/dedupfs/store/recipe.h"
#include "tools/dedupfs/store/reclaim.h"

/* A check has time to move chunks for little gain. */
#define COMPACT_UNDER_PERCENT 98

/* These can be as large as the recipes, so they go to a file. */
static const char recount[] =
	"CREATE TABLE scratch.wanted (digest BLOB PRIMARY KEY, count INTEGER, reach INTEGER, listed INTEGER, sound INTEGER) WITHOUT ROWID;"
	"INSERT INTO wanted SELECT digest, count(*), max(skip + length), 0, 0 FROM pieces GROUP BY digest;"
	"CREATE TABLE scratch.found (pack INTEGER, offset INTEGER, length INTEGER, count INTEGER, digest BLOB)";

static const char damaged_files[] =
	"WITH RECURSIVE paths (parent, path) AS (SELECT parent, CAST(name AS TEXT) FROM names WHERE inode IN "
	"(SELECT inode FROM pieces JOIN wanted USING (digest) WHERE NOT sound UNION SELECT inode FROM lacking) "
	"UNION ALL SELECT names.parent, CAST(name AS TEXT) || '/' || path FROM names JOIN paths ON inode = paths.parent "
	"WHERE length(path) < 65536) SELECT path FROM paths WHERE parent = 1 ORDER BY path";

struct check {
	struct store *store;
	struct packer packer;
	uint64_t chunks;
	uint64_t leaked;
	uint64_t leaked_bytes;
	uint64_t recounted;

	size_t count;
	struct chunk batch[CHUNKS_BATCH];
	uint8_t data[CHUNK_BYTES_MAX];
};

static struct blob blob_of(const struct check *check, const struct chunk *chunk)
{
	return (struct blob){ &chunk->digest, check->store->chunks.digest_bytes };
}

/* Nothing may be freed on the word of a damaged catalogue or table. */
static bool records_are_sound(struct store *store)
{
	struct fhfec_check table = { .size = sizeof(table) };

	if (!db_run(&store->db, "SELECT min(quick_check = 'ok') FROM pragma_quick_check", 0)) {
		puts("damaged: the catalogue; restore the store from a backup");
		return false;
	}
	if (!fhfec_check(store->chunks.index, &table) && !table.problems)
		return true;
	puts("damaged: the chunk table; run fhfec check --repair on chunks.idx, and then this again");
	return false;
}

static int list_chunks(struct check *check)
{
	struct fhfec_cursor cursor = { 0 };
	int err = 0;

	for (size_t count; !cursor.done && !err;) {
		err = chunks_next(&check->store->chunks, &cursor, check->batch, &count);
		for (const struct chunk *chunk = check->batch; chunk < check->batch + count;
		     chunk++)
			db_run_with(&check->store->db,
				    "INSERT INTO found VALUES (?1, ?2, ?3, ?4, :bytes)",
				    blob_of(check, chunk), chunk->place.pack, chunk->place.offset,
				    chunk->place.length, (int64_t)chunk->place.references);
	}
	return err ? err : check->store->db.err;
}

static int record_corrections(struct check *check)
{
	const size_t count = check->count;

	check->count = 0;
	return check->store->db.err ? check->store->db.err :
				      chunks_record(&check->store->chunks, check->batch, count);
}

static int examine(struct check *check, struct chunk *chunk)
{
	struct db *db = &check->store->db;
	const uint64_t wanted = (uint64_t)db_run_with(
		db, "SELECT count FROM wanted WHERE digest = :bytes", blob_of(check, chunk), 0);

	check->chunks += wanted != 0;
	check->leaked += !wanted;
	check->leaked_bytes += wanted ? 0 : chunk->place.length;
	check->recounted += wanted && wanted != chunk->place.references;
	if (wanted)
		db_run(db, "UPDATE packs SET live = live + ?2 WHERE id = ?1", chunk->place.pack,
		       chunk->place.length);
	if (wanted)
		db_run_with(
			db,
			"UPDATE wanted SET listed = 1, sound = reach <= ?1 WHERE digest = :bytes",
			blob_of(check, chunk),
			chunks_read(&check->store->chunks, chunk, check->data) ?
				0 :
				chunk->place.length);
	if (wanted == chunk->place.references && wanted)
		return 0;
	chunk->place.references = wanted;
	check->batch[check->count++] = *chunk;
	return check->count == CHUNKS_BATCH ? record_corrections(check) : 0;
}

/* In the order of the packs, which are then read from end to end. */
static int examine_all(struct check *check)
{
	struct db *db = &check->store->db;
	struct chunk chunk = { 0 };
	sqlite3_stmt *row;
	int err = 0;

	db_run(db, "UPDATE packs SET live = 0", 0);
	row = db_query(db, "SELECT * FROM found ORDER BY pack, offset", 0);
	while (!err && db_row(db, row) &&
	       db_bytes(db, row, 4, &chunk.digest, check->store->chunks.digest_bytes)) {
		chunk.place =
			(struct place){ (uint32_t)db_number(row, 0), (uint32_t)db_number(row, 1),
					(uint32_t)db_number(row, 2), (uint64_t)db_number(row, 3) };
		err = examine(check, &chunk);
	}
	db_end(row);
	return err ? err : record_corrections(check);
}

/* A chunk that the table has lost gets its count, without a place: a sound copy may yet heal it. */
static int count_missing(struct check *check)
{
	struct db *db = &check->store->db;
	sqlite3_stmt *row = db_query(db, "SELECT digest, count FROM wanted WHERE NOT listed", 0);
	struct chunk chunk = { 0 };
	int err = 0;

	while (!err && db_row(db, row) &&
	       db_bytes(db, row, 0, &chunk.digest, check->store->chunks.digest_bytes)) {
		chunk.place.references = (uint64_t)db_number(row, 1);
		check->batch[check->count++] = chunk;
		err = check->count == CHUNKS_BATCH ? record_corrections(check) : 0;
	}
	db_end(row);
	return err ? err : record_corrections(check);
}

/* Staged blocks have no checksum, but they must at least be there. */
static void examine_staging(struct store *store)
{
	struct db *db = &store->db;
	sqlite3_stmt *row;
	uint8_t last;

	db_script(db, "CREATE TABLE scratch.lacking (inode INTEGER)");
	for (row = db_query(db, "SELECT inode, max(end) FROM dirty GROUP BY inode", 0);
	     db_row(db, row);)
		if (folder_read(&store->staging, db_number(row, 0), &last, 1,
				db_number(row, 1) * BLOCK - 1))
			db_run(db, "INSERT INTO lacking VALUES (?1)", db_number(row, 0));
}

static int report(const struct check *check)
{
	struct db *db = &check->store->db;
	int damaged = 0;

	for (sqlite3_stmt *row = db_query(db, damaged_files, 0); db_row(db, row); damaged++) {
		fputs("damaged: ", stdout);
		say_escaped(stdout, (const char *)sqlite3_column_text(row, 0));
		putchar('\n');
	}
	printf("chunks: %" PRIu64 "\nleaked_chunks: %" PRIu64 "\nleaked_bytes: %" PRIu64
	       "\nrecounted_chunks: %" PRIu64 "\ndamaged_files: %d\n",
	       check->chunks, check->leaked, check->leaked_bytes, check->recounted, damaged);
	return db->err ? db->err : damaged > 0;
}

static int run(struct check *check)
{
	struct store *store = check->store;
	int err = packer_open(&check->packer, store);

	while (!err && (reclaim_files(store) || reclaim_chunks(&check->packer)))
		;
	/* Any that are left would be given up a second time, after the recount. */
	db_run(&store->db, "DELETE FROM released", 0);
	if (!err)
		err = store_sync(store);
	if (!err)
		err = db_script(&store->db,
				"COMMIT; PRAGMA temp_store = FILE; ATTACH '' AS scratch; BEGIN");
	if (!err)
		err = store_begin_session(store);
	if (!err)
		err = db_script(&store->db, recount);
	if (!err)
		err = list_chunks(check);
	if (!err)
		err = examine_all(check);
	if (!err)
		err = count_missing(check);
	while (!err && reclaim_packs(&check->packer, COMPACT_UNDER_PERCENT))
		;
	if (err)
		return err;
	examine_staging(store);
	store_shrink(store);
	return report(check);
}

int check_store(struct store *store)
{
	struct check *check;
	int result;

	if (!records_are_sound(store))
		return 1;
	check = calloc(1, sizeof(*check));
	if (!check)
		return failure(-ENOMEM, "out of memory");
	check->store = store;
	result = run(check);
	packer_close(&check->packer);
	free(check);
	return result;
}
