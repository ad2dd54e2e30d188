/* SQLite: WITHOUT ROWID, prepared statements, a transaction for each batch. Variant: "mapped". */
#include <sqlite3.h>

#include "tests/bench/store.h"

const bool store_wants_order = true;

static sqlite3 *database;
static sqlite3_stmt *finding;
static sqlite3_stmt *adding;

static void run(const char *sql)
{
	must(sqlite3_exec(database, sql, NULL, NULL, NULL) == SQLITE_OK);
}

void store_open(const struct store_setup *setup)
{
	char budget[48];

	must(!sqlite3_open_v2(setup->path, &database,
			      SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
			      NULL));
	snprintf(budget, sizeof(budget), "PRAGMA cache_size = -%zu", STORE_MEMORY / 1024);
	run(budget);
	run("PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL");
	if (!strcmp(setup->variant, "mapped"))
		run("PRAGMA mmap_size = 2000000000");
	if (setup->writing)
		run("PRAGMA journal_mode = WAL; CREATE TABLE IF NOT EXISTS digests (digest BLOB PRIMARY KEY) WITHOUT ROWID");
	must(!sqlite3_prepare_v2(database, "SELECT 1 FROM digests WHERE digest = ?", -1, &finding,
				 NULL));
	must(!sqlite3_prepare_v2(database, "INSERT OR IGNORE INTO digests VALUES (?)", -1, &adding,
				 NULL));
}

/* Whether the statement gave a row. */
static bool step(sqlite3_stmt *statement, const uint8_t *digest)
{
	int result;

	sqlite3_bind_blob(statement, 1, digest, (int)DIGEST_BYTES, SQLITE_STATIC);
	result = sqlite3_step(statement);
	must(!sqlite3_reset(statement));
	return result == SQLITE_ROW;
}

void store_query(const uint8_t *digests, size_t count, uint8_t *known)
{
	if (count > 1)
		run("BEGIN");
	for (size_t i = 0; i < count; i++)
		known[i] = step(finding, digests + i * DIGEST_BYTES);
	if (count > 1)
		run("COMMIT");
}

void store_add(const uint8_t *digests, size_t count, uint8_t *known)
{
	run("BEGIN");
	for (size_t i = 0; i < count; i++) {
		step(adding, digests + i * DIGEST_BYTES);
		known[i] = !sqlite3_changes(database);
	}
	run("COMMIT");
}

void store_close(void)
{
	sqlite3_finalize(finding);
	sqlite3_finalize(adding);
	must(!sqlite3_close(database));
}
