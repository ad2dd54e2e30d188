#include "tools/dedupfs/store/recipe.h"

/* Where the piece starts that may hold byte ?2 of inode ?1: one descent of the tree. */
#define PIECE_AT "coalesce((SELECT max(start) FROM pieces WHERE inode = ?1 AND start <= ?2), 0)"
#define PIECES_WITHIN " FROM pieces WHERE inode = ?1 AND start >= ?2 AND start < ?3"

size_t recipe_pieces(struct store *store, int64_t inode, struct span bytes, struct piece *pieces,
		     struct chunk *chunks, size_t space)
{
	struct db *db = &store->db;
	sqlite3_stmt *row = db_query(
		db,
		"SELECT start, length, skip, digest, pack, offset, bytes FROM pieces WHERE inode = ?1 "
		"AND start >= " PIECE_AT " AND start < ?3 AND start + length > ?2 ORDER BY start",
		inode, bytes.first, bytes.end);
	size_t count = 0;

	for (; count < space && db_row(db, row); count++) {
		pieces[count] =
			(struct piece){ db_number(row, 0), db_number(row, 1), db_number(row, 2) };
		if (!chunks)
			continue;
		if (!db_bytes(db, row, 3, &chunks[count].digest, store->packs.digest_bytes))
			break;
		chunks[count].place =
			(struct place){ (uint32_t)db_number(row, 4), (uint32_t)db_number(row, 5),
					(uint32_t)db_number(row, 6) };
	}
	db_end(row);
	return count;
}

static struct blob blob_of(const struct store *store, const struct digest *digest)
{
	return (struct blob){ digest, store->packs.digest_bytes };
}

void recipe_add(struct store *store, int64_t inode, const struct piece *piece,
		const struct chunk *chunk)
{
	db_run_with(&store->db,
		    "INSERT INTO pieces (inode, start, length, skip, pack, offset, bytes, digest) "
		    "VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, :bytes)",
		    blob_of(store, &chunk->digest), inode, piece->start, piece->length, piece->skip,
		    chunk->place.pack, chunk->place.offset, chunk->place.length);
}

void recipe_release(struct store *store, const struct digest *digest)
{
	db_run_with(&store->db, "INSERT INTO released (digest) VALUES (:bytes)",
		    blob_of(store, digest), 0);
}

void recipe_cut(struct store *store, int64_t inode, struct span bytes)
{
	struct db *db = &store->db;

	db_run(db,
	       "UPDATE pieces SET length = ?2 - start WHERE inode = ?1 AND start = " PIECE_AT
	       " AND start < ?2 AND start + length > ?2",
	       inode, bytes.first);
	db_run(db,
	       "UPDATE pieces SET start = ?2, skip = skip + ?2 - start, length = start + length - ?2 "
	       "WHERE inode = ?1 AND start = " PIECE_AT " AND start < ?2 AND start + length > ?2",
	       inode, bytes.end);
	db_run(db, "INSERT INTO released (digest) SELECT digest" PIECES_WITHIN, inode, bytes.first,
	       bytes.end);
	db_run(db, "DELETE" PIECES_WITHIN, inode, bytes.first, bytes.end);
}

int64_t recipe_tail(struct store *store, int64_t inode, struct span bytes, int64_t count)
{
	return db_run(&store->db,
		      "SELECT start" PIECES_WITHIN " ORDER BY start DESC LIMIT 1 OFFSET ?4", inode,
		      bytes.first, bytes.end, count - 1);
}
