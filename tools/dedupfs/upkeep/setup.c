#include "tools/dedupfs/upkeep/setup.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/dedupfs/store/content.h"
#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/spare.h"
#include "tools/dedupfs/store/tie.h"
#include "tools/dedupfs/upkeep/aside.h"
#include "tools/dedupfs/upkeep/catalogue.h"
#include "tools/dedupfs/upkeep/claim.h"
#include "tools/dedupfs/upkeep/migrate.h"
#include "tools/dedupfs/upkeep/recount.h"

#define RUN_CHECK "run fhfec-dedupfs --check"

/*
 * Files whose staging may be longer than they need; how often the kernel was given each inode; and
 * the last name of each listing that is under way.
 */
static const char session[] = "CREATE TEMP TABLE stale (inode INTEGER PRIMARY KEY);"
			      "CREATE TEMP TABLE held (inode INTEGER PRIMARY KEY, count INTEGER);"
			      "CREATE TEMP TABLE readers (id INTEGER PRIMARY KEY, last INTEGER);"
			      "COMMIT; BEGIN";

/* Version 1 reads as if it had these, and they were empty. */
static const char later_tables[] = "CREATE TEMP TABLE holes (inode, first, end);"
				   "CREATE TEMP TABLE xattrs (inode, name, value)";

/* The store's own name. A parent that may not be read is left to syncfs(). */
static int sync_own_name(const struct store *store)
{
	const int parent = openat(store->folder, "..", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	const bool failed = parent < 0 ? syncfs(store->folder) : fsync(parent);
	const int err = failed && errno != EINVAL ? failure_errno(store->path) : 0;

	if (parent >= 0)
		close(parent);
	return err;
}

/* The catalogue comes last, and completes it. */
static int create(struct store *store, const char *hash)
{
	struct db db;
	int err;

	if ((mkdirat(store->folder, "packs", 0700) && errno != EEXIST) ||
	    (mkdirat(store->folder, "staging", 0700) && errno != EEXIST))
		return failure_errno(store->path);
	unlinkat(store->folder, CATALOGUE_LOG, 0);
	err = recount_new_table(store, hash);
	if (!err)
		err = sync_own_name(store);
	if (err)
		return err;
	err = catalogue_begin(store, &db);
	if (!err) {
		catalogue_set(&db, hash, (struct chunking){ CHUNK_FASTCDC, CHUNK_SIZE_DEFAULT });
		db_run(&db,
		       "INSERT INTO inodes VALUES (?1, ?2, ?3, ?4, 2, 0, 0, ?5, ?5, ?5, ?1, 0, NULL)",
		       ROOT_INODE, S_IFDIR | 0755, getuid(), getgid(), tree_now());
	}
	return catalogue_end(store, &db, CATALOGUE, err);
}

static int refuse(const struct store *store, struct glance glance, enum purpose purpose)
{
	const char *path = store->path;

	if (glance.version > STORE_VERSION)
		return failure(-ENOTSUP,
			       "%s: is a store of version %" PRId64
			       ", and this release knows versions 1 and 2%s",
			       path, glance.version,
			       glance.verdict == CATALOGUE_LATER ?
				       "" :
				       "; if it is damaged instead, " RUN_CHECK);
	if (glance.verdict == CATALOGUE_EMPTY || store_file_bytes(store, READY_CATALOGUE) >= 0)
		return failure(-EINVAL, "%s: its catalogue is empty or missing; " RUN_CHECK, path);
	if (glance.verdict == CATALOGUE_DAMAGED)
		return failure(-EIO, "%s: its catalogue is damaged; " RUN_CHECK "%s", path,
			       store->is_read_only ? "" : ", or try -o ro");
	if (glance.verdict == CATALOGUE_FOREIGN_LOG)
		return failure(-EIO,
			       "%s: " CATALOGUE_LOG
			       " belongs to another state of the catalogue; " RUN_CHECK,
			       path);
	if (glance.verdict == CATALOGUE_SHORT_LOG && purpose == FOR_MOUNT)
		return failure(-EIO,
			       "%s: the catalogue's log has lost the latest changes; " RUN_CHECK
			       ", or read what is left with -o ro,rescue",
			       path);
	return 0;
}

/*
 * A killed daemon's last commit may be only in the page cache, and space is about to be freed on
 * its word.
 */
static int open_catalogue(struct store *store, unsigned int flags)
{
	const int log = store->is_read_only ?
				-1 :
				openat(store->folder, CATALOGUE_LOG, O_RDONLY | O_CLOEXEC);
	int err = log >= 0 && fdatasync(log) ? failure_errno("cannot sync the catalogue") : 0;

	if (log >= 0)
		close(log);
	db_close(&store->db);
	if (!err)
		err = db_open(&store->db, store_path(store, CATALOGUE).text,
			      flags | (store->is_read_only ? DB_READ_ONLY : 0));
	store->db.is_log_applied = store_file_bytes(store, CATALOGUE_LOG) <= 0;
	if (!err && store->is_old)
		err = db_script(&store->db, later_tables);
	return err ? err : db_script(&store->db, session);
}

static int read_chunking(struct store *store)
{
	struct db *db = &store->db;
	struct fault why = { "there are none" };
	int err = -EINVAL;

	for (sqlite3_stmt *row = db_query(db, "SELECT '' || method, chunk_size FROM settings", 0);
	     db_row(db, row);) {
		store->chunking.size = (size_t)db_number(row, 1);
		err = chunk_method_find((const char *)sqlite3_column_text(row, 0),
					&store->chunking.method, &why);
	}
	if (!err)
		err = chunking_check(store->chunking, &why);
	return err ? failure(err, "%s: its settings: %s", store->path, why.text) : 0;
}

/* A table of another hash is some other store's, and as good as missing. */
static int choose_hash(struct store *store, const char *wished)
{
	struct chunks *table = &store->chunks;
	struct packs *packs = &store->packs;
	sqlite3_stmt *row =
		store->is_old ?
			NULL :
			db_query(&store->db, "SELECT hash FROM settings WHERE hash != ''", 0);
	const bool is_named = db_row(&store->db, row);
	const bool is_usable =
		is_named ? packs_use_hash(packs, (const char *)sqlite3_column_text(row, 0)) :
			   migrate_find_hash(store);

	db_end(row);
	if (!is_usable && !is_named && !table->index)
		return failure(-EINVAL,
			       "%s/" CHUNK_TABLE ": %s; this store cannot be read without it",
			       store->path, table->error.text);
	if (!is_usable)
		return failure(-EINVAL, "%s: uses %s, which OpenSSL lacks here", store->path,
			       packs->hash_name);
	if (table->index && (table->digest_bytes != packs->digest_bytes ||
			     !EVP_MD_is_a(packs->hash, fhfec_hash(table->index)))) {
		fhfec_close(table->index);
		table->index = NULL;
		table->error = (struct fhfec_error){ "is the table of another store" };
	}
	if (wished && !EVP_MD_is_a(packs->hash, wished))
		return failure(-EINVAL, "hash=%s: %s uses %s, and that cannot change", wished,
			       store->path, packs->hash_name);
	return 0;
}

/* Without its table a store can be read, by the pieces' hints, but not written. */
static int open_parts(struct store *store, const struct store_wishes *wishes)
{
	const struct path table = store_path(store, CHUNK_TABLE);
	const int opened = chunks_open(&store->chunks, table.text, store->is_read_only);
	int err = packs_open(&store->packs, store->folder);

	if (opened == -ENOMEM || opened == -EACCES || opened == -EBUSY || opened == -ENOSPC)
		return failure(opened, "%s: %s", table.text, store->chunks.error.text);
	if (!err)
		err = folder_open(&store->staging, store->folder, "staging", !store->is_read_only);
	if (!err)
		err = read_chunking(store);
	if (!err)
		err = choose_hash(store, wishes->hash);
	if (!err && !store->chunks.index && wishes->purpose != FOR_CHECK) {
		say("%s: %s; " RUN_CHECK " to rebuild it", table.text, store->chunks.error.text);
		err = store->is_read_only ? 0 : -EIO;
	}
	return err ? err : content_open(store);
}

struct dropping {
	struct store *store;
	bool keeps;
	int err;
};

static void drop_if_unnamed(void *context, int64_t file, int64_t bytes)
{
	struct dropping *dropping = context;
	struct store *store = dropping->store;
	char path[64];

	(void)bytes;
	if (dropping->err ||
	    db_run(&store->db, "SELECT 1 FROM dirty WHERE inode = abs(?1) LIMIT 1", file) ||
	    store->db.err)
		return;
	snprintf(path, sizeof(path), "staging/%s", folder_name(file).text);
	if (dropping->keeps)
		dropping->err = aside_move(store, path);
	else
		folder_remove(&store->staging, file);
}

int store_drop_unnamed(struct store *store, bool keeps)
{
	struct dropping dropping = { store, keeps };
	const int err = folder_each(&store->staging, drop_if_unnamed, &dropping);

	folder_close_files(&store->staging);
	return err ? err : dropping.err;
}

/* A failure, as on a disk that is quite full, has been said, and still leaves the store readable.
 */
static int begin_epoch(struct store *store, struct tie tie)
{
	int err = 0;

	if (tie.is_uncounted) {
		tie.is_broken = recount_quickly(store) != 0;
		err = store->db.err ? store->db.err : open_catalogue(store, 0);
	} else if (!tie.is_broken) {
		tie_go_on(store, tie_renew(store));
	}
	if (err || !tie.is_broken)
		return err ? err : store_drop_unnamed(store, false);
	say("%s: its chunk table is damaged, or does not match its catalogue; no chunk is freed until you " RUN_CHECK,
	    store->path);
	tie_break(store);
	return 0;
}

static int heed_tie(struct store *store, enum purpose purpose)
{
	const struct tie tie = store->tie = tie_examine(store);
	const bool is_stale = tie.latest > store->generation;

	if (store->db.err || purpose == FOR_CHECK)
		return store->db.err;
	if (is_stale)
		say("%s: its catalogue is older than the rest of the store, and lacks the latest changes; %s",
		    store->path,
		    store->is_read_only ? "reading it all the same" :
					  RUN_CHECK " to accept that, or mount with -o ro");
	if (store->is_read_only)
		return 0;
	return is_stale ? -ESTALE : begin_epoch(store, tie);
}

static void apply_wishes(struct store *store, const struct store_wishes *wishes)
{
	store->compresses = !wishes->is_uncompressed;
	if (wishes->method == CHUNK_WHOLE || store->is_read_only)
		return;
	store->chunking.method = wishes->method;
	db_run_with(&store->db, "UPDATE settings SET method = CAST(:bytes AS TEXT)",
		    db_text(chunk_method_names[wishes->method]), 0);
}

static int open_existing(struct store *store, const struct store_wishes *wishes,
			 struct glance glance)
{
	const bool counts =
		wishes->purpose == FOR_CHECK || (glance.is_uncounted && !store->is_read_only);
	int err = refuse(store, glance, wishes->purpose);

	store->is_old = glance.version == 1;
	if (!err)
		room_left(store);
	if (!err)
		err = open_catalogue(store, counts ? DB_LARGE_SCRATCH : 0);
	if (!err)
		err = open_parts(store, wishes);
	if (!err && store->is_old && !store->is_read_only) {
		err = migrate(store);
		store->is_old = err != 0;
		if (!err)
			err = open_catalogue(store, DB_LARGE_SCRATCH);
	}
	if (!err && !store->is_read_only)
		store->generation_file =
			owner_create(store->owner, store->folder, GENERATION_FILE, O_WRONLY);
	return err ? err : heed_tie(store, wishes->purpose);
}

/* Changes to a damaged catalogue would leave its copy behind, which until then can mend it exactly.
 */
int store_open(struct store *store, const struct store_wishes *wishes)
{
	const bool writes = wishes->purpose == FOR_MOUNT && !store->is_read_only;
	struct glance glance;
	int err = store_may_read_catalogue(store);

	if (err)
		return err;
	glance = catalogue_glance(store, writes ? GLANCE_AT_PAGES : GLANCE_AT_SETTINGS);
	if (glance.verdict == CATALOGUE_EMPTY && writes && store_is_bare(store)) {
		err = create(store, wishes->hash ? wishes->hash : "sha256");
		glance = catalogue_glance(store, GLANCE_AT_SETTINGS);
	}
	if (!err)
		err = open_existing(store, wishes, glance);
	if (err)
		return err;
	apply_wishes(store, wishes);
	if (writes)
		room_count_staged(store);
	store->copied_generation = spare_generation(store);
	store->is_open = wishes->purpose != FOR_CHECK;
	return 0;
}

static int commit_at_last(struct store *store)
{
	if (!store->is_open || store->is_read_only)
		return 0;
	if (store_sync(store))
		return store->db.err;
	spare_refresh(store);
	return fdatasync(store->generation_file) && errno != EBADF ?
		       failure_errno(GENERATION_FILE) :
		       store->db.err;
}

int store_close(struct store *store)
{
	const int committed = commit_at_last(store);
	const int closed = chunks_close(&store->chunks);
	const int fds[] = { store->generation_file, store->folder, store->use_lock,
			    store->mount_lock };

	free(store->reader);
	packs_close(&store->packs);
	folder_close(&store->staging);
	db_close(&store->db);
	for (size_t i = 0; i < COUNT_OF(fds); i++)
		if (fds[i] >= 0)
			close(fds[i]);
	return committed ? committed : closed;
}
