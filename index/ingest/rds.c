#include "index/ingest/rds.h"

#include <errno.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "index/ingest/late.h"

#define FUNCTIONS(X)            \
	X(sqlite3_open_v2)      \
	X(sqlite3_close)        \
	X(sqlite3_errmsg)       \
	X(sqlite3_limit)        \
	X(sqlite3_prepare_v2)   \
	X(sqlite3_finalize)     \
	X(sqlite3_step)         \
	X(sqlite3_column_count) \
	X(sqlite3_column_name)  \
	X(sqlite3_column_text)  \
	X(sqlite3_column_bytes)

struct rds {
	FUNCTIONS(LATE_MEMBER)
	struct columns *columns;
	sqlite3 *database;
	sqlite3_stmt *rows;
};

typedef struct rds late_functions;

void rds_close(struct rds *rds)
{
	if (rds && rds->database) {
		rds->sqlite3_finalize(rds->rows);
		rds->sqlite3_close(rds->database);
	}
	free(rds);
}

static int explain(const struct rds *rds)
{
	return fail(&rds->columns->sieve->problem, -EINVAL,
		    "is an SQLite file, but cannot be read as an NSRL RDS: %s",
		    rds->sqlite3_errmsg(rds->database));
}

static int prepare(struct rds *rds, int fd, const char *options)
{
	char uri[64];
	int result;

	snprintf(uri, sizeof(uri), "file:/proc/self/fd/%d%s", fd, options);
	result = rds->sqlite3_open_v2(uri, &rds->database, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI,
				      NULL);
	if (result)
		return result;
	rds->sqlite3_limit(rds->database, SQLITE_LIMIT_LENGTH, (int)MIB);
	return rds->sqlite3_prepare_v2(rds->database, "SELECT * FROM FILE", -1, &rds->rows, NULL);
}

static int start(struct rds *rds, int fd)
{
	struct cells *cells = &rds->columns->cells;
	int result = prepare(rds, fd, "");

	/* A file in WAL mode on a read-only medium can only be opened as one that never changes. */
	if (result == SQLITE_CANTOPEN || result == SQLITE_READONLY) {
		rds->sqlite3_close(rds->database);
		result = prepare(rds, fd, "?immutable=1");
	}
	if (result)
		return explain(rds);
	memset(cells, 0, sizeof(*cells));
	cells->count = min_size((size_t)rds->sqlite3_column_count(rds->rows), CELLS_MAX);
	for (size_t i = 0; i < cells->count; i++) {
		const char *name = rds->sqlite3_column_name(rds->rows, (int)i);

		if (!name)
			return -ENOMEM;
		cells->text[i] = span_of(name);
	}
	columns_set_header(rds->columns);
	return 0;
}

int rds_open(int fd, struct columns *columns, struct rds **rds)
{
	static const struct late_symbol symbols[] = { FUNCTIONS(LATE_SYMBOL){ NULL, 0 } };
	struct fault *problem = &columns->sieve->problem;
	struct stat status;
	int err;

	if (fstat(fd, &status) || !S_ISREG(status.st_mode))
		return fail(problem, -ESPIPE,
			    "is an SQLite file, which cannot be read from a pipe; "
			    "name it with -i");
	*rds = calloc(1, sizeof(**rds));
	if (!*rds)
		return -ENOMEM;
	(*rds)->columns = columns;
	err = late_load("libsqlite3.so.0", symbols, *rds, problem);
	return err ? err : start(*rds, fd);
}

int rds_next(struct rds *rds)
{
	struct columns *columns = rds->columns;
	const int result = rds->sqlite3_step(rds->rows);

	if (result != SQLITE_ROW)
		return result == SQLITE_DONE ? 0 : explain(rds);
	for (size_t i = 0; i < columns->count; i++) {
		const bool needed = columns->labels[i].role != ROLE_UNKNOWN;
		const void *text = needed ? rds->sqlite3_column_text(rds->rows, (int)i) : NULL;

		columns->cells.text[i] = (struct span){
			text ? (char *)text : "",
			text ? (size_t)rds->sqlite3_column_bytes(rds->rows, (int)i) : 0,
		};
	}
	return 1;
}
