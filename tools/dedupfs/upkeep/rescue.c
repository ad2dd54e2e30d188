#include "tools/dedupfs/upkeep/rescue.h"

#include <sys/stat.h>

#include "tools/dedupfs/store/tree.h"

#define PUT_INODE "INSERT INTO inodes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"

enum { DIRTY, STAGED, HOLES, PIECES, TABLES };

#define TABLE(name, key, unit, places)                                                     \
	{                                                                                  \
		"SELECT * FROM " name " WHERE " key " >= ?1 AND inode = ?2 ORDER BY " key, \
			"INSERT INTO " name " VALUES (" places ")",                        \
			"DELETE FROM " name " WHERE inode = ?1", unit                      \
	}

static const struct table {
	const char *query;
	const char *put;
	const char *drop;
	int64_t key_bytes; /* that one step of its key stands for */
} tables[TABLES] = {
	TABLE("dirty", "first", BLOCK, "?, ?, ?"),
	TABLE("staged", "first", BLOCK, "?, ?, ?, ?, ?, ?"),
	TABLE("holes", "first", 1, "?, ?, ?"),
	TABLE("pieces", "start", 1, "?, ?, ?, ?, ?, ?, ?, ?"),
};

struct pouring {
	struct db *to;
	const char *put;
};

static void put_row(void *context, sqlite3_stmt *row)
{
	const struct pouring *pouring = context;

	db_copy_row(pouring->to, pouring->put, row);
}

static void drop_contents(struct rescue *rescue, int64_t inode)
{
	for (size_t i = 0; i < TABLES; i++)
		db_run(&rescue->to, tables[i].drop, inode);
}

/* Feels past damage up to byte `size`. Returns a bit for each table that it could not read whole.
 */
static unsigned int pour(struct rescue *rescue, struct db *from, int64_t inode, int64_t size)
{
	unsigned int broken = 0;

	for (size_t i = 0; i < TABLES; i++) {
		const struct table *table = &tables[i];
		struct pouring pouring = { &rescue->to, table->put };
		const struct row_walk walk = { table->query,
					       1,
					       inode,
					       BLOCK / table->key_bytes,
					       size / table->key_bytes,
					       put_row,
					       NULL,
					       &pouring };

		broken |= remains_walk(from, &walk) ? 0 : 1U << i;
	}
	return broken;
}

static bool pour_whole(struct rescue *rescue, struct db *from, int64_t inode)
{
	const bool is_whole = !pour(rescue, from, inode, 0);

	if (!is_whole)
		drop_contents(rescue, inode);
	return is_whole;
}

static bool is_staged(const struct rescue *rescue, int64_t inode)
{
	return folder_bytes(&rescue->store->staging, inode) >= 0 ||
	       folder_bytes(&rescue->store->staging, -inode) >= 0;
}

/* Without all of its dirty blocks, a staged file's pieces might show bytes that were overwritten.
 */
static void pour_what_is_left(struct rescue *rescue, struct db *from, int64_t inode, int64_t size)
{
	if (pour(rescue, from, inode, size) & 1U << DIRTY &&
	    (from == &rescue->remains.older || is_staged(rescue, inode)))
		drop_contents(rescue, inode);
}

/* The same version has the same bytes, unless they were staged and the pass has taken them since.
 */
static bool copy_serves(struct rescue *rescue, int64_t inode, int64_t version)
{
	struct db *older = &rescue->remains.older;

	return db_run(older, "SELECT version = ?2 FROM inodes WHERE id = ?1", inode, version) &&
	       (is_staged(rescue, inode) ||
		!db_run(older, "SELECT 1 FROM dirty WHERE inode = ?1 LIMIT 1", inode));
}

static void flag(struct rescue *rescue, int64_t inode)
{
	db_run(&rescue->to, "INSERT OR IGNORE INTO flagged VALUES (?1)", inode);
}

static bool pour_xattrs(struct rescue *rescue, struct db *from, int64_t inode)
{
	const unsigned int failures = from->failures;

	for (sqlite3_stmt *row = db_query(from, "SELECT * FROM xattrs WHERE inode = ?1", inode);
	     db_row(from, row);)
		db_copy_row(&rescue->to, "INSERT OR IGNORE INTO xattrs VALUES (?, ?, ?)", row);
	return from->failures == failures;
}

/* A file that has lost its ACL would be open to its whole group, so it is closed to all others. */
static void rescue_xattrs(struct rescue *rescue, int64_t inode)
{
	struct db *older = &rescue->remains.older;
	struct db *to = &rescue->to;

	if (pour_xattrs(rescue, &rescue->remains.latest, inode))
		return;
	if (pour_xattrs(rescue, older, inode) &&
	    db_run(older, "SELECT ctime = ?2 FROM inodes WHERE id = ?1", inode,
		   db_run(to, "SELECT ctime FROM inodes WHERE id = ?1", inode)))
		return;
	db_run(to,
	       "DELETE FROM xattrs WHERE inode = ?1 AND CAST(name AS TEXT) LIKE 'system.posix_acl_%'",
	       inode);
	db_run(to, "UPDATE inodes SET mode = mode & ~63 WHERE id = ?1 AND target IS NULL", inode);
	flag(rescue, inode);
}

void rescue_inode(struct rescue *rescue, sqlite3_stmt *row)
{
	struct remains *remains = &rescue->remains;
	const int64_t inode = db_number(row, 0);

	db_copy_row(&rescue->to, PUT_INODE, row);
	rescue_xattrs(rescue, inode);
	if (!S_ISREG((mode_t)db_number(row, 1)) || pour_whole(rescue, &remains->latest, inode))
		return;
	if (!copy_serves(rescue, inode, db_number(row, 11)) ||
	    !pour_whole(rescue, &remains->older, inode))
		pour_what_is_left(rescue, &remains->latest, inode, db_number(row, 5));
}

/*
 * Pieces and holes end where the file does. A dirty block does not tell where that is, so then the
 * file is made one byte too long, and ends in an error. 0 if it has no rows.
 */
static int64_t size_by_contents(struct db *db, int64_t inode)
{
	const int64_t clean = db_run(
		db,
		"SELECT max(coalesce((SELECT max(start + length) FROM pieces WHERE inode = ?1), 0), "
		"coalesce((SELECT max(end) FROM holes WHERE inode = ?1), 0))",
		inode);
	const int64_t dirty =
		db_run(db, "SELECT max(end) FROM dirty WHERE inode = ?1", inode) * BLOCK;

	return dirty && dirty >= clean ? dirty + 1 : clean;
}

/* One that nothing is known of gets a byte that it lacks, so that it does not pass for empty. */
static void rescue_lost_contents(struct rescue *rescue, int64_t inode, bool is_from_copy)
{
	struct db *to = &rescue->to;
	const int64_t size = pour_whole(rescue, &rescue->remains.latest, inode) ?
				     size_by_contents(to, inode) :
				     0;

	if (size || !is_from_copy)
		db_run(to, "UPDATE inodes SET size = ?2, version = version + 1 WHERE id = ?1",
		       inode, max_i64(size, 1));
	else
		pour_what_is_left(rescue, &rescue->remains.older, inode,
				  db_run(to, "SELECT size FROM inodes WHERE id = ?1", inode));
}

static bool take_row(struct rescue *rescue, struct db *from, int64_t inode)
{
	sqlite3_stmt *row = db_query(from, "SELECT * FROM inodes WHERE id = ?1", inode);

	if (!db_row(from, row))
		return false;
	if (from == &rescue->remains.latest)
		rescue_inode(rescue, row);
	else
		db_copy_row(&rescue->to, PUT_INODE, row);
	db_end(row);
	return true;
}

/* The walk may have stepped over a row that is readable. */
void rescue_lost_inode(struct rescue *rescue, int64_t inode, bool is_directory)
{
	const struct owner owner = rescue->store->owner;
	struct db *to = &rescue->to;
	bool is_from_copy;

	if (take_row(rescue, &rescue->remains.latest, inode))
		return;
	is_from_copy = take_row(rescue, &rescue->remains.older, inode);
	if (!is_from_copy)
		db_run(to,
		       "INSERT INTO inodes VALUES (?1, ?2, ?3, ?4, 1, 0, 0, ?5, ?5, ?5, 0, 0, NULL)",
		       inode, is_directory ? S_IFDIR | 0700 : S_IFREG | 0600, owner.uid, owner.gid,
		       tree_now());
	flag(rescue, inode);
	rescue_xattrs(rescue, inode);
	if (db_run(to, "SELECT mode >> 12 = 8 FROM inodes WHERE id = ?1", inode))
		rescue_lost_contents(rescue, inode, is_from_copy);
}
