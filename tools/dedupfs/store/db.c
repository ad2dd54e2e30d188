#include "tools/dedupfs/store/db.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "tools/dedupfs/store/say.h"

/* The store's own lock keeps others out, so the log needs no shared memory. */
static const char settings[] = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;"
			       "PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 500;"
			       "PRAGMA secure_delete = OFF; PRAGMA trusted_schema = OFF;"
			       "PRAGMA temp_store = MEMORY; PRAGMA cache_size = -4096; BEGIN";

/* It is a write even if nothing changes, and a store must open on a full disk. */
static const char first_settings[] = "PRAGMA auto_vacuum = INCREMENTAL";

void db_fail(struct db *db, int err)
{
	db->failures++;
	if (db->err)
		return;
	db->err = err;
	say("what was not yet synced is lost, and no change is taken until the next mount");
	if (!sqlite3_get_autocommit(db->handle))
		sqlite3_exec(db->handle, "ROLLBACK", NULL, NULL, NULL);
}

static int check(struct db *db, int result)
{
	if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
		return 0;
	if (!db->err)
		say("the catalogue: %s", sqlite3_errmsg(db->handle));
	db_fail(db, result == SQLITE_FULL ? -ENOSPC : -EIO);
	return db->err;
}

int db_script(struct db *db, const char *sql)
{
	return db->err ? db->err : check(db, sqlite3_exec(db->handle, sql, NULL, NULL, NULL));
}

int db_open(struct db *db, const char *path)
{
	struct stat status;
	const bool is_new = stat(path, &status) || !status.st_size;

	if (sqlite3_open_v2(path, &db->handle,
			    SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
			    NULL) ||
	    (is_new && sqlite3_exec(db->handle, first_settings, NULL, NULL, NULL)) ||
	    sqlite3_exec(db->handle, settings, NULL, NULL, NULL))
		return failure(-EIO, "%s: %s", path, sqlite3_errmsg(db->handle));
	return 0;
}

void db_close(struct db *db)
{
	for (size_t i = 0; i < DB_STATEMENTS; i++)
		sqlite3_finalize(db->prepared[i].statement);
	sqlite3_close(db->handle);
	*db = (struct db){ 0 };
}

int db_changes(const struct db *db)
{
	return (int)((unsigned int)sqlite3_total_changes(db->handle) - db->committed_changes);
}

void db_disregard(struct db *db, int kept)
{
	db->committed_changes =
		(unsigned int)sqlite3_total_changes(db->handle) - (unsigned int)kept;
}

int db_commit(struct db *db)
{
	db_disregard(db, 0);
	return db_script(db, "COMMIT; BEGIN");
}

/* A checkpoint that fails leaves the log as it was, and loses nothing. */
void db_empty_log(struct db *db)
{
	if (db_script(db, "COMMIT"))
		return;
	sqlite3_wal_checkpoint_v2(db->handle, "main", SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
	db_script(db, "BEGIN");
}

bool db_shrink(struct db *db)
{
	db_script(db, "PRAGMA incremental_vacuum(128)");
	db_empty_log(db);
	return !db->err && db_run(db, "PRAGMA freelist_count", 0);
}

/* The program has far fewer statements than there are places. */
static sqlite3_stmt *prepared(struct db *db, const char *sql)
{
	size_t at = (uintptr_t)sql / 8 % DB_STATEMENTS;

	while (db->prepared[at].sql && db->prepared[at].sql != sql)
		at = (at + 1) % DB_STATEMENTS;
	if (!db->prepared[at].sql &&
	    !check(db, sqlite3_prepare_v3(db->handle, sql, -1, SQLITE_PREPARE_PERSISTENT,
					  &db->prepared[at].statement, NULL)))
		db->prepared[at].sql = sql;
	return db->prepared[at].statement;
}

sqlite3_stmt *db_start(struct db *db, const char *sql, struct blob blob, const int64_t *numbers,
		       size_t count)
{
	sqlite3_stmt *statement = prepared(db, sql);

	if (!statement || (db->err && !sqlite3_stmt_readonly(statement)))
		return NULL;
	for (int i = 0; i < (int)count && i < sqlite3_bind_parameter_count(statement); i++)
		sqlite3_bind_int64(statement, i + 1, numbers[i]);
	if (blob.data)
		sqlite3_bind_blob(statement, sqlite3_bind_parameter_index(statement, ":bytes"),
				  blob.data, (int)blob.length, SQLITE_STATIC);
	return statement;
}

void db_end(sqlite3_stmt *statement)
{
	sqlite3_reset(statement);
}

bool db_row(struct db *db, sqlite3_stmt *statement)
{
	const int result = statement ? sqlite3_step(statement) : SQLITE_DONE;

	if (result == SQLITE_ROW)
		return true;
	check(db, result);
	db_end(statement);
	return false;
}

int64_t db_finish(struct db *db, sqlite3_stmt *statement)
{
	int64_t number;

	if (!db_row(db, statement))
		return 0;
	number = db_number(statement, 0);
	while (db_row(db, statement))
		;
	return number;
}

bool db_bytes(struct db *db, sqlite3_stmt *row, int column, void *to, size_t length)
{
	const void *data = sqlite3_column_blob(row, column);

	if (!data || (size_t)sqlite3_column_bytes(row, column) != length) {
		db_fail(db, failure(-EIO, "the catalogue has a digest of the wrong length"));
		return false;
	}
	memcpy(to, data, length);
	return true;
}
