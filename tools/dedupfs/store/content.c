#include "tools/dedupfs/store/content.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "tools/dedupfs/store/recipe.h"
#include "tools/dedupfs/store/runs.h"
#include "tools/dedupfs/store/staging.h"

#define PIECES_AT_ONCE ((size_t)256)
#define LOOK_AHEAD ((size_t)1024)
#define READ_AHEAD_PIECES ((size_t)128)

struct file_reader {
	struct piece pieces[PIECES_AT_ONCE];
	struct chunk chunks[PIECES_AT_ONCE];
	struct piece pieces_ahead[LOOK_AHEAD];
	struct chunk chunks_ahead[LOOK_AHEAD];
	struct span last; /* of the latest read, */
	int64_t last_inode;
	size_t ahead;	   /* and how far to look ahead if the next one goes on from it */
	int64_t announced; /* the byte up to which the kernel is reading the packs */

	/* Reads seldom end with a chunk, so the next one begins in this. */
	struct chunk held;
	int held_bytes; /* not above 0 if there is none */
	uint8_t data[CHUNK_BYTES_MAX];
};

int content_open(struct store *store)
{
	store->reader = calloc(1, sizeof(*store->reader));
	return store->reader ? 0 : failure(-ENOMEM, "out of memory");
}

/* Looks piece `i` of `count` up in the chunk table, and with it those that will be wanted next. */
static struct place locate(struct store *store, int64_t inode, size_t i, size_t count)
{
	struct file_reader *reader = store->reader;
	const struct span rest = { reader->pieces[i].start, INT64_MAX };

	count = recipe_pieces(store, inode, rest, reader->pieces_ahead, reader->chunks_ahead,
			      min_size(count - i + reader->ahead, LOOK_AHEAD));
	chunks_remember(&store->chunks, reader->chunks_ahead, count);
	packs_read_ahead(&store->packs, reader->chunks_ahead, count);
	return count ? reader->chunks_ahead->place : (struct place){ 0 };
}

/* The recipe's hint spares a lookup until the chunk has moved, which its digest then shows. */
static int hold(struct store *store, int64_t inode, size_t i, size_t count)
{
	struct file_reader *reader = store->reader;
	const struct piece *piece = &reader->pieces[i];
	struct chunk *held = &reader->held;

	if (reader->held_bytes <= 0 ||
	    memcmp(&held->digest, &reader->chunks[i].digest, store->packs.digest_bytes) != 0) {
		*held = reader->chunks[i];
		chunks_hint(&store->chunks, held);
		reader->held_bytes = packs_read(&store->packs, held, reader->data);
		if (reader->held_bytes < 0) {
			held->place = locate(store, inode, i, count);
			reader->held_bytes = packs_read(&store->packs, held, reader->data);
		}
		if (reader->held_bytes < 0)
			reader->held_bytes =
				packs_read(&store->packs, &reader->chunks[i], reader->data);
	}
	if (piece->skip >= 0 && piece->length > 0 &&
	    piece->length <= reader->held_bytes - piece->skip)
		return 0;
	return failure(-EIO,
		       "inode %" PRId64 ": the chunk at byte %" PRId64
		       " is damaged; run fhfec-dedupfs --check",
		       inode, piece->start);
}

static int read_gap(struct store *store, int64_t inode, uint8_t *data, struct span bytes)
{
	if (bytes.first < bytes.end && !store->is_old &&
	    !runs_cover(store, &hole_runs, inode, bytes))
		return failure(-EIO,
			       "inode %" PRId64
			       ": the catalogue has lost what lies at byte %" PRId64,
			       inode, bytes.first);
	memset(data, 0, (size_t)(bytes.end - bytes.first));
	return 0;
}

/* Reads bytes of which none is dirty. `data` is for the first of them. */
static int read_clean(struct store *store, int64_t inode, uint8_t *data, struct span bytes)
{
	struct file_reader *reader = store->reader;
	int64_t at = bytes.first;

	for (size_t count = PIECES_AT_ONCE; count == PIECES_AT_ONCE && at < bytes.end;) {
		count = recipe_pieces(store, inode, (struct span){ at, bytes.end }, reader->pieces,
				      reader->chunks, PIECES_AT_ONCE);
		for (size_t i = 0; i < count; i++) {
			const struct piece *piece = &reader->pieces[i];
			const int64_t first = max_i64(piece->start, at);
			const int64_t end = min_i64(piece->start + piece->length, bytes.end);

			if (hold(store, inode, i, count) || end < first ||
			    read_gap(store, inode, data + (at - bytes.first),
				     (struct span){ at, first }))
				return -EIO;
			memcpy(data + (first - bytes.first),
			       reader->data + piece->skip + (first - piece->start),
			       (size_t)(end - first));
			at = end;
		}
	}
	return read_gap(store, inode, data + (at - bytes.first), (struct span){ at, bytes.end });
}

/* Keeps the disk up to LOOK_AHEAD pieces ahead of a reader that goes on and on. */
static void read_ahead(struct store *store, int64_t inode)
{
	struct file_reader *reader = store->reader;
	const int64_t wanted = reader->last.end + (int64_t)(reader->ahead * store->chunking.size);

	while (reader->ahead && reader->announced < wanted) {
		const size_t count =
			recipe_pieces(store, inode, (struct span){ reader->announced, INT64_MAX },
				      reader->pieces_ahead, reader->chunks_ahead,
				      min_size(reader->ahead, READ_AHEAD_PIECES));
		const struct piece *last = &reader->pieces_ahead[count - (count != 0)];

		packs_read_ahead(&store->packs, reader->chunks_ahead, count);
		reader->announced = count ? last->start + last->length : INT64_MAX;
	}
}

static void note_read(struct store *store, int64_t inode, struct span bytes)
{
	struct file_reader *reader = store->reader;
	const bool goes_on = inode == reader->last_inode && bytes.first == reader->last.end;

	reader->ahead = goes_on ? min_size(2 * reader->ahead + 16, LOOK_AHEAD) : 0;
	reader->announced = goes_on ? max_i64(reader->announced, bytes.first) : 0;
	reader->last_inode = inode;
	reader->last = bytes;
	read_ahead(store, inode);
}

int content_read(struct store *store, int64_t inode, uint8_t *data, size_t bytes, int64_t offset)
{
	const unsigned int failures = store->db.failures;
	const int64_t end = offset + (int64_t)bytes;
	int err = 0;

	note_read(store, inode, (struct span){ offset, end });
	for (int64_t at = offset; at < end && !err;) {
		struct span dirty = { end, end };

		if (runs_next(store, &dirty_runs, inode, at / BLOCK, &dirty))
			dirty = (struct span){ min_i64(max_i64(dirty.first * BLOCK, at), end),
					       min_i64(dirty.end * BLOCK, end) };
		if (at < dirty.first)
			err = read_clean(store, inode, data + (at - offset),
					 (struct span){ at, dirty.first });
		if (!err && dirty.first < dirty.end)
			err = staging_read(store, inode, dirty, data + (dirty.first - offset));
		at = dirty.end;
	}
	/* Had a query for dirty blocks failed, the older bytes under them would show. */
	return store->db.failures == failures ? err : -EIO;
}

int64_t content_seek(struct store *store, const struct inode *inode, int64_t offset,
		     bool wants_hole)
{
	const unsigned int failures = store->db.failures;
	struct span hole = { inode->size, inode->size };

	if (offset < 0 || offset >= inode->size)
		return -ENXIO;
	runs_next(store, &hole_runs, inode->id, offset, &hole);
	if (store->db.failures != failures)
		return -EIO;
	if (wants_hole || hole.first > offset)
		return wants_hole ? max_i64(hole.first, offset) : offset;
	return hole.end < inode->size ? hole.end : -ENXIO;
}

int64_t content_blocks(struct store *store, const struct inode *inode)
{
	if (!S_ISREG((mode_t)inode->mode) || !inode->size)
		return 0;
	return blocks_of(inode->size) -
	       db_run(&store->db,
		      "SELECT sum(max((end + iif(end = ?2, 4095, 0)) / 4096 - (first + 4095) / 4096, 0)) "
		      "FROM holes WHERE inode = ?1",
		      inode->id, inode->size);
}

/* The first byte from `at` on that no piece has, and the start of the next piece. */
static struct span gap_in_recipe(struct store *store, const struct inode *inode, int64_t at)
{
	struct piece *pieces = store->reader->pieces;
	size_t count;

	while ((count = recipe_pieces(store, inode->id, (struct span){ at, inode->size }, pieces,
				      NULL, PIECES_AT_ONCE)) != 0)
		for (size_t i = 0; i < count; i++) {
			if (pieces[i].start > at)
				return (struct span){ at, pieces[i].start };
			at = max_i64(at, pieces[i].start + pieces[i].length);
		}
	return (struct span){ at, inode->size };
}

int content_each_gap(struct store *store, const struct inode *inode,
		     int (*visit)(struct store *store, int64_t inode, struct span gap,
				  void *context),
		     void *context)
{
	int result = 0;

	for (int64_t at = 0; !result && at < inode->size;) {
		struct span gap = gap_in_recipe(store, inode, at);
		struct span dirty = { blocks_of(inode->size), blocks_of(inode->size) };

		runs_next(store, &dirty_runs, inode->id, gap.first / BLOCK, &dirty);
		at = dirty.first * BLOCK < gap.end ? dirty.end * BLOCK :
						     max_i64(gap.end, gap.first);
		gap.end = min_i64(gap.end, dirty.first * BLOCK);
		if (gap.first < gap.end)
			result = visit(store, inode->id, gap, context);
	}
	return result;
}
