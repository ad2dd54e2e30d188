#include "tools/dedupfs/upkeep/catalogue.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "tools/dedupfs/disk/pages.h"

#define APPLICATION_ID 0x66686673 /* "fhfs" */

#define TEXT_OF(number) #number
#define TEXT(number) TEXT_OF(number)

/* It fits the first page, so that a damaged one can be replaced with that of any new catalogue. */
static const char schema[] =
	"CREATE TABLE settings (method TEXT NOT NULL, chunk_size INTEGER NOT NULL, hash TEXT NOT NULL,"
	" generation INTEGER NOT NULL, base INTEGER NOT NULL, epoch INTEGER NOT NULL,"
	" previous_epoch INTEGER NOT NULL, serial INTEGER NOT NULL, losses INTEGER NOT NULL,"
	" miscounted INTEGER NOT NULL);"
	"CREATE TABLE inodes (id INTEGER PRIMARY KEY AUTOINCREMENT, mode INTEGER NOT NULL,"
	" uid INTEGER NOT NULL, gid INTEGER NOT NULL, links INTEGER NOT NULL, size INTEGER NOT NULL,"
	" device INTEGER NOT NULL, atime INTEGER NOT NULL, mtime INTEGER NOT NULL,"
	" ctime INTEGER NOT NULL, parent INTEGER NOT NULL, version INTEGER NOT NULL, target BLOB);"
	"CREATE INDEX orphans ON inodes (id) WHERE links = 0;"
	"CREATE TABLE names (id INTEGER PRIMARY KEY AUTOINCREMENT, parent INTEGER NOT NULL,"
	" name BLOB NOT NULL, inode INTEGER NOT NULL, UNIQUE (parent, name));"
	"CREATE INDEX listings ON names (parent);"
	"CREATE TABLE pieces (inode INTEGER, start INTEGER, length INTEGER NOT NULL,"
	" skip INTEGER NOT NULL, digest BLOB NOT NULL, pack INTEGER NOT NULL,"
	" offset INTEGER NOT NULL, bytes INTEGER NOT NULL, PRIMARY KEY (inode, start)) WITHOUT ROWID;"
	"CREATE TABLE dirty (inode INTEGER, first INTEGER, end INTEGER NOT NULL,"
	" PRIMARY KEY (inode, first)) WITHOUT ROWID;"
	"CREATE TABLE holes (inode INTEGER, first INTEGER, end INTEGER NOT NULL,"
	" PRIMARY KEY (inode, first)) WITHOUT ROWID;"
	"CREATE TABLE staged (inode INTEGER, first INTEGER, generation INTEGER NOT NULL,"
	" fresh INTEGER NOT NULL, sides INTEGER NOT NULL, sums BLOB NOT NULL,"
	" PRIMARY KEY (inode, first)) WITHOUT ROWID;"
	"CREATE TABLE xattrs (inode INTEGER, name BLOB, value BLOB NOT NULL,"
	" PRIMARY KEY (inode, name)) WITHOUT ROWID;"
	"CREATE TABLE released (id INTEGER PRIMARY KEY, digest BLOB NOT NULL);"
	"CREATE TABLE packs (id INTEGER PRIMARY KEY, size INTEGER NOT NULL, live INTEGER NOT NULL);"
	"PRAGMA application_id = " TEXT(APPLICATION_ID) "; PRAGMA user_version = " TEXT(
		STORE_VERSION) "; COMMIT; BEGIN";

static int open_suspect(const struct store *store, struct db *db, unsigned int flags)
{
	return db_open(db, store_path(store, CATALOGUE).text, DB_READ_ONLY | DB_SUSPECT | flags);
}

/* The log says how far the catalogue's own file had come when the log began. */
static bool log_is_foreign(const struct store *store, struct db *db)
{
	struct db bare;
	const int64_t generation = open_suspect(store, &bare, DB_WITHOUT_LOG) ?
					   0 :
					   db_run(&bare, "SELECT generation FROM settings", 0);
	const bool is_readable = !bare.failures;

	db_close(&bare);
	return is_readable &&
	       !db_run(db, "SELECT ?1 BETWEEN base AND generation FROM settings", generation);
}

/* A page of the file may be torn as long as the log has it, so then only those in use are read. */
static bool is_sound(const struct store *store, struct db *db, enum depth depth)
{
	uint8_t page[PAGE_BYTES];

	if (store_file_bytes(store, CATALOGUE_LOG) <= 0 && pages_are_summed(db->handle))
		for (int64_t number = pages_count(db->handle); number; number--)
			if (!pages_read(db->handle, number, page))
				return false;
	if (depth < GLANCE_AT_ALL)
		return true;
	return db_run(db, "SELECT min(integrity_check = 'ok') FROM pragma_integrity_check(1)", 0) &&
	       !db->failures;
}

static enum verdict judge_log(const struct store *store, struct db *db)
{
	if (store_file_bytes(store, CATALOGUE_LOG) <= 0)
		return CATALOGUE_FINE;
	if (log_is_foreign(store, db))
		return CATALOGUE_FOREIGN_LOG;
	return db_run(db, "SELECT generation < ?1 FROM settings", store_noted_generation(store)) ?
		       CATALOGUE_SHORT_LOG :
		       CATALOGUE_FINE;
}

static enum verdict judge(const struct store *store, struct db *db, struct glance *glance)
{
	const int64_t version = db_run(db, "PRAGMA user_version", 0);

	if (!version && !db_run(db, "SELECT count(*) FROM sqlite_schema", 0) && !db->failures)
		return CATALOGUE_EMPTY;
	if (db->failures || db_run(db, "PRAGMA application_id", 0) != APPLICATION_ID)
		return CATALOGUE_DAMAGED;
	glance->version = version;
	if (version > STORE_VERSION && pages_are_summed(db->handle))
		return CATALOGUE_LATER;
	if (version != (pages_are_summed(db->handle) ? STORE_VERSION : 1))
		return CATALOGUE_DAMAGED;
	glance->is_uncounted = version == 1 || !db_run(db, "SELECT epoch FROM settings", 0);
	if (db->failures)
		return CATALOGUE_DAMAGED;
	return version == 1 ? CATALOGUE_FINE : judge_log(store, db);
}

/* What the header says, whether or not its page is sound. */
static int64_t claimed_version(const struct store *store)
{
	const int fd = openat(store->folder, CATALOGUE, O_RDONLY | O_CLOEXEC);
	uint8_t version = 0;

	if (fd >= 0 && pread(fd, &version, 1, HEADER_VERSION_AT + 3) != 1)
		version = 0;
	if (fd >= 0)
		close(fd);
	return version;
}

struct glance catalogue_glance(const struct store *store, enum depth depth)
{
	struct glance glance = { CATALOGUE_EMPTY, claimed_version(store) };
	struct db db;

	if (store_file_bytes(store, CATALOGUE) <= 0)
		return glance;
	glance.verdict =
		open_suspect(store, &db, 0) ? CATALOGUE_DAMAGED : judge(store, &db, &glance);
	if (depth && (glance.verdict == CATALOGUE_FINE || glance.verdict == CATALOGUE_SHORT_LOG) &&
	    !is_sound(store, &db, depth))
		glance.verdict = CATALOGUE_DAMAGED;
	db_close(&db);
	return glance;
}

static void delete_new(const struct store *store)
{
	unlinkat(store->folder, NEW_CATALOGUE "-wal", 0);
	unlinkat(store->folder, NEW_CATALOGUE, 0);
}

/* SQLite would make it readable by all. It gives its log the same mode and owner. */
int catalogue_begin(const struct store *store, struct db *db)
{
	int fd;

	*db = (struct db){ 0 };
	delete_new(store);
	fd = owner_create(store->owner, store->folder, NEW_CATALOGUE, O_WRONLY);
	if (fd < 0)
		return failure_errno(store_path(store, NEW_CATALOGUE).text);
	close(fd);
	if (db_open(db, store_path(store, NEW_CATALOGUE).text, DB_NEW | DB_LARGE_SCRATCH))
		return -EIO;
	return db_script(db, schema);
}

void catalogue_set(struct db *db, const char *hash, struct chunking chunking)
{
	db_finish(
		db,
		db_and(db_query_with(
			       db,
			       "INSERT INTO settings (chunk_size, method, hash, generation, base, epoch, previous_epoch, serial, losses, miscounted) "
			       "VALUES (?1, CAST(:bytes AS TEXT), CAST(:more AS TEXT), 0, 0, 0, 0, 0, 0, 0)",
			       db_text(chunk_method_names[chunking.method]),
			       (int64_t)chunking.size),
		       db_text(hash)));
}

int catalogue_end(const struct store *store, struct db *db, const char *name, int err)
{
	int fd;

	if (!err)
		err = db_complete(db);
	db_close(db);
	fd = err ? -1 : openat(store->folder, NEW_CATALOGUE, O_RDONLY | O_CLOEXEC);
	if (!err &&
	    (fd < 0 || fsync(fd) || renameat(store->folder, NEW_CATALOGUE, store->folder, name)))
		err = failure_errno(store_path(store, NEW_CATALOGUE).text);
	if (fd >= 0)
		close(fd);
	if (err)
		delete_new(store);
	return err ? err : store_sync_names(store);
}

int64_t catalogue_print_flagged(struct db *db, const char *label)
{
	sqlite3_stmt *row = db_query(
		db,
		"WITH RECURSIVE paths (parent, path) AS (SELECT parent, CAST(name AS TEXT) FROM names WHERE inode IN flagged "
		"UNION ALL SELECT names.parent, CAST(name AS TEXT) || '/' || path FROM names JOIN paths ON inode = paths.parent "
		"WHERE length(path) < 65536) SELECT path FROM paths WHERE parent = 1 ORDER BY path",
		0);
	int64_t count = 0;

	for (; db_row(db, row); count++) {
		printf("%s: ", label);
		say_escaped(stdout, (const char *)sqlite3_column_text(row, 0));
		putchar('\n');
	}
	return count;
}
