#include "tools/dedupfs/store/xattrs.h"

#include <errno.h>
#include <sys/xattr.h>

#include "tools/dedupfs/disk/acl.h"
#include "tools/dedupfs/store/room.h"

#define TRUSTED "trusted."

int xattrs_get(struct store *store, int64_t inode, const char *name, uint8_t *value)
{
	struct db *db = &store->db;
	const unsigned int failures = db->failures;
	sqlite3_stmt *row =
		db_query_with(db, "SELECT value FROM xattrs WHERE inode = ?1 AND name = :bytes",
			      db_text(name), inode);
	size_t length;

	if (!db_row(db, row))
		return db->failures == failures ? -ENODATA : -EIO;
	length = min_size(db_blob(row, 0).length, XATTR_SIZE_MAX);
	memcpy(value, db_blob(row, 0).data, length);
	db_end(row);
	return (int)length;
}

int xattrs_list(struct store *store, int64_t inode, bool with_trusted, char *names)
{
	struct db *db = &store->db;
	const unsigned int failures = db->failures;
	size_t used = 0;

	for (sqlite3_stmt *row = db_query(db, "SELECT name FROM xattrs WHERE inode = ?1", inode);
	     db_row(db, row);) {
		const char *name = (const char *)sqlite3_column_text(row, 0);

		if (name && used + strlen(name) < XATTR_LIST_MAX &&
		    (with_trusted || strncmp(name, TRUSTED, strlen(TRUSTED)) != 0))
			used = (size_t)(stpcpy(names + used, name) + 1 - names);
	}
	return db->failures == failures ? (int)used : -EIO;
}

static void put(struct store *store, int64_t inode, const char *name, struct blob value)
{
	db_finish(&store->db,
		  db_and(db_query_with(&store->db,
				       "INSERT OR REPLACE INTO xattrs VALUES (?1, :bytes, :more)",
				       db_text(name), inode),
			 value));
}

static void drop(struct store *store, int64_t inode, const char *name)
{
	db_run_with(&store->db, "DELETE FROM xattrs WHERE inode = ?1 AND name = :bytes",
		    db_text(name), inode);
}

static bool has(struct store *store, int64_t inode, const char *name)
{
	return db_run_with(&store->db, "SELECT 1 FROM xattrs WHERE inode = ?1 AND name = :bytes",
			   db_text(name), inode);
}

static int touch(struct store *store, struct inode *inode)
{
	inode->ctime = tree_now();
	return tree_put(store, inode);
}

/* The kernel could not list more names than this. */
static bool has_room_for_name(struct store *store, int64_t inode, const char *name)
{
	const int64_t listed = db_run(
		&store->db, "SELECT sum(length(name) + 1) FROM xattrs WHERE inode = ?1", inode);

	return (size_t)listed + strlen(name) < XATTR_LIST_MAX;
}

static int check_set(struct store *store, int64_t inode, const char *name, size_t bytes, int flags)
{
	const bool is_there = has(store, inode, name);

	if (flags & (is_there ? XATTR_CREATE : XATTR_REPLACE))
		return is_there ? -EEXIST : -ENODATA;
	if (!is_there && !has_room_for_name(store, inode, name))
		return -ENOSPC;
	return room_reserve(store, 2 * bytes);
}

int xattrs_set(struct store *store, struct inode *inode, const char *name, struct blob value,
	       int flags)
{
	const struct acl acl = { (uint8_t *)value.data, value.length };
	const bool is_access = !strcmp(name, ACL_ACCESS);
	const bool is_acl = is_access || !strcmp(name, ACL_DEFAULT);
	const int err = is_acl && !acl_is_valid(acl) ?
				-EINVAL :
				check_set(store, inode->id, name, value.length, flags);

	if (err)
		return err;
	if (is_access)
		inode->mode = (inode->mode & ~ACCESSPERMS) | acl_permissions(acl);
	if (is_access && acl_is_plain(acl))
		drop(store, inode->id, name);
	else
		put(store, inode->id, name, value);
	return touch(store, inode);
}

/* Removing an ACL that is not there is no error. */
int xattrs_remove(struct store *store, struct inode *inode, const char *name)
{
	if (!has(store, inode->id, name))
		return store->db.err || !strcmp(name, ACL_ACCESS) || !strcmp(name, ACL_DEFAULT) ?
			       store->db.err :
			       -ENODATA;
	drop(store, inode->id, name);
	return touch(store, inode);
}

/* Leaves `acl` without a length if there is none. */
static int get_acl(struct store *store, int64_t inode, const char *name, struct acl *acl)
{
	const int length = xattrs_get(store, inode, name, acl->data);

	acl->length = length < 0 ? 0 : (size_t)length;
	if (length < 0)
		return length == -ENODATA ? 0 : length;
	return acl_is_valid(*acl) ? 0 : -EIO;
}

int xattrs_follow_mode(struct store *store, const struct inode *inode)
{
	uint8_t data[XATTR_SIZE_MAX];
	struct acl acl = { data };
	const int err = get_acl(store, inode->id, ACL_ACCESS, &acl);

	if (err || !acl.length)
		return err;
	acl_set_permissions(acl, inode->mode);
	put(store, inode->id, ACL_ACCESS, (struct blob){ data, acl.length });
	return store->db.err;
}

int xattrs_create(struct store *store, struct link link, struct inode *inode, int64_t umask)
{
	uint8_t data[XATTR_SIZE_MAX];
	struct acl acl = { data };
	int err = get_acl(store, link.parent, ACL_DEFAULT, &acl);

	if (err)
		return err;
	inode->mode &= acl.length ? acl_permissions(acl) | ~ACCESSPERMS : ~(umask & ACCESSPERMS);
	err = tree_create(store, link, inode, NULL);
	if (err || !acl.length)
		return err;
	if (S_ISDIR((mode_t)inode->mode))
		put(store, inode->id, ACL_DEFAULT, (struct blob){ data, acl.length });
	acl_set_permissions(acl, inode->mode);
	if (!acl_is_plain(acl))
		put(store, inode->id, ACL_ACCESS, (struct blob){ data, acl.length });
	return store->db.err;
}
