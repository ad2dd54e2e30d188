#include "tools/dedupfs/upkeep/migrate.h"

#include <errno.h>
#include <stdlib.h>

#include "tools/dedupfs/store/content.h"
#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/staging.h"
#include "tools/dedupfs/upkeep/catalogue.h"

static const char *const usual_hashes[] = { "sha256",	"sha512",     "sha1",	    "md5",
					    "sha224",	"sha384",     "sha512-256", "sha3-256",
					    "sha3-512", "blake2s256", "blake2b512" };

static const char *const same_tables[][2] = {
	{ "SELECT * FROM inodes",
	  "INSERT INTO inodes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)" },
	{ "SELECT * FROM names", "INSERT INTO names VALUES (?, ?, ?, ?)" },
	{ "SELECT * FROM pieces", "INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?, ?, ?)" },
	{ "SELECT * FROM dirty", "INSERT INTO dirty VALUES (?, ?, ?)" },
	{ "SELECT * FROM released", "INSERT INTO released VALUES (?, ?)" },
	{ "SELECT * FROM packs", "INSERT INTO packs VALUES (?, ?, ?)" },
	{ "SELECT seq, name FROM sqlite_sequence",
	  "UPDATE sqlite_sequence SET seq = ? WHERE name = ?" },
};

/* The newest hints are the likeliest to hold. With no piece at all, any hash will do. */
static bool fits_chunks(struct store *store, uint8_t *data)
{
	struct db *db = &store->db;
	sqlite3_stmt *row = db_query(
		db, "SELECT digest, pack, offset, bytes FROM pieces ORDER BY pack DESC LIMIT 256",
		0);
	bool has_piece = false;
	bool fits = false;

	while (!fits && db_row(db, row)) {
		struct chunk chunk = { .place = { (uint32_t)db_number(row, 1),
						  (uint32_t)db_number(row, 2),
						  (uint32_t)db_number(row, 3) } };

		has_piece = true;
		if (db_blob(row, 0).length != store->packs.digest_bytes)
			break;
		memcpy(&chunk.digest, db_blob(row, 0).data, store->packs.digest_bytes);
		fits = packs_read(&store->packs, &chunk, data) >= 0;
	}
	db_end(row);
	return fits || !has_piece;
}

bool migrate_find_hash(struct store *store)
{
	uint8_t *data;
	bool fits = false;

	if (store->chunks.index)
		return packs_use_hash(&store->packs, fhfec_hash(store->chunks.index));
	data = malloc(CHUNK_BYTES_MAX);
	for (size_t i = 0; data && !fits && i < COUNT_OF(usual_hashes); i++)
		fits = packs_use_hash(&store->packs, usual_hashes[i]) && fits_chunks(store, data);
	free(data);
	return fits;
}

static int note_hole(struct store *store, int64_t inode, struct span gap, void *context)
{
	struct db *to = context;

	(void)store;
	db_run(to, "INSERT INTO holes VALUES (?1, ?2, ?3)", inode, gap.first, gap.end);
	return to->err;
}

static int fill(struct store *store, struct db *to)
{
	struct db *from = &store->db;
	sqlite3_stmt *row;
	int err = 0;

	catalogue_set(to, store->packs.hash_name, store->chunking);
	for (size_t i = 0; i < COUNT_OF(same_tables); i++)
		for (row = db_query(from, same_tables[i][0], 0); db_row(from, row);)
			db_copy_row(to, same_tables[i][1], row);
	for (row = db_query(from, "SELECT id, size FROM inodes WHERE mode >> 12 = 8", 0);
	     db_row(from, row);)
		content_each_gap(store,
				 &(struct inode){ db_number(row, 0), .size = db_number(row, 1) },
				 note_hole, to);
	for (row = db_query(from, "SELECT * FROM dirty", 0); !err && db_row(from, row);)
		err = staging_migrate(store, to, db_number(row, 0),
				      (struct span){ db_number(row, 1), db_number(row, 2) });
	db_end(row);
	return err ? err : from->err ? from->err : to->err;
}

/* The old log must be gone for good, or it would be taken for the new catalogue's. */
static int retire(struct store *store)
{
	if (!db_empty_log(&store->db))
		return failure(-EIO, "cannot empty the catalogue's log");
	db_close(&store->db);
	return store_file_bytes(store, CATALOGUE_LOG) > 0 ? -EIO : store_sync_names(store);
}

/* Checksums must not come to vouch for damage, nor for staged bytes that a power cut could undo. */
static int prepare(struct store *store)
{
	const int err = folder_sync_all(&store->staging);

	if (err)
		return failure(err, "cannot sync the staging files: %s", strerror(-err));
	if (!db_run(&store->db, "SELECT min(integrity_check = 'ok') FROM pragma_integrity_check(1)",
		    0))
		return failure(-EIO, "%s: its catalogue is damaged", store->path);
	if (!room_has(store, store_file_bytes(store, CATALOGUE)))
		room_drop_ballast(store);
	return 0;
}

int migrate(struct store *store)
{
	struct db to = { 0 };
	int err = prepare(store);

	if (!err)
		err = catalogue_begin(store, &to);
	if (!err)
		err = fill(store, &to);
	if (!err)
		err = retire(store);
	err = catalogue_end(store, &to, CATALOGUE, err);
	if (err)
		say("%s: stays at version 1, and can be mounted with -o ro%s", store->path,
		    err == -ENOSPC ? "; migrating it needs room for a second catalogue" : "");
	else
		say("%s: is now a store of version %d", store->path, STORE_VERSION);
	return err;
}
