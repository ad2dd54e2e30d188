#include "index/lists/formats/database.h"

#include <sqlite3.h>

#include "index/common/dynamic.h"
#include "index/common/hex.h"
#include "index/lists/bytes/spool.h"
#include "index/lists/formats/table.h"

#define VALUE_LIMIT ((int)(16 * MIB))
#define ROWS_BETWEEN_PAUSES 4096U

#define RDS_QUERY "SELECT file_name, package_id FROM FILE"
#define TABLES_QUERY \
	"SELECT name FROM sqlite_schema WHERE type = 'table' AND rootpage > 0 AND name NOT LIKE 'sqlite!_%' ESCAPE '!'"

#define FUNCTIONS(X)            \
	X(sqlite3_open_v2)      \
	X(sqlite3_close)        \
	X(sqlite3_errmsg)       \
	X(sqlite3_limit)        \
	X(sqlite3_mprintf)      \
	X(sqlite3_free)         \
	X(sqlite3_prepare_v2)   \
	X(sqlite3_finalize)     \
	X(sqlite3_step)         \
	X(sqlite3_column_count) \
	X(sqlite3_column_name)  \
	X(sqlite3_column_type)  \
	X(sqlite3_column_blob)  \
	X(sqlite3_column_text)  \
	X(sqlite3_column_bytes)

struct database {
	FUNCTIONS(DYNAMIC_MEMBER)
	struct ledger *ledger;
	sqlite3 *connection;
	int fd;
	struct table_columns table;
	struct cells cells;
	struct record record;
	char hex[CELLS_MAX][2 * KEY_BYTES_MAX];
};

typedef struct database dynamic_functions;

static int explain(const struct database *database)
{
	return fail(&database->ledger->problem, -EINVAL,
		    "is an SQLite file, but cannot be read: %s",
		    database->sqlite3_errmsg(database->connection));
}

static struct span cell_at(struct database *database, sqlite3_stmt *rows, size_t i)
{
	const int type = database->sqlite3_column_type(rows, (int)i);
	const void *data = NULL;
	size_t bytes;

	if (type == SQLITE_BLOB)
		data = database->sqlite3_column_blob(rows, (int)i);
	else if (type == SQLITE_TEXT || database->table.labels[i].role != ROLE_UNKNOWN)
		data = database->sqlite3_column_text(rows, (int)i);
	if (!data)
		return span_of("");
	bytes = (size_t)database->sqlite3_column_bytes(rows, (int)i);
	/* A BLOB may also be the digits of a digest, or a name. */
	if (type == SQLITE_BLOB && !role_is_name(database->table.labels[i].role) &&
	    hex_span(data, bytes) < bytes &&
	    (bytes == database->ledger->kind.bytes || algorithm_of_length(2 * bytes)))
		return span_between(database->hex[i], hex_encode(data, bytes, database->hex[i]));
	return (struct span){ (char *)data, bytes };
}

static int read_header(struct database *database, sqlite3_stmt *rows)
{
	struct cells *cells = &database->cells;

	cells->count = min_size((size_t)database->sqlite3_column_count(rows), CELLS_MAX);
	cells->overflow = cells->count < (size_t)database->sqlite3_column_count(rows);
	for (size_t i = 0; i < cells->count; i++) {
		const char *name = database->sqlite3_column_name(rows, (int)i);

		if (!name)
			return -ENOMEM;
		cells->text[i] = span_of(name);
	}
	table_from_header(database->ledger, &database->table, cells, TABLE_DATABASE);
	return 0;
}

static int read_rows(struct database *database, sqlite3_stmt *rows)
{
	struct ledger *ledger = database->ledger;
	const struct list_sink *sink = &ledger->sink;
	int err = read_header(database, rows);
	int result = SQLITE_DONE;

	while (!err && (result = database->sqlite3_step(rows)) == SQLITE_ROW) {
		ledger->place.line++;
		for (size_t i = 0; i < database->table.count; i++)
			database->cells.text[i] = cell_at(database, rows, i);
		record_begin(&database->record);
		err = table_read_row(ledger, &database->table, &database->cells, (struct span){ 0 },
				     &database->record);
		if (ledger->place.line % ROWS_BETWEEN_PAUSES == 0 && sink->before_read &&
		    sink->before_read(sink->context, database->fd))
			err = -ECANCELED;
	}
	return err || result == SQLITE_DONE ? err : explain(database);
}

static int read_table(struct database *database, const char *name)
{
	char *query = database->sqlite3_mprintf("SELECT * FROM \"%w\"", name);
	sqlite3_stmt *rows = NULL;
	int err = query ? 0 : -ENOMEM;

	if (!err && database->sqlite3_prepare_v2(database->connection, query, -1, &rows, NULL))
		err = explain(database);
	if (!err)
		err = read_rows(database, rows);
	database->sqlite3_finalize(rows);
	database->sqlite3_free(query);
	return err;
}

static bool is_rds(const struct database *database)
{
	sqlite3_stmt *rows;
	const int result =
		database->sqlite3_prepare_v2(database->connection, RDS_QUERY, -1, &rows, NULL);

	database->sqlite3_finalize(rows);
	return result == SQLITE_OK;
}

static int read_tables(struct database *database, sqlite3_stmt *names)
{
	int result = SQLITE_DONE;
	int err = 0;

	if (is_rds(database))
		return read_table(database, "FILE");
	while (!err && (result = database->sqlite3_step(names)) == SQLITE_ROW)
		err = read_table(database, (const char *)database->sqlite3_column_text(names, 0));
	return err || result == SQLITE_DONE ? err : explain(database);
}

static int connect_to(struct database *database, const char *options, sqlite3_stmt **names)
{
	char uri[64];
	int result;

	snprintf(uri, sizeof(uri), "file:/proc/self/fd/%d%s", database->fd, options);
	database->sqlite3_close(database->connection);
	result = database->sqlite3_open_v2(uri, &database->connection,
					   SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL);
	if (result)
		return result;
	database->sqlite3_limit(database->connection, SQLITE_LIMIT_LENGTH, VALUE_LIMIT);
	return database->sqlite3_prepare_v2(database->connection, TABLES_QUERY, -1, names, NULL);
}

/* `temporary` is the path of a copy, which is removed as soon as SQLite has it open; or NULL. */
static int read_file(struct database *database, const char *temporary)
{
	sqlite3_stmt *names = NULL;
	int result = temporary ? SQLITE_CANTOPEN : connect_to(database, "", &names);
	int err;

	/* A file in WAL mode on a read-only medium can only be opened as one that never changes. */
	if (result == SQLITE_CANTOPEN || result == SQLITE_READONLY)
		result = connect_to(database, "?immutable=1", &names);
	if (temporary)
		unlink(temporary);
	database->ledger->place.line = 0;
	err = result ? explain(database) : read_tables(database, names);
	database->sqlite3_finalize(names);
	database->sqlite3_close(database->connection);
	if (err)
		ledger_drop(database->ledger, HOLD_FREE_TEXT);
	return err != -ECANCELED && ledger_end_file(database->ledger) ? -ECANCELED : err;
}

static int read_any(struct ledger *ledger, int fd, const char *temporary)
{
	static const struct dynamic_symbol symbols[] = { FUNCTIONS(DYNAMIC_SYMBOL){ NULL, 0 } };
	struct database *database = calloc(1, sizeof(*database));
	int err = database ? dynamic_load("libsqlite3.so.0", symbols, database, &ledger->problem) :
			     -ENOMEM;

	if (!err) {
		database->ledger = ledger;
		database->fd = fd;
		err = read_file(database, temporary);
		record_free(&database->record);
	} else if (temporary) {
		unlink(temporary);
	}
	free(database);
	return err;
}

int database_read(struct ledger *ledger, int fd)
{
	return read_any(ledger, fd, NULL);
}

static int copy(struct source *source, FILE *file)
{
	int err;

	while (!(err = source_expect(source, 1)) && source_ahead(source).length) {
		const struct span ahead = source_ahead(source);

		if (fwrite(ahead.at, 1, ahead.length, file) != ahead.length)
			return spool_failed(source->fault);
		source->start += ahead.length;
	}
	return err || !fflush(file) ? err : spool_failed(source->fault);
}

int database_read_copy(struct ledger *ledger, struct source *source)
{
	char path[PATH_MAX];
	FILE *file;
	int err = spool_create(path, &file, &ledger->problem);

	if (err)
		return err;
	err = copy(source, file);
	if (err)
		unlink(path);
	else
		err = read_any(ledger, fileno(file), path);
	fclose(file);
	return err;
}
