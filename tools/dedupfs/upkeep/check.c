#include "tools/dedupfs/upkeep/check.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "tools/dedupfs/store/compaction.h"
#include "tools/dedupfs/store/content.h"
#include "tools/dedupfs/store/reclaim.h"
#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/runs.h"
#include "tools/dedupfs/store/spare.h"
#include "tools/dedupfs/store/staging.h"
#include "tools/dedupfs/store/tie.h"
#include "tools/dedupfs/upkeep/aside.h"
#include "tools/dedupfs/upkeep/catalogue.h"
#include "tools/dedupfs/upkeep/claim.h"
#include "tools/dedupfs/upkeep/recount.h"
#include "tools/dedupfs/upkeep/salvage.h"
#include "tools/dedupfs/upkeep/setup.h"

#define READ_BLOCKS 16

struct check {
	struct store *store;
	int status;
	bool is_salvaged;
	bool has_gone_back; /* The catalogue may lack changes that the rest of the store has. */
	struct census census;
};

static void worsen(struct check *check, int status)
{
	check->status = status > check->status ? status : check->status;
}

/* A fault that a check which may write goes on to mend. */
static void find(struct check *check, const char *fault, const char *remedy)
{
	const bool mends = !check->store->is_read_only;

	printf("damaged: %s; %s%s\n", fault, mends ? "" : "without -n, ", remedy);
	worsen(check, mends ? CHECK_MENDED : CHECK_DAMAGED);
}

static bool has_ended(const struct check *check)
{
	return check->status && check->store->is_read_only;
}

/* 1 if the check cannot go on. */
static int salvage_catalogue(struct check *check, struct glance glance)
{
	const struct store *store = check->store;
	bool is_exact = false;
	int err;

	if (store_file_bytes(store, CATALOGUE_COPY) < 0 &&
	    (glance.verdict == CATALOGUE_EMPTY || store_file_bytes(store, GENERATION_FILE) < 0)) {
		printf("damaged: the catalogue%s, and it has no second copy; restore it from a backup%s\n",
		       glance.verdict == CATALOGUE_EMPTY ? " is empty" : "",
		       glance.verdict == CATALOGUE_EMPTY ? "" :
							   ", or read what is left with -o ro");
		worsen(check, CHECK_DAMAGED);
		return 1;
	}
	find(check, "the catalogue", "it is rebuilt from its readable pages and its second copy");
	if (has_ended(check))
		return 1;
	err = salvage(check->store, &is_exact);
	check->is_salvaged = true;
	check->has_gone_back |= !is_exact;
	worsen(check, is_exact ? CHECK_MENDED : CHECK_DAMAGED);
	return err;
}

/* 1 if the check cannot go on. */
static int check_catalogue(struct check *check)
{
	struct store *store = check->store;
	struct glance glance;
	int err = 0;

	if (store_file_bytes(store, READY_CATALOGUE) >= 0) {
		find(check, "a salvage was cut off", "it is finished");
		check->is_salvaged = true;
		check->has_gone_back = true;
		err = has_ended(check) ? 1 : salvage_resume(store);
	}
	glance = catalogue_glance(store, GLANCE_AT_ALL);
	if (!err && glance.verdict == CATALOGUE_FOREIGN_LOG) {
		find(check, "the log belongs to another state of the catalogue", "it is set aside");
		err = has_ended(check) ? 1 : aside_move(store, CATALOGUE_LOG);
		glance = catalogue_glance(store, GLANCE_AT_ALL);
	}
	if (!err && glance.verdict == CATALOGUE_SHORT_LOG) {
		puts("damaged: the catalogue's log has lost the latest changes");
		worsen(check, CHECK_DAMAGED);
		err = store->is_read_only ? 0 : aside_copy(store, CATALOGUE_LOG);
	}
	if (err || (glance.verdict != CATALOGUE_DAMAGED && glance.verdict != CATALOGUE_EMPTY))
		return err;
	return salvage_catalogue(check, glance);
}

/* A copy that is newer than the catalogue, or that a salvage has used, may yet be wanted. */
static int check_records(struct check *check)
{
	struct store *store = check->store;
	const struct tie tie = store->tie;
	const bool is_stale = tie.latest > store->generation && !check->is_salvaged;
	const bool keeps_copy =
		store->copied_generation > store->generation || check->has_gone_back;

	check->has_gone_back |= is_stale;
	if (is_stale)
		find(check, "the catalogue is older than the rest of the store",
		     "it is accepted, and the references are counted anew");
	check->census.is_table_damaged = !chunks_are_sound(&store->chunks);
	if (check->census.is_table_damaged)
		find(check, "the chunk table", "it is rebuilt from the packs and the catalogue");
	else if (tie.is_broken && !tie.is_uncounted && !is_stale)
		find(check, "the chunk table does not match the catalogue",
		     "the references are counted anew");
	if (store_file_bytes(store, CATALOGUE_COPY) >= 0 && !spare_unpack(store, -1))
		find(check, "the catalogue's second copy", "it is made anew");
	store->generation = tie.latest;
	return keeps_copy && !store->is_read_only ? aside_move(store, CATALOGUE_COPY) : 0;
}

static int refuse_unless_hole(struct store *store, int64_t inode, struct span gap, void *context)
{
	(void)context;
	return !store->is_old && !runs_cover(store, &hole_runs, inode, gap);
}

static bool staging_is_sound(struct store *store, int64_t inode)
{
	uint8_t data[READ_BLOCKS * BLOCK];
	struct span run = { 0 };

	while (runs_next(store, &dirty_runs, inode, run.end, &run))
		for (int64_t block = run.first; block < run.end; block += READ_BLOCKS)
			if (staging_read(
				    store, inode,
				    (struct span){ block * BLOCK,
						   min_i64(block + READ_BLOCKS, run.end) * BLOCK },
				    data))
				return false;
	return true;
}

/* Prints the files that cannot be read whole, and returns how many there are. */
static int64_t check_files(struct store *store)
{
	struct db *db = &store->db;

	db_script(
		db,
		"CREATE TEMP TABLE flagged (inode INTEGER PRIMARY KEY); INSERT INTO flagged "
		"SELECT DISTINCT inode FROM pieces JOIN seen USING (digest) WHERE reach AND NOT sound");
	for (sqlite3_stmt *row =
		     db_query(db, "SELECT id, size FROM inodes WHERE mode >> 12 = 8 AND links", 0);
	     db_row(db, row);) {
		const struct inode inode = { db_number(row, 0), .size = db_number(row, 1) };

		if (content_each_gap(store, &inode, refuse_unless_hole, NULL) ||
		    !staging_is_sound(store, inode.id))
			db_run(db, "INSERT OR IGNORE INTO flagged VALUES (?1)", inode.id);
	}
	return catalogue_print_flagged(db, "damaged");
}

static int give_space_back(struct store *store)
{
	struct packer *packer = calloc(1, sizeof(*packer));
	int err = packer ? packer_open(packer, store) : failure(-ENOMEM, "out of memory");

	if (!err)
		err = store_drop_unnamed(store, false);
	while (!err && (reclaim_files(store) || reclaim_chunks(packer) ||
			compaction_step(packer, COMPACT_FULLY)))
		;
	if (!err)
		room_shrink(store);
	if (packer)
		packer_close(packer);
	free(packer);
	return err ? err : store->db.err;
}

static int check_data(struct check *check)
{
	struct store *store = check->store;
	const struct census *census = &check->census;
	const int err = recount_survey(store, &check->census);
	const int64_t damaged = err ? 0 : check_files(store);

	if (err || store->db.err)
		return err ? err : store->db.err;
	if (census->relocated && !check->status)
		find(check, "the chunk table has lost chunks that the packs have",
		     "they are entered again");
	worsen(check, damaged ? CHECK_DAMAGED : CHECK_SOUND);
	printf("chunks: %" PRId64 "\nleaked_chunks: %" PRId64 "\nleaked_bytes: %" PRId64
	       "\nrecounted_chunks: %" PRId64 "\ndamaged_files: %" PRId64 "\n",
	       census->chunks, census->leaked, census->leaked_bytes, census->recounted, damaged);
	return 0;
}

static int mend(struct check *check)
{
	struct store *store = check->store;
	int err;

	db_run_with(&store->db, "UPDATE settings SET hash = CAST(:bytes AS TEXT)",
		    db_text(store->packs.hash_name), 0);
	err = check->has_gone_back ? store_drop_unnamed(store, true) : 0;
	if (!err)
		err = recount_apply(store, &check->census, !check->status);
	store->is_open = !err;
	if (!err && check->status && check->census.leaked)
		say("nothing was freed, since not all was sound");
	return err || check->status ? err : give_space_back(store);
}

int check_store(struct store *store)
{
	struct check check = { store };
	int err = store_may_read_catalogue(store);

	/* A loss is told before it is made final, even if the check is then killed. */
	setvbuf(stdout, NULL, _IOLBF, 0);
	if (!err)
		err = check_catalogue(&check);
	if (!err)
		err = store_open(store, &(struct store_wishes){ FOR_CHECK });
	if (!err)
		err = check_records(&check);
	if (!err)
		err = check_data(&check);
	if (!err && !store->is_read_only)
		err = mend(&check);
	return err < 0 ? CHECK_FAILED : check.status;
}
