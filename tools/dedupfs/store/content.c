#include "tools/dedupfs/store/content.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "tools/dedupfs/store/recipe.h"

#define PIECES_AT_ONCE ((size_t)256)
#define LOOK_AHEAD ((size_t)1024)
#define READ_AHEAD_PIECES ((size_t)128)

/* A long recipe goes in several commits, so that a full disk has room for each. */
#define CUT_AT_ONCE 8192

struct reader {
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
	struct reader *reader = store->reader;
	const struct span rest = { reader->pieces[i].start, INT64_MAX };

	count = recipe_pieces(store, inode, rest, reader->pieces_ahead, reader->chunks_ahead,
			      min_size(count - i + reader->ahead, LOOK_AHEAD));
	chunks_remember(&store->chunks, reader->chunks_ahead, count);
	return count ? reader->chunks_ahead->place : (struct place){ 0 };
}

/* The recipe's hint spares a lookup until the chunk has moved, which its digest then shows. */
static int hold(struct store *store, int64_t inode, size_t i, size_t count)
{
	struct reader *reader = store->reader;
	const struct piece *piece = &reader->pieces[i];
	struct chunk *held = &reader->held;

	if (!held->place.pack ||
	    memcmp(&held->digest, &reader->chunks[i].digest, store->chunks.digest_bytes) != 0) {
		*held = reader->chunks[i];
		chunks_hint(&store->chunks, held);
		if (chunks_read(&store->chunks, held, reader->data)) {
			held->place = locate(store, inode, i, count);
			if (chunks_read(&store->chunks, held, reader->data))
				held->place.pack = 0;
		}
	}
	if (held->place.pack && piece->skip >= 0 && piece->length > 0 &&
	    piece->length <= held->place.length - piece->skip)
		return 0;
	return failure(-EIO,
		       "inode %" PRId64 ": the chunk at byte %" PRId64
		       " is damaged; run fhfec-dedupfs --check",
		       inode, piece->start);
}

/* Reads bytes of which none is dirty. `data` is for the first of them. */
static int read_clean(struct store *store, int64_t inode, uint8_t *data, struct span bytes)
{
	struct reader *reader = store->reader;
	int64_t at = bytes.first;

	for (size_t count = PIECES_AT_ONCE; count == PIECES_AT_ONCE && at < bytes.end;) {
		count = recipe_pieces(store, inode, (struct span){ at, bytes.end }, reader->pieces,
				      reader->chunks, PIECES_AT_ONCE);
		for (size_t i = 0; i < count; i++) {
			const struct piece *piece = &reader->pieces[i];
			const int64_t first = max_i64(piece->start, at);
			const int64_t end = min_i64(piece->start + piece->length, bytes.end);

			if (hold(store, inode, i, count) || end < first)
				return -EIO;
			memset(data + (at - bytes.first), 0, (size_t)(first - at));
			memcpy(data + (first - bytes.first),
			       reader->data + piece->skip + (first - piece->start),
			       (size_t)(end - first));
			at = end;
		}
	}
	memset(data + (at - bytes.first), 0, (size_t)(bytes.end - at));
	return 0;
}

/* Keeps the disk up to LOOK_AHEAD pieces ahead of a reader that goes on and on. */
static void read_ahead(struct store *store, int64_t inode)
{
	struct reader *reader = store->reader;
	const int64_t wanted = reader->last.end + (int64_t)(reader->ahead * store->chunking.size);

	while (reader->ahead && reader->announced < wanted) {
		const size_t count =
			recipe_pieces(store, inode, (struct span){ reader->announced, INT64_MAX },
				      reader->pieces_ahead, reader->chunks_ahead,
				      min_size(reader->ahead, READ_AHEAD_PIECES));
		const struct piece *last = &reader->pieces_ahead[count - (count != 0)];

		chunks_read_ahead(&store->chunks, reader->chunks_ahead, count);
		reader->announced = count ? last->start + last->length : INT64_MAX;
	}
}

static void note_read(struct store *store, int64_t inode, struct span bytes)
{
	struct reader *reader = store->reader;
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

		if (dirty_next(store, inode, at / BLOCK, &dirty))
			dirty = (struct span){ min_i64(max_i64(dirty.first * BLOCK, at), end),
					       min_i64(dirty.end * BLOCK, end) };
		if (at < dirty.first)
			err = read_clean(store, inode, data + (at - offset),
					 (struct span){ at, dirty.first });
		if (!err && dirty.first < dirty.end)
			err = folder_read(&store->staging, inode, data + (dirty.first - offset),
					  (size_t)(dirty.end - dirty.first), dirty.first);
		at = dirty.end;
	}
	/* A piece that a failed query has left out would pass for a hole. */
	return store->db.failures == failures ? err : -EIO;
}

static bool is_dirty(struct store *store, int64_t inode, int64_t block)
{
	struct span run;

	return dirty_next(store, inode, block, &run) && run.first <= block;
}

/* Copies a block that a write covers only in part to the staging file, unless it is there. */
static int stage(struct store *store, const struct inode *inode, int64_t block)
{
	const int64_t kept = min_i64(inode->size - block * BLOCK, BLOCK);
	uint8_t data[BLOCK] = { 0 };
	int err = 0;

	if (is_dirty(store, inode->id, block))
		return 0;
	if (kept > 0)
		err = content_read(store, inode->id, data, (size_t)kept, block * BLOCK);
	return err ? err :
		     folder_write(&store->staging, inode->id, data, sizeof(data), block * BLOCK);
}

/* A truncation or a crash may have left bytes in the last block, beyond the file's end. */
static int clear_beyond_end(struct store *store, const struct inode *inode)
{
	static const uint8_t zeros[BLOCK];

	if (inode->size % BLOCK == 0 || !is_dirty(store, inode->id, inode->size / BLOCK))
		return 0;
	return folder_write(&store->staging, inode->id, zeros,
			    (size_t)(BLOCK - inode->size % BLOCK), inode->size);
}

static int put_changed(struct store *store, struct inode *inode, int64_t size)
{
	inode->size = size;
	inode->version++;
	inode->mtime = inode->ctime = tree_now();
	return tree_put(store, inode);
}

int content_write(struct store *store, struct inode *inode, const uint8_t *data, size_t bytes,
		  int64_t offset)
{
	const int64_t end = offset <= FILE_BYTES_MAX ? offset + (int64_t)bytes : offset;
	int err = end > FILE_BYTES_MAX ? -EFBIG : store_reserve(store, bytes);

	if (err || !bytes)
		return err;
	if (offset > inode->size)
		err = clear_beyond_end(store, inode);
	if (!err && offset % BLOCK)
		err = stage(store, inode, offset / BLOCK);
	if (!err && end % BLOCK && (end / BLOCK != offset / BLOCK || offset % BLOCK == 0))
		err = stage(store, inode, end / BLOCK);
	if (!err)
		err = folder_write(&store->staging, inode->id, data, bytes, offset);
	if (err)
		return err;
	dirty_mark(store, inode->id, (struct span){ offset / BLOCK, blocks_of(end) });
	return put_changed(store, inode, max_i64(inode->size, end));
}

/*
 * The committed file may still have those staged bytes, so no write may reach them before a commit.
 */
static int shorten(struct store *store, struct inode *inode, int64_t size)
{
	const bool drops_staged = dirty_next(store, inode->id, size / BLOCK, &(struct span){ 0 });

	recipe_cut(store, inode->id, (struct span){ size, INT64_MAX });
	dirty_clear(store, inode->id, (struct span){ blocks_of(size), INT64_MAX });
	put_changed(store, inode, size);
	return drops_staged ? store_sync(store) : store->db.err;
}

int content_truncate(struct store *store, struct inode *inode, int64_t size)
{
	int err = size > FILE_BYTES_MAX ? -EFBIG : 0;

	if (size >= inode->size) {
		if (!err && size > inode->size)
			err = clear_beyond_end(store, inode);
		return err ? err : put_changed(store, inode, size);
	}
	for (int64_t tail; !err && (tail = recipe_tail(store, inode->id, CUT_AT_ONCE)) > size;) {
		shorten(store, inode, tail);
		err = store_sync(store);
	}
	return err ? err : shorten(store, inode, size);
}
