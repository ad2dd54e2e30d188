#include "tools/dedupfs/store/tie.h"

#include <errno.h>
#include <sys/random.h>

#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/spare.h"

/* It changes whenever `fhfec check --repair` has given entries up. -1 for a damaged table. */
static int64_t losses_of(struct store *store)
{
	struct fhfec_stats stats;

	if (chunks_stats(&store->chunks, &stats) || stats.health)
		return -1;
	return (int64_t)(stats.lost_digests + stats.lost_ranges);
}

/* A crash may have come between the catalogue's new epoch and the table's. */
static bool table_agrees(struct store *store)
{
	const struct table_tie *table = &store->chunks.tie;

	return store->chunks.has_tie && table->generation <= store->generation &&
	       db_run(&store->db,
		      "SELECT losses = ?3 AND ((epoch = ?1 AND serial <= ?2) OR "
		      "(previous_epoch = ?1 AND serial = ?2)) FROM settings",
		      table->epoch, table->serial, losses_of(store));
}

/* The catalogue and the table may have been put back together, after compaction had gone on. */
static bool lacks_pack(struct store *store)
{
	sqlite3_stmt *row = db_query(&store->db, "SELECT id FROM packs WHERE live", 0);
	bool is_missing = false;

	while (!is_missing && db_row(&store->db, row))
		is_missing = folder_bytes(&store->packs.folder, db_number(row, 0)) < 0;
	db_end(row);
	return is_missing;
}

struct tie tie_examine(struct store *store)
{
	struct table_tie *table = &store->chunks.tie;
	struct db *db = &store->db;
	struct tie tie = { 0 };

	if (store->is_old)
		return tie;
	store->generation = db_run(db, "SELECT generation FROM settings", 0);
	store->is_miscounted = db_run(db, "SELECT miscounted FROM settings", 0);
	tie.is_broken = store->is_miscounted || !table_agrees(store) || lacks_pack(store);
	tie.latest = max_i64(max_i64(store_noted_generation(store), table->generation),
			     max_i64(spare_generation(store), store->generation));
	table->epoch = (uint32_t)db_run(db, "SELECT epoch FROM settings", 0);
	table->generation = store->generation;
	tie.is_uncounted = !table->epoch;
	return tie;
}

static int new_epoch(struct store *store)
{
	uint32_t epoch;

	if (getentropy(&epoch, sizeof(epoch)))
		return failure_errno("cannot get random bytes");
	epoch |= !epoch;
	db_run(&store->db,
	       "UPDATE settings SET previous_epoch = epoch, epoch = ?1, miscounted = 0, losses = ?2",
	       epoch, losses_of(store));
	if (store_sync(store))
		return store->db.err;
	store->chunks.tie.epoch = epoch;
	store->is_miscounted = false;
	return chunks_record(&store->chunks, NULL, 0);
}

/* The table is given the present epoch first, in case it still has the one before. */
int tie_renew(struct store *store)
{
	const int err = chunks_record(&store->chunks, NULL, 0);

	return err ? err : new_epoch(store);
}

int tie_break(struct store *store)
{
	int err;

	store_lock(store);
	if (!store->is_miscounted)
		db_run(&store->db, "UPDATE settings SET miscounted = 1", 0);
	err = store->is_miscounted ? store->db.err : store_sync(store);
	store->is_miscounted = true;
	store_unlock(store);
	return err;
}

int tie_go_on(struct store *store, int err)
{
	if (err != -EBADMSG)
		return err;
	if (tie_holds(store))
		say("no chunk is freed until fhfec-dedupfs --check has rebuilt the chunk table");
	return tie_break(store);
}

bool tie_holds(struct store *store)
{
	bool holds;

	store_lock(store);
	holds = !store->is_miscounted;
	store_unlock(store);
	return holds;
}
