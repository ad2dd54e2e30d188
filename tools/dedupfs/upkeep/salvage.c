#include "tools/dedupfs/upkeep/salvage.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "tools/dedupfs/store/tree.h"
#include "tools/dedupfs/upkeep/aside.h"
#include "tools/dedupfs/upkeep/catalogue.h"
#include "tools/dedupfs/upkeep/rescue.h"

/* No store has made this many inodes or names. */
#define ID_END ((int64_t)1 << 48)

#define PUT_NAME "INSERT OR IGNORE INTO names VALUES (?, ?, ?, ?)"
#define IS_DIRECTORY "mode >> 12 = 4"

static const char work_tables[] =
	"CREATE TEMP TABLE flagged (inode INTEGER PRIMARY KEY);"
	"CREATE TEMP TABLE name_gaps (first, end);"
	"CREATE TEMP TABLE inode_gaps (first, end);"
	"CREATE TEMP TABLE lacking (inode INTEGER PRIMARY KEY, is_directory);"
	"CREATE TEMP TABLE reached (inode INTEGER PRIMARY KEY);"
	"CREATE INDEX by_inode ON names (inode)";

static void put_name(void *context, sqlite3_stmt *row)
{
	db_copy_row(&((struct rescue *)context)->to, PUT_NAME, row);
}

static void put_inode(void *context, sqlite3_stmt *row)
{
	if (db_number(row, 4))
		rescue_inode(context, row);
}

static void note_name_gap(void *context, struct span ids)
{
	db_run(&((struct rescue *)context)->to, "INSERT INTO name_gaps VALUES (?1, ?2)", ids.first,
	       ids.end);
}

static void note_inode_gap(void *context, struct span ids)
{
	db_run(&((struct rescue *)context)->to, "INSERT INTO inode_gaps VALUES (?1, ?2)", ids.first,
	       ids.end);
}

static bool is_in_inode_gap(struct db *to, int64_t inode)
{
	return db_run(to, "SELECT 1 FROM inode_gaps WHERE ?1 >= first AND ?1 < end", inode);
}

/* A name of the copy may have been removed since, so it is taken only for an inode that lacks one.
 */
static void put_older_name(void *context, sqlite3_stmt *row)
{
	struct db *to = &((struct rescue *)context)->to;
	const int64_t parent = db_number(row, 1);
	const int64_t inode = db_number(row, 3);

	if (!db_run(to, "SELECT 1 FROM name_gaps WHERE ?1 >= first AND ?1 < end",
		    db_number(row, 0)) ||
	    (!is_in_inode_gap(to, parent) &&
	     !db_run(to, "SELECT 1 FROM inodes WHERE id = ?1", parent)))
		return;
	if (is_in_inode_gap(to, inode) ||
	    db_run(to,
		   "SELECT (SELECT count(*) FROM names WHERE inode = ?1) < iif(" IS_DIRECTORY
		   ", 1, links) FROM inodes WHERE id = ?1",
		   inode))
		db_copy_row(to, PUT_NAME, row);
}

/* Returns whether both tables were whole. */
static bool take_tree(struct rescue *rescue)
{
	struct row_walk names = { "SELECT * FROM names WHERE id >= ?1 ORDER BY id",
				  0,
				  0,
				  1,
				  ID_END,
				  put_name,
				  note_name_gap,
				  rescue };
	const struct row_walk inodes = { "SELECT * FROM inodes WHERE id >= ?1 ORDER BY id",
					 0,
					 0,
					 1,
					 ID_END,
					 put_inode,
					 note_inode_gap,
					 rescue };
	const bool has_all_names = remains_walk(&rescue->remains.latest, &names);
	const bool has_all_inodes = remains_walk(&rescue->remains.latest, &inodes);

	names.visit = put_older_name;
	names.gap = NULL;
	if (!has_all_names)
		remains_walk(&rescue->remains.older, &names);
	return has_all_names && has_all_inodes;
}

static void take_lacking_inodes(struct rescue *rescue)
{
	struct db *to = &rescue->to;

	db_run(to,
	       "INSERT INTO lacking SELECT inode, max(is_directory) FROM (SELECT inode, 0 AS is_directory FROM names "
	       "UNION SELECT parent, 1 FROM names UNION SELECT ?1, 1) WHERE inode NOT IN (SELECT id FROM inodes) GROUP BY inode",
	       ROOT_INODE);
	for (sqlite3_stmt *row = db_query(to, "SELECT * FROM lacking", 0); db_row(to, row);)
		rescue_lost_inode(rescue, db_number(row, 0), db_number(row, 1));
	db_run(to,
	       "DELETE FROM names WHERE EXISTS (SELECT 1 FROM inodes WHERE inodes.id = inode AND " IS_DIRECTORY
	       ") "
	       "AND id < (SELECT max(id) FROM names AS others WHERE others.inode = names.inode)",
	       0);
}

static void reach_from(struct db *to, int64_t inode)
{
	db_run(to,
	       "WITH RECURSIVE below (inode) AS (SELECT ?1 UNION SELECT names.inode FROM names JOIN below ON parent = below.inode) "
	       "INSERT OR IGNORE INTO reached SELECT inode FROM below",
	       inode);
}

/* Whatever lands there may have been in a closed directory, so only the store's owner may enter. */
static int64_t new_lost_and_found(struct rescue *rescue)
{
	const struct owner owner = rescue->store->owner;
	struct db *to = &rescue->to;
	int64_t inode;

	db_run(to, "INSERT INTO inodes VALUES (NULL, ?1, ?2, ?3, 2, 0, 0, ?4, ?4, ?4, 0, 0, NULL)",
	       S_IFDIR | 0700, owner.uid, owner.gid, tree_now());
	inode = sqlite3_last_insert_rowid(to->handle);
	db_run(to,
	       "INSERT INTO names (parent, inode, name) SELECT ?1, ?2, CAST('lost+found' || iif(EXISTS (SELECT 1 FROM names "
	       "WHERE parent = ?1 AND name = CAST('lost+found' AS BLOB)), '.' || ?2, '') AS BLOB)",
	       ROOT_INODE, inode);
	reach_from(to, inode);
	return inode;
}

/* Those without a name come first. Any that are left then lie in a circle of directories. */
static void gather_strays(struct rescue *rescue)
{
	struct db *to = &rescue->to;
	int64_t folder = 0;

	reach_from(to, ROOT_INODE);
	for (int64_t any = 0; any < 2; any++)
		for (int64_t inode = 0;
		     (inode = db_run(
			      to,
			      "SELECT id FROM inodes WHERE id > ?1 AND id NOT IN reached AND "
			      "iif(?2, " IS_DIRECTORY
			      ", NOT EXISTS (SELECT 1 FROM names WHERE inode = inodes.id)) ORDER BY id LIMIT 1",
			      inode, any)) &&
		     !to->err;) {
			folder = folder ? folder : new_lost_and_found(rescue);
			db_run(to, "DELETE FROM names WHERE inode = ?1", inode);
			db_run(to,
			       "INSERT INTO names (parent, inode, name) VALUES (?1, ?2, CAST('#' || ?2 AS BLOB))",
			       folder, inode);
			db_run(to, "INSERT OR IGNORE INTO flagged VALUES (?1)", inode);
			reach_from(to, inode);
		}
}

static void count_links(struct db *to)
{
	db_run(to,
	       "UPDATE inodes SET links = (SELECT count(*) FROM names WHERE inode = inodes.id) WHERE NOT " IS_DIRECTORY,
	       0);
	db_run(to,
	       "UPDATE inodes SET parent = coalesce((SELECT parent FROM names WHERE inode = inodes.id), ?1), "
	       "links = 2 + (SELECT count(*) FROM names JOIN inodes AS child ON child.id = inode WHERE names.parent = inodes.id "
	       "AND child." IS_DIRECTORY ") WHERE " IS_DIRECTORY,
	       ROOT_INODE);
}

/* Returns that catalogue's generation, or -1 if its settings are unreadable. */
static int64_t take_settings(struct rescue *rescue, struct db *from)
{
	sqlite3_stmt *row =
		db_query(from, "SELECT method, chunk_size, hash, generation FROM settings", 0);
	int64_t generation;

	if (!db_row(from, row))
		return -1;
	generation = db_number(row, 3);
	db_copy_row(&rescue->to,
		    "UPDATE settings SET method = ?, chunk_size = ?, hash = ?, generation = ?",
		    row);
	db_end(row);
	return generation;
}

/* The generation is raised, so that the check that follows need not call the result old as well. */
static bool take_all(struct rescue *rescue)
{
	const int64_t noted = store_noted_generation(rescue->store);
	struct db *to = &rescue->to;
	int64_t generation;
	bool is_whole;

	catalogue_set(to, "", (struct chunking){ CHUNK_FASTCDC, CHUNK_SIZE_DEFAULT });
	take_settings(rescue, &rescue->remains.older);
	generation = take_settings(rescue, &rescue->remains.latest);
	db_run(to, "UPDATE settings SET generation = max(generation, ?1) + 1, miscounted = 1",
	       noted);
	db_script(to, work_tables);
	is_whole = take_tree(rescue);
	take_lacking_inodes(rescue);
	gather_strays(rescue);
	count_links(to);
	if (!to->err && (!is_whole || (generation >= 0 && generation < noted)))
		puts("damaged: the catalogue has lost rows, and its copy is older; recent changes may be undone");
	is_whole &=
		!catalogue_print_flagged(to, "doubtful") && (generation < 0 || generation >= noted);
	db_script(to, "DROP INDEX by_inode");
	return is_whole;
}

int salvage_resume(const struct store *store)
{
	int err;

	if (store_file_bytes(store, READY_CATALOGUE) < 0)
		return 0;
	err = aside_move(store, CATALOGUE);
	if (!err)
		err = aside_move(store, CATALOGUE_LOG);
	if (!err && renameat(store->folder, READY_CATALOGUE, store->folder, CATALOGUE))
		err = failure_errno(READY_CATALOGUE);
	return err ? err : store_sync_names(store);
}

int salvage(struct store *store, bool *is_exact)
{
	struct rescue *rescue = calloc(1, sizeof(*rescue));
	int err;

	if (!rescue)
		return failure(-ENOMEM, "out of memory");
	rescue->store = store;
	err = folder_open(&store->staging, store->folder, "staging", false);
	if (!err)
		err = catalogue_begin(store, &rescue->to);
	if (!err)
		err = remains_open(&rescue->remains, store, &rescue->to);
	if (!err)
		*is_exact = take_all(rescue);
	remains_close(&rescue->remains);
	folder_close(&store->staging);
	store->staging = (struct folder){ 0 };
	err = catalogue_end(store, &rescue->to, READY_CATALOGUE, err);
	free(rescue);
	return err ? err : salvage_resume(store);
}
