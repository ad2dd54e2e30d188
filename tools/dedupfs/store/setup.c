/* Finding, locking, creating, opening and closing a store. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/dedupfs/store/content.h"
#include "tools/dedupfs/store/tree.h"

#define CATALOGUE "catalogue.db"
#define CHUNK_TABLE "chunks.idx"
#define APPLICATION_ID 0x66686673 /* "fhfs" */

/* A daemon learns that it was unmounted a moment after the one who unmounted it. */
#define UNMOUNT_PATIENCE_MS 1000

#define TEXT_OF(number) #number
#define TEXT(number) TEXT_OF(number)

static const char schema[] =
	"CREATE TABLE settings (method TEXT NOT NULL, chunk_size INTEGER NOT NULL);"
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
	"CREATE TABLE released (id INTEGER PRIMARY KEY, digest BLOB NOT NULL);"
	"CREATE TABLE packs (id INTEGER PRIMARY KEY, size INTEGER NOT NULL, live INTEGER NOT NULL);"
	"PRAGMA application_id = " TEXT(APPLICATION_ID) "; PRAGMA user_version = " TEXT(
		STORE_VERSION);

/*
 * Files whose staging may be longer than they need; how often the kernel was given each inode; and
 * the last name of each listing that is under way.
 */
static const char session[] = "CREATE TEMP TABLE stale (inode INTEGER PRIMARY KEY);"
			      "CREATE TEMP TABLE held (inode INTEGER PRIMARY KEY, count INTEGER);"
			      "CREATE TEMP TABLE readers (id INTEGER PRIMARY KEY, last INTEGER);"
			      "COMMIT; BEGIN";

static bool has(const struct store *store, const char *name)
{
	return !faccessat(store->folder, name, F_OK, 0);
}

static bool is_empty(int parent, const char *name)
{
	const int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);
	bool empty = true;

	for (const struct dirent *entry; listing && empty && (entry = readdir(listing)) != NULL;)
		empty = !strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..") ||
			!strcmp(entry->d_name, "lost+found");
	if (listing)
		closedir(listing);
	return empty;
}

/* The lock file comes first, so it marks a store even if its set-up was cut off. */
int store_find(struct store *store, const char *path, bool may_create)
{
	*store = (struct store){ .path = path, .mount_lock = -1, .use_lock = -1 };
	pthread_mutex_init(&store->mutex, NULL);
	if (may_create)
		mkdir(path, 0700);
	store->folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (store->folder < 0)
		return failure_errno(path);
	if (!has(store, CATALOGUE) &&
	    !(may_create && (has(store, "mount.lock") || is_empty(store->folder, "."))))
		return failure(-EINVAL, "%s: is not a store%s", path,
			       may_create ? ", and not empty; name a new directory" : "");
	store->mount_lock = openat(store->folder, "mount.lock", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	store->use_lock = openat(store->folder, "use.lock", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	return store->mount_lock < 0 || store->use_lock < 0 ? failure_errno(path) : 0;
}

int store_claim(struct store *store)
{
	for (int waited = 0; flock(store->mount_lock, LOCK_EX | LOCK_NB); waited += 10) {
		if (errno != EWOULDBLOCK)
			return failure_errno("cannot lock the store");
		if (waited >= UNMOUNT_PATIENCE_MS)
			return failure(-EBUSY, "%s: is in use: already mounted, or being checked",
				       store->path);
		usleep(10000);
	}
	return flock(store->use_lock, LOCK_EX) ? failure_errno("cannot lock the store") : 0;
}

bool store_try_claim(struct store *store)
{
	return !flock(store->use_lock, LOCK_EX | LOCK_NB);
}

void store_unmounted(struct store *store)
{
	flock(store->mount_lock, LOCK_UN);
}

/* SQLite and the formatter would make it readable by all. SQLite gives its log the same mode. */
static void create_private(const struct store *store, const char *name)
{
	close(openat(store->folder, name, O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
}

/* The store's own name, and those in it. A parent that may not be read is left to syncfs(). */
static int sync_names(const struct store *store)
{
	const int parent = openat(store->folder, "..", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	const bool failed =
		fsync(store->folder) || (parent < 0 ? syncfs(store->folder) : fsync(parent));
	const int err = failed && errno != EINVAL ? failure_errno(store->path) : 0;

	if (parent >= 0)
		close(parent);
	return err;
}

/* The catalogue's first commit completes it. */
static int create(struct store *store, const char *table, const struct store_wishes *wishes)
{
	struct db *db = &store->db;
	int err;

	if (!wishes->may_create || !is_empty(store->folder, "packs") ||
	    !is_empty(store->folder, "staging"))
		return failure(-EINVAL, "%s: its catalogue is empty; restore it from a backup",
			       store->path);
	if ((mkdirat(store->folder, "packs", 0700) && errno != EEXIST) ||
	    (mkdirat(store->folder, "staging", 0700) && errno != EEXIST))
		return failure_errno(store->path);
	create_private(store, CHUNK_TABLE);
	err = chunks_create(table, wishes->hash ? wishes->hash : "sha256");
	if (!err)
		err = sync_names(store);
	if (err)
		return err;
	db_script(db, schema);
	db_run(db, "INSERT INTO settings VALUES ('fastcdc', ?1)", CHUNK_SIZE_DEFAULT);
	tree_create_root(store);
	return db_commit(db);
}

/*
 * A killed daemon's last commit may be only in the page cache, and space is about to be freed on
 * its word.
 */
static int adopt_log(const struct store *store)
{
	const int fd = openat(store->folder, CATALOGUE "-wal", O_RDONLY | O_CLOEXEC);
	const int err = fd >= 0 && fdatasync(fd) ? failure_errno("cannot sync the catalogue") : 0;

	if (fd >= 0)
		close(fd);
	return err;
}

static int open_catalogue(struct store *store, const char *table, const struct store_wishes *wishes)
{
	struct db *db = &store->db;
	char path[PATH_MAX];
	int64_t version;
	int err;

	snprintf(path, sizeof(path), "%s%s/" CATALOGUE, *store->path == '/' ? "" : "./",
		 store->path);
	create_private(store, CATALOGUE);
	err = adopt_log(store);
	if (!err)
		err = db_open(db, path);
	if (err)
		return err;
	version = db_run(db, "PRAGMA user_version", 0);
	if (db->err)
		return db->err;
	if (!version && !db_run(db, "SELECT count(*) FROM sqlite_schema", 0))
		return create(store, table, wishes);
	if (db_run(db, "PRAGMA application_id", 0) != APPLICATION_ID || version != STORE_VERSION)
		return failure(
			-ENOTSUP,
			"%s: is not a store of version %d, the only one that this release knows",
			store->path, STORE_VERSION);
	return 0;
}

static int choose_chunking(struct store *store, enum chunk_method wished)
{
	const char *name = chunk_method_names[wished];
	struct db *db = &store->db;
	struct fault why = { "there are none" };
	sqlite3_stmt *row;
	int err = -EINVAL;

	if (wished != CHUNK_WHOLE)
		db_run_with(db, "UPDATE settings SET method = CAST(:bytes AS TEXT)",
			    ((struct blob){ name, strlen(name) }), 0);
	for (row = db_query(db, "SELECT '' || method, chunk_size FROM settings", 0);
	     db_row(db, row);) {
		store->chunking.size = (size_t)db_number(row, 1);
		err = chunk_method_find((const char *)sqlite3_column_text(row, 0),
					&store->chunking.method, &why);
	}
	if (!err)
		err = chunking_check(store->chunking, &why);
	return err ? failure(err, "%s: its settings: %s", store->path, why.text) : 0;
}

static void drop_if_unnamed(void *context, int64_t inode, int64_t bytes)
{
	struct store *store = context;

	(void)bytes;
	if (!db_run(&store->db, "SELECT 1 FROM dirty WHERE inode = ?1 LIMIT 1", inode) &&
	    !store->db.err)
		folder_remove(&store->staging, inode);
}

int store_begin_session(struct store *store)
{
	return db_script(&store->db, session);
}

int store_open(struct store *store, const struct store_wishes *wishes)
{
	char table[PATH_MAX];
	int err;

	if (snprintf(table, sizeof(table), "%s/" CHUNK_TABLE, store->path) > PATH_MAX - 32)
		return failure(-ENAMETOOLONG, "%s: the path is too long", store->path);
	store_free_space(store);
	err = open_catalogue(store, table, wishes);
	if (!err)
		err = store_begin_session(store);
	if (!err)
		err = chunks_open(&store->chunks, table, store->folder);
	if (!err && wishes->hash && !EVP_MD_is_a(store->chunks.hash, wishes->hash))
		err = failure(-EINVAL, "hash=%s: %s uses %s, and that cannot change", wishes->hash,
			      store->path, fhfec_hash(store->chunks.index));
	if (!err)
		err = choose_chunking(store, wishes->method);
	if (!err)
		err = folder_open(&store->staging, store->folder, "staging");
	if (!err)
		err = content_open(store);
	return err ? err : folder_each(&store->staging, drop_if_unnamed, store);
}

int store_close(struct store *store)
{
	const int committed = store->reader ? store_sync(store) : 0;
	const int closed = chunks_close(&store->chunks);
	const int fds[] = { store->folder, store->use_lock, store->mount_lock };

	free(store->reader);
	folder_close(&store->staging);
	db_close(&store->db);
	for (size_t i = 0; i < COUNT_OF(fds); i++)
		if (fds[i] >= 0)
			close(fds[i]);
	return committed ? committed : closed;
}

int store_start_thread(pthread_t *thread, void *(*run)(void *context), void *context)
{
	sigset_t all;
	sigset_t before;
	int err;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	err = pthread_create(thread, NULL, run, context);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return -err;
}
