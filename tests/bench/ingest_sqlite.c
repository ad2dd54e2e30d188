/* ingest-sqlite PATH: SQLite's quickest load. It has no journal, and is one synced transaction. */
#include <sqlite3.h>

#include "tests/bench/ingest.h"

int main(int argc, char **argv)
{
	uint8_t digest[DIGEST_BYTES];
	sqlite3_stmt *adding;
	sqlite3 *database;

	must(argc == 2 &&
	     !sqlite3_open_v2(argv[1], &database,
			      SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
			      NULL));
	must(!sqlite3_exec(database,
			   "PRAGMA journal_mode = OFF; PRAGMA locking_mode = EXCLUSIVE; "
			   "CREATE TABLE digests (digest BLOB PRIMARY KEY) WITHOUT ROWID; BEGIN",
			   NULL, NULL, NULL));
	must(!sqlite3_prepare_v2(database, "INSERT INTO digests VALUES (?)", -1, &adding, NULL));
	while (read_digest(digest)) {
		sqlite3_bind_blob(adding, 1, digest, (int)DIGEST_BYTES, SQLITE_STATIC);
		must(sqlite3_step(adding) == SQLITE_DONE && !sqlite3_reset(adding));
	}
	sqlite3_finalize(adding);
	must(!sqlite3_exec(database, "COMMIT", NULL, NULL, NULL));
	return sqlite3_close(database);
}
