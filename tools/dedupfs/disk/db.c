#include "tools/dedupfs/disk/db.h"

#include <errno.h>

#include "tools/dedupfs/disk/pages.h"
#include "tools/dedupfs/disk/say.h"

#define LOG_PAGES 500

/* The store's own lock keeps others out, so the log needs no shared memory. */
static const char settings[] = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL;"
			       "PRAGMA trusted_schema = OFF; PRAGMA cache_size = -4096";

static const char for_changes[] = "PRAGMA journal_mode = WAL; PRAGMA secure_delete = OFF";

/* Without the last, a page that is used and freed again would not be written, and have no sum. */
static const char for_building[] = "PRAGMA page_size = 4096; PRAGMA journal_mode = OFF;"
				   "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA secure_delete = ON";

void db_fail(struct db *db, int err)
{
	db->failures++;
	if (db->err || db->flags & DB_SUSPECT)
		return;
	db->err = err;
	if (db->flags & (DB_READ_ONLY | DB_NEW))
		return;
	say("what was not yet synced is lost, and no change is taken until the next mount");
	if (!sqlite3_get_autocommit(db->handle))
		sqlite3_exec(db->handle, "ROLLBACK", NULL, NULL, NULL);
}

static const char *explain(const struct db *db)
{
	const int code = sqlite3_extended_errcode(db->handle);

	if (code == SQLITE_IOERR_DATA || (code & 0xff) == SQLITE_CORRUPT || code == SQLITE_NOTADB)
		return "is damaged; run fhfec-dedupfs --check";
	return sqlite3_errmsg(db->handle);
}

static int check(struct db *db, int result)
{
	if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
		return 0;
	if (!db->err && !(db->flags & DB_SUSPECT))
		say("the catalogue: %s", explain(db));
	db_fail(db, result == SQLITE_FULL ? -ENOSPC : -EIO);
	return db->err ? db->err : -EIO;
}

int db_script(struct db *db, const char *sql)
{
	return db->err ? db->err : check(db, sqlite3_exec(db->handle, sql, NULL, NULL, NULL));
}

static int on_commit(void *context, sqlite3 *handle, const char *name, int pages)
{
	struct db *db = context;

	db->is_log_applied =
		pages >= LOG_PAGES && !db->is_log_held &&
		!sqlite3_wal_checkpoint_v2(handle, name, SQLITE_CHECKPOINT_FULL, NULL, NULL);
	return SQLITE_OK;
}

static int set_up(struct db *db)
{
	int sum_bytes = PAGE_SUM_BYTES;

	if (db->flags & DB_NEW)
		sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_RESERVE_BYTES, &sum_bytes);
	if (db->flags & DB_READ_ONLY)
		sqlite3_db_config(db->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
	sqlite3_wal_hook(db->handle, on_commit, db);
	if (db_script(db, settings) ||
	    (!(db->flags & DB_READ_ONLY) &&
	     db_script(db, db->flags & DB_NEW ? for_building : for_changes)))
		return -EIO;
	return db_script(db, db->flags & DB_LARGE_SCRATCH ? "PRAGMA temp_store = FILE; BEGIN" :
							    "PRAGMA temp_store = MEMORY; BEGIN");
}

int db_open(struct db *db, const char *path, unsigned int flags)
{
	const int access = flags & DB_READ_ONLY ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE;

	*db = (struct db){ .flags = flags };
	if (check(db, sqlite3_open_v2(path, &db->handle, access | SQLITE_OPEN_NOMUTEX,
				      pages_layer(flags & DB_WITHOUT_LOG))))
		return -EIO;
	/* SQLite falls back to reading by itself. */
	if (!(flags & DB_READ_ONLY) && sqlite3_db_readonly(db->handle, "main"))
		return failure(-EACCES, "%s: cannot be written", path);
	return set_up(db);
}

int db_complete(struct db *db)
{
	return db_script(db, "COMMIT; PRAGMA journal_mode = WAL");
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
bool db_empty_log(struct db *db)
{
	bool is_empty;

	if (db_script(db, "COMMIT"))
		return false;
	db->checkpoints++;
	is_empty = !sqlite3_wal_checkpoint_v2(db->handle, "main", SQLITE_CHECKPOINT_TRUNCATE, NULL,
					      NULL);
	db->is_log_applied |= is_empty;
	return !db_script(db, "BEGIN") && is_empty;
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

sqlite3_stmt *db_and(sqlite3_stmt *statement, struct blob more)
{
	if (statement)
		sqlite3_bind_blob(statement, sqlite3_bind_parameter_index(statement, ":more"),
				  more.data, (int)more.length, SQLITE_STATIC);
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

void db_copy_row(struct db *db, const char *sql, sqlite3_stmt *row)
{
	sqlite3_stmt *statement = db_start(db, sql, NO_BLOB, NULL, 0);

	for (int i = 0; statement && i < sqlite3_column_count(row); i++)
		sqlite3_bind_value(statement, i + 1, sqlite3_column_value(row, i));
	db_finish(db, statement);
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
