#include "tools/dedupfs/store/tree.h"

#include <errno.h>
#include <limits.h>
#include <time.h>

#include "tools/dedupfs/store/room.h"

/* In a listing, a name's position is its row's number above those of "." and "..". */
#define DOTS 2

int64_t tree_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec * 1000000000 + now.tv_nsec;
}

static int insert(struct store *store, struct inode *inode, const char *target)
{
	inode->atime = inode->mtime = inode->ctime = tree_now();
	db_run_with(
		&store->db,
		"INSERT INTO inodes VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?7, ?7, ?8, 0, nullif(:bytes, x''))",
		db_text(target ? target : ""), inode->mode, inode->uid, inode->gid, inode->links,
		inode->size, inode->device, inode->ctime, inode->parent);
	inode->id = sqlite3_last_insert_rowid(store->db.handle);
	return store->db.err;
}

int tree_get(struct store *store, int64_t id, struct inode *inode)
{
	struct db *db = &store->db;
	const unsigned int failures = db->failures;
	sqlite3_stmt *row = db_query(
		db,
		"SELECT mode, uid, gid, links, size, device, atime, mtime, ctime, parent, version FROM inodes WHERE id = ?1",
		id);

	if (!db_row(db, row))
		return db->failures == failures ? -ENOENT : -EIO;
	*inode = (struct inode){ id,
				 db_number(row, 0),
				 db_number(row, 1),
				 db_number(row, 2),
				 db_number(row, 3),
				 db_number(row, 4),
				 db_number(row, 5),
				 db_number(row, 6),
				 db_number(row, 7),
				 db_number(row, 8),
				 db_number(row, 9),
				 db_number(row, 10) };
	db_end(row);
	return 0;
}

int tree_put(struct store *store, const struct inode *inode)
{
	db_run(&store->db,
	       "UPDATE inodes SET mode = ?2, uid = ?3, gid = ?4, links = ?5, size = ?6, atime = ?7, "
	       "mtime = ?8, ctime = ?9, parent = ?10, version = ?11 WHERE id = ?1",
	       inode->id, inode->mode, inode->uid, inode->gid, inode->links, inode->size,
	       inode->atime, inode->mtime, inode->ctime, inode->parent, inode->version);
	return store->db.err;
}

int tree_look_up(struct store *store, struct link link, struct inode *inode)
{
	const unsigned int failures = store->db.failures;
	int64_t id;

	if (strlen(link.name) > NAME_MAX)
		return -ENAMETOOLONG;
	id = db_run_with(&store->db, "SELECT inode FROM names WHERE parent = ?1 AND name = :bytes",
			 db_text(link.name), link.parent);
	if (id)
		return tree_get(store, id, inode);
	return store->db.failures == failures ? -ENOENT : -EIO;
}

/* A directory counts the ".." of each directory in it as a link. */
static int touch_directory(struct store *store, int64_t id, const struct inode *entry, int change)
{
	db_run(&store->db,
	       "UPDATE inodes SET links = links + ?2, mtime = ?3, ctime = ?3 WHERE id = ?1", id,
	       S_ISDIR((mode_t)entry->mode) ? change : 0, tree_now());
	return store->db.err;
}

/* A name that is there keeps its row, and so its place in a listing. */
static int add_name(struct store *store, struct link link, const struct inode *inode)
{
	db_run_with(&store->db,
		    "INSERT INTO names (parent, inode, name) VALUES (?1, ?2, :bytes) "
		    "ON CONFLICT (parent, name) DO UPDATE SET inode = ?2",
		    db_text(link.name), link.parent, inode->id);
	return touch_directory(store, link.parent, inode, 1);
}

static int drop_name(struct store *store, struct link link)
{
	db_run_with(&store->db, "DELETE FROM names WHERE parent = ?1 AND name = :bytes",
		    db_text(link.name), link.parent);
	return store->db.err;
}

static int check_free(struct store *store, struct link link)
{
	struct inode other;
	const int err = tree_look_up(store, link, &other);

	if (err != -ENOENT)
		return err ? err : -EEXIST;
	return room_reserve(store, 0);
}

int tree_create(struct store *store, struct link link, struct inode *inode, const char *target)
{
	const bool is_directory = S_ISDIR((mode_t)inode->mode);
	struct inode parent;
	int err = check_free(store, link);

	if (!err)
		err = tree_get(store, link.parent, &parent);
	if (err)
		return err;
	if (parent.mode & S_ISGID) {
		inode->gid = parent.gid;
		inode->mode |= is_directory ? S_ISGID : 0;
	}
	inode->links = is_directory ? 2 : 1;
	inode->parent = is_directory ? link.parent : 0;
	inode->size = target ? (int64_t)strlen(target) : 0;
	insert(store, inode, target);
	return add_name(store, link, inode);
}

int tree_link(struct store *store, struct link link, int64_t id, struct inode *inode)
{
	int err = check_free(store, link);

	if (!err)
		err = tree_get(store, id, inode);
	if (err)
		return err;
	inode->links++;
	inode->ctime = tree_now();
	tree_put(store, inode);
	return add_name(store, link, inode);
}

/* Leaves the name to the caller. */
static int unlink_inode(struct store *store, struct link link, struct inode *inode)
{
	const bool is_directory = S_ISDIR((mode_t)inode->mode);

	if (is_directory &&
	    db_run(&store->db, "SELECT 1 FROM names WHERE parent = ?1 LIMIT 1", inode->id))
		return -ENOTEMPTY;
	inode->links = is_directory ? 0 : inode->links - 1;
	inode->ctime = tree_now();
	tree_put(store, inode);
	return touch_directory(store, link.parent, inode, -1);
}

int tree_remove(struct store *store, struct link link)
{
	struct inode inode;
	int err = tree_look_up(store, link, &inode);

	if (!err)
		err = unlink_inode(store, link, &inode);
	return err ? err : drop_name(store, link);
}

static void move(struct store *store, struct inode *inode, int64_t from, struct link to)
{
	inode->ctime = tree_now();
	inode->parent = inode->parent ? to.parent : 0;
	tree_put(store, inode);
	touch_directory(store, from, inode, -1);
	add_name(store, to, inode);
}

int tree_rename(struct store *store, struct link from, struct link to)
{
	struct inode moved;
	struct inode replaced;
	int err = tree_look_up(store, from, &moved);

	if (err)
		return err;
	err = tree_look_up(store, to, &replaced);
	if (!err && replaced.id == moved.id)
		return 0;
	if (!err)
		err = unlink_inode(store, to, &replaced);
	if (err && err != -ENOENT)
		return err;
	drop_name(store, from);
	move(store, &moved, from.parent, to);
	return store->db.err;
}

int tree_exchange(struct store *store, struct link one, struct link other)
{
	struct inode first;
	struct inode second;
	int err = tree_look_up(store, one, &first);

	if (!err)
		err = tree_look_up(store, other, &second);
	if (err || first.id == second.id)
		return err;
	move(store, &first, one.parent, other);
	move(store, &second, other.parent, one);
	return store->db.err;
}

int tree_read_target(struct store *store, int64_t id, char *target, size_t space)
{
	sqlite3_stmt *row = db_query(
		&store->db, "SELECT target FROM inodes WHERE id = ?1 AND target NOT NULL", id);

	if (!db_row(&store->db, row))
		return -EIO;
	snprintf(target, space, "%s", sqlite3_column_text(row, 0));
	db_end(row);
	return 0;
}

/*
 * Names that are made meanwhile are left out, or a program that makes one for each would not end.
 */
static void begin_listing(struct db *db, int64_t reader)
{
	const int changes = db_changes(db);

	db_run(db, "INSERT OR REPLACE INTO readers SELECT ?1, coalesce(max(id), 0) FROM names",
	       reader);
	db_disregard(db, changes);
}

void tree_end_listing(struct store *store, int64_t reader)
{
	const int changes = db_changes(&store->db);

	db_run(&store->db, "DELETE FROM readers WHERE id = ?1", reader);
	db_disregard(&store->db, changes);
}

int tree_list(struct store *store, int64_t id, int64_t reader, int64_t position,
	      tree_visitor *visit, void *context)
{
	struct db *db = &store->db;
	const unsigned int failures = db->failures;
	struct inode directory;
	const int err = tree_get(store, id, &directory);
	sqlite3_stmt *row;

	if (!position)
		begin_listing(db, reader);
	if (err || (position < 1 && !visit(context, ".", id, S_IFDIR, 1)) ||
	    (position < DOTS && !visit(context, "..", directory.parent, S_IFDIR, DOTS)))
		return err;
	row = db_query(
		db,
		"SELECT name, inode, mode, names.id FROM names JOIN inodes ON inodes.id = inode "
		"WHERE names.parent = ?1 AND names.id > ?2 "
		"AND names.id <= coalesce((SELECT last FROM readers WHERE id = ?3), ?4) ORDER BY names.id",
		id, position - DOTS, reader, INT64_MAX);
	while (db_row(db, row) &&
	       visit(context, (const char *)sqlite3_column_text(row, 0), db_number(row, 1),
		     db_number(row, 2), db_number(row, 3) + DOTS))
		;
	db_end(row);
	return db->failures == failures ? 0 : -EIO;
}

void tree_hold(struct store *store, int64_t id, int64_t change)
{
	struct db *db = &store->db;
	const int changes = db_changes(db);

	db_run(db, "INSERT INTO held VALUES (?1, ?2) ON CONFLICT DO UPDATE SET count = count + ?2",
	       id, change);
	db_run(db, "DELETE FROM held WHERE inode = ?1 AND count <= 0", id);
	db_disregard(db, changes);
}
