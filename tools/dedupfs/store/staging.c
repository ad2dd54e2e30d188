#include "tools/dedupfs/store/staging.h"

#include <errno.h>
#include <inttypes.h>
#include <xxhash.h>

#include "tools/dedupfs/store/runs.h"

#define GROUP_BLOCKS 64
#define SUM_BYTES ((size_t)4)

/* One row: so many neighbouring blocks, with a bit of each mask for each. */
struct group {
	int64_t inode;
	int64_t first;	/* block */
	uint64_t fresh; /* written since the last commit */
	uint64_t in_first_side;
	size_t length; /* of the sums, which end with the last block that was written */
	uint8_t sums[GROUP_BLOCKS * SUM_BYTES];
};

static void load(struct db *db, int64_t generation, int64_t inode, int64_t block,
		 struct group *group)
{
	sqlite3_stmt *row;

	*group = (struct group){ inode, block / GROUP_BLOCKS * GROUP_BLOCKS };
	row = db_query(
		db,
		"SELECT generation, fresh, sides, sums FROM staged WHERE inode = ?1 AND first = ?2",
		inode, group->first);
	if (!db_row(db, row))
		return;
	group->fresh = db_number(row, 0) == generation ? (uint64_t)db_number(row, 1) : 0;
	group->in_first_side = (uint64_t)db_number(row, 2);
	group->length = min_size(db_blob(row, 3).length, sizeof(group->sums));
	memcpy(group->sums, db_blob(row, 3).data, group->length);
	db_end(row);
}

static void save(struct db *db, int64_t generation, const struct group *group)
{
	db_run_with(db, "INSERT OR REPLACE INTO staged VALUES (?1, ?2, ?3, ?4, ?5, :bytes)",
		    ((struct blob){ group->sums, group->length }), group->inode, group->first,
		    generation, (int64_t)group->fresh, (int64_t)group->in_first_side);
}

static uint64_t bit_of(int64_t block)
{
	return (uint64_t)1 << block % GROUP_BLOCKS;
}

static uint32_t sum_of(const struct group *group, int64_t block, const uint8_t *data)
{
	return (uint32_t)XXH3_64bits_withSeed(data, BLOCK,
					      ((uint64_t)group->inode << 32) + (uint64_t)block);
}

static size_t sum_at(int64_t block)
{
	return (size_t)(block % GROUP_BLOCKS) * SUM_BYTES;
}

/* The end of the blocks from the first on that are in one group, and alike in both masks. */
static int64_t end_of_alike(const struct group *group, struct span blocks)
{
	const bool is_fresh = group->fresh & bit_of(blocks.first);
	const bool is_first = group->in_first_side & bit_of(blocks.first);
	int64_t end = blocks.first + 1;

	while (end < min_i64(blocks.end, group->first + GROUP_BLOCKS) &&
	       !!(group->fresh & bit_of(end)) == is_fresh &&
	       !!(group->in_first_side & bit_of(end)) == is_first)
		end++;
	return end;
}

static void note(struct group *group, int64_t block, const uint8_t *data, bool is_first)
{
	put_le(group->sums + sum_at(block), SUM_BYTES, sum_of(group, block, data));
	group->length = (size_t)max_u64(group->length, sum_at(block) + SUM_BYTES);
	group->fresh |= bit_of(block);
	group->in_first_side =
		(group->in_first_side & ~bit_of(block)) | (is_first ? bit_of(block) : 0);
}

/* A failed write over fresh blocks leaves them unlike their sums, and only the last commit sound.
 */
static int write_alike(struct store *store, struct group *group, struct span blocks,
		       const uint8_t *data)
{
	const bool is_fresh = group->fresh & bit_of(blocks.first);
	const bool is_first = !!(group->in_first_side & bit_of(blocks.first)) == is_fresh;
	const int err =
		folder_write(&store->staging, is_first ? group->inode : -group->inode, data,
			     (size_t)((blocks.end - blocks.first) * BLOCK), blocks.first * BLOCK);

	if (err && is_fresh)
		db_fail(&store->db,
			failure(err, "cannot overwrite a staged block: %s", strerror(-err)));
	for (int64_t block = blocks.first; !err && block < blocks.end; block++)
		note(group, block, data + (block - blocks.first) * BLOCK, is_first);
	return err;
}

int staging_write(struct store *store, int64_t inode, struct span *blocks, const uint8_t *data)
{
	struct span some = { blocks->first };
	struct group group;
	int err = store->db.err;

	while (!err && some.first < blocks->end) {
		load(&store->db, store->generation + 1, inode, some.first, &group);
		some.end = end_of_alike(&group, (struct span){ some.first, blocks->end });
		err = store->db.err ? store->db.err :
				      write_alike(store, &group, some,
						  data + (some.first - blocks->first) * BLOCK);
		if (err)
			break;
		save(&store->db, store->generation + 1, &group);
		some.first = some.end;
	}
	blocks->end = some.first;
	store->staged_bytes += (blocks->end - blocks->first) * BLOCK;
	runs_mark(store, &dirty_runs, inode, *blocks);
	if (err)
		db_run(&store->db, "INSERT OR IGNORE INTO stale VALUES (?1)", inode);
	return err ? err : store->db.err;
}

static int read_blocks(struct store *store, int64_t inode, struct span blocks, uint8_t *data)
{
	const unsigned int failures = store->db.failures;
	struct group group;

	for (int64_t block = blocks.first; block < blocks.end;) {
		int64_t end;
		int err;

		load(&store->db, -1, inode, block, &group);
		if (store->db.failures != failures)
			return -EIO;
		end = end_of_alike(&group, (struct span){ block, blocks.end });
		err = folder_read(&store->staging,
				  group.in_first_side & bit_of(block) ? inode : -inode, data,
				  (size_t)((end - block) * BLOCK), block * BLOCK);
		for (; block < end; block++, data += BLOCK)
			if (err || get_le(group.sums + sum_at(block), SUM_BYTES) !=
					   sum_of(&group, block, data))
				return failure(-EIO,
					       "inode %" PRId64
					       ": the staged block at byte %" PRId64 " is damaged",
					       inode, block * BLOCK);
	}
	return 0;
}

int staging_read(struct store *store, int64_t inode, struct span bytes, uint8_t *data)
{
	uint8_t block[BLOCK];
	int err = 0;

	if (store->is_old)
		return folder_read(&store->staging, inode, data, (size_t)(bytes.end - bytes.first),
				   bytes.first);
	for (int64_t at = bytes.first, end; !err && at < bytes.end; data += end - at, at = end) {
		if (at % BLOCK == 0 && bytes.end - at >= BLOCK) {
			end = bytes.end / BLOCK * BLOCK;
			err = read_blocks(store, inode, (struct span){ at / BLOCK, end / BLOCK },
					  data);
		} else {
			end = min_i64((at / BLOCK + 1) * BLOCK, bytes.end);
			err = read_blocks(store, inode, (struct span){ at / BLOCK, at / BLOCK + 1 },
					  block);
			memcpy(data, block + at % BLOCK, (size_t)(end - at));
		}
	}
	return err;
}

/* Their rows stay until the commit, so that a write before it still spares the committed side. */
void staging_drop(struct store *store, int64_t inode, struct span blocks)
{
	if (runs_clear(store, &dirty_runs, inode, blocks))
		db_run(&store->db, "INSERT OR IGNORE INTO stale VALUES (?1)", inode);
}

void staging_free(struct store *store, int64_t inode, struct span blocks)
{
	for (int64_t sign = 1; sign >= -1 && blocks.first < blocks.end; sign -= 2)
		folder_punch(&store->staging, sign * inode, blocks.first * BLOCK,
			     (blocks.end - blocks.first) * BLOCK);
}

/* A block that is gone gets no sum, and stays unreadable. One that is there may yet be read. */
int staging_migrate(struct store *store, struct db *to, int64_t inode, struct span blocks)
{
	const int64_t end = min_i64(blocks.end, folder_bytes(&store->staging, inode) / BLOCK);
	uint8_t data[BLOCK];
	struct group group;

	for (int64_t block = blocks.first; block < end;) {
		load(to, -1, inode, block, &group);
		for (; block < min_i64(end, group.first + GROUP_BLOCKS); block++) {
			if (folder_read(&store->staging, inode, data, sizeof(data), block * BLOCK))
				return failure(-EIO, "%s/staging/%" PRId64 ": cannot be read",
					       store->path, inode);
			note(&group, block, data, true);
		}
		save(to, 0, &group);
	}
	return to->err;
}
