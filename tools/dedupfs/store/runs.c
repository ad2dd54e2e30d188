#include "tools/dedupfs/store/runs.h"

/* The inner query finds the run that may hold ?2 in one descent of the tree. */
#define RUNS(table)                                                                             \
	{                                                                                       \
		"SELECT first, end FROM " table                                                 \
		" WHERE inode = ?1 AND first >= coalesce((SELECT max(first) FROM " table        \
		" WHERE inode = ?1 AND first <= ?2), 0) AND end > ?2 ORDER BY first",           \
			"INSERT OR REPLACE INTO " table " VALUES (?1, ?2, ?3)",                 \
			"DELETE FROM " table " WHERE inode = ?1 AND first >= ?2 AND first < ?3" \
	}

const struct runs dirty_runs = RUNS("dirty");
const struct runs hole_runs = RUNS("holes");

bool runs_next(struct store *store, const struct runs *runs, int64_t inode, int64_t number,
	       struct span *run)
{
	sqlite3_stmt *row = db_query(&store->db, runs->next, inode, number);

	if (!db_row(&store->db, row))
		return false;
	*run = (struct span){ db_number(row, 0), db_number(row, 1) };
	db_end(row);
	return true;
}

bool runs_cover(struct store *store, const struct runs *runs, int64_t inode, struct span span)
{
	struct span run;

	return runs_next(store, runs, inode, span.first, &run) && run.first <= span.first &&
	       run.end >= span.end;
}

static void put_run(struct store *store, const struct runs *runs, int64_t inode, struct span run)
{
	if (run.first < run.end)
		db_run(&store->db, runs->put, inode, run.first, run.end);
}

/* `span`, widened by the runs that hold the numbers just outside it. */
static struct span with_neighbours(struct store *store, const struct runs *runs, int64_t inode,
				   struct span span)
{
	struct span whole = span;
	struct span run;

	if (!runs_next(store, runs, inode, span.first - 1, &run))
		return whole;
	whole.first = min_i64(run.first, span.first);
	if ((run.end >= span.end || runs_next(store, runs, inode, span.end, &run)) &&
	    run.first <= span.end)
		whole.end = run.end;
	return whole;
}

void runs_mark(struct store *store, const struct runs *runs, int64_t inode, struct span span)
{
	struct span whole;

	if (span.first >= span.end)
		return;
	whole = with_neighbours(store, runs, inode, span);
	db_run(&store->db, runs->drop, inode, whole.first + 1, whole.end);
	put_run(store, runs, inode, whole);
}

bool runs_clear(struct store *store, const struct runs *runs, int64_t inode, struct span span)
{
	struct span whole;

	if (span.first >= span.end || !runs_next(store, runs, inode, span.first, &whole) ||
	    whole.first >= span.end)
		return false;
	whole = with_neighbours(store, runs, inode, span);
	db_run(&store->db, runs->drop, inode, whole.first, whole.end);
	put_run(store, runs, inode, (struct span){ whole.first, span.first });
	put_run(store, runs, inode, (struct span){ span.end, whole.end });
	return true;
}
