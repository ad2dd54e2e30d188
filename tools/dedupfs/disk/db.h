/*
 * The catalogue's SQLite database. One transaction is always open, as in a journalling file system,
 * and db_commit() ends it and begins the next.
 *
 * The first failure rolls that transaction back and stays in `err`. From then on changes do
 * nothing, and queries see what was committed; so a row of statements needs only one check.
 */
#ifndef DEDUPFS_DB_H
#define DEDUPFS_DB_H

#include <sqlite3.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define DB_STATEMENTS 512U

enum {
	DB_READ_ONLY = 1,
	DB_WITHOUT_LOG = 2,   /* with the first: as of the last checkpoint */
	DB_SUSPECT = 4,	      /* with the first: failures are only counted */
	DB_LARGE_SCRATCH = 8, /* temporary tables go to a file */
	DB_NEW = 16,	      /* an empty file, which is good for nothing until db_complete() */
};

struct db {
	sqlite3 *handle;
	unsigned int flags;
	int err;
	bool is_log_held;	  /* Only db_empty_log() changes the database's own file. */
	bool is_log_applied;	  /* The database's own file has every commit. */
	unsigned int checkpoints; /* by db_empty_log() */
	unsigned int failures; /* later ones too, so that a query can tell "none" from "failed" */
	unsigned int committed_changes;
	struct prepared {
		const char *sql;
		sqlite3_stmt *statement;
	} prepared[DB_STATEMENTS];
};

/* Bound to the parameter :bytes, which must come after all of ?1, ?2, ... in the text. */
struct blob {
	const void *data;
	size_t length;
};

/* db_close() follows either way. */
int db_open(struct db *db, const char *path, unsigned int flags);
int db_complete(struct db *db);
void db_close(struct db *db);
int db_script(struct db *db, const char *sql);
void db_fail(struct db *db, int err);

/* Rows changed since the last commit. */
int db_changes(const struct db *db);
int db_commit(struct db *db);

/* All but `kept` of them were to temporary tables, and are no reason to commit. */
void db_disregard(struct db *db, int kept);

/* Commits, and moves all of the write-ahead log to the database's own file. False if it cannot. */
bool db_empty_log(struct db *db);

/*
 * Gives the file system some space that the database does not use, and commits. Returns true if
 * there is more to give.
 */
bool db_shrink(struct db *db);

/* `sql` must be a literal. The result is for db_row() until that is false, or until db_end(). */
sqlite3_stmt *db_start(struct db *db, const char *sql, struct blob blob, const int64_t *numbers,
		       size_t count);

/* Binds :more, the last parameter, and returns the statement. */
sqlite3_stmt *db_and(sqlite3_stmt *statement, struct blob more);
bool db_row(struct db *db, sqlite3_stmt *statement);
void db_end(sqlite3_stmt *statement);

/* Runs it to its end, and returns the first column of the first row; 0 if there is none. */
int64_t db_finish(struct db *db, sqlite3_stmt *statement);

/* Runs `sql` with the columns of a row, perhaps of another database, as its parameters. */
void db_copy_row(struct db *db, const char *sql, sqlite3_stmt *row);

#define NO_BLOB ((struct blob){ 0 })
#define DB_NUMBERS(...) ((const int64_t[]){ __VA_ARGS__ })

/* The arguments after `sql` and `blob` are ?1, ?2, ...; a statement that has none is given a 0. */
#define db_query_with(db, sql, blob, ...)                \
	db_start(db, sql, blob, DB_NUMBERS(__VA_ARGS__), \
		 sizeof(DB_NUMBERS(__VA_ARGS__)) / sizeof(int64_t))
#define db_query(db, sql, ...) db_query_with(db, sql, NO_BLOB, __VA_ARGS__)
#define db_run_with(db, ...) db_finish(db, db_query_with(db, __VA_ARGS__))
#define db_run(db, ...) db_finish(db, db_query(db, __VA_ARGS__))

static inline struct blob db_text(const char *text)
{
	return (struct blob){ text, strlen(text) };
}

/* Valid until the next row. */
static inline struct blob db_blob(sqlite3_stmt *row, int column)
{
	const void *data = sqlite3_column_blob(row, column);

	return (struct blob){ data ? data : "", (size_t)sqlite3_column_bytes(row, column) };
}

static inline int64_t db_number(sqlite3_stmt *row, int column)
{
	return sqlite3_column_int64(row, column);
}

/* Copies a blob that must have this length. */
bool db_bytes(struct db *db, sqlite3_stmt *row, int column, void *to, size_t length);

#endif
