#include "tools/dedupfs/store/edit.h"

#include <errno.h>
#include <fcntl.h>

#include "tools/dedupfs/store/content.h"
#include "tools/dedupfs/store/recipe.h"
#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/runs.h"
#include "tools/dedupfs/store/staging.h"

/* A long recipe goes in several commits, so that a full disk has room for each. */
#define CUT_AT_ONCE 8192

static const uint8_t zeros[BLOCK];

/* Moves `*at` past what was written. */
static int write_blocks(struct store *store, int64_t inode, struct span blocks, const uint8_t *data,
			int64_t *at)
{
	const int err = staging_write(store, inode, &blocks, data);
	const struct span bytes = { blocks.first * BLOCK, blocks.end * BLOCK };

	store_note_change(store, inode, bytes);
	runs_clear(store, &hole_runs, inode, bytes);
	*at = max_i64(*at, bytes.end);
	return err;
}

/* Stages a block with new bytes in a part of it, and zeros beyond the file's end. */
static int write_part(struct store *store, const struct inode *inode, struct span bytes,
		      const uint8_t *data)
{
	const int64_t start = bytes.first / BLOCK * BLOCK;
	const int64_t kept = min_i64(inode->size - start, BLOCK);
	uint8_t block[BLOCK] = { 0 };
	const bool needs_old = kept > 0 && (bytes.first > start || bytes.end < start + kept);
	const int err = needs_old ? content_read(store, inode->id, block, (size_t)kept, start) : 0;

	memcpy(block + (bytes.first - start), data, (size_t)(bytes.end - bytes.first));
	return err ? err :
		     write_blocks(store, inode->id,
				  (struct span){ start / BLOCK, start / BLOCK + 1 }, block,
				  &(int64_t){ 0 });
}

static int restage(struct store *store, const struct inode *inode, int64_t byte)
{
	return write_part(store, inode, (struct span){ byte, byte }, zeros);
}

static bool ends_in_dirty_block(struct store *store, const struct inode *inode)
{
	const int64_t last = inode->size / BLOCK;

	return inode->size % BLOCK &&
	       runs_cover(store, &dirty_runs, inode->id, (struct span){ last, last + 1 });
}

/* Lists a hole up to `size`. A last block that is dirty may still have bytes that were cut off. */
static int grow(struct store *store, const struct inode *inode, int64_t size)
{
	const bool ends_dirty = ends_in_dirty_block(store, inode);
	const int err = ends_dirty ? restage(store, inode, inode->size) : 0;

	if (!err)
		runs_mark(store, &hole_runs, inode->id,
			  (struct span){ ends_dirty ? blocks_of(inode->size) * BLOCK : inode->size,
					 size });
	return err;
}

static int put_changed(struct store *store, struct inode *inode, int64_t size)
{
	inode->size = size;
	inode->version++;
	inode->mtime = inode->ctime = tree_now();
	return tree_put(store, inode);
}

/* Moves `bytes->first` past what was written. */
static int write_all(struct store *store, const struct inode *inode, struct span *bytes,
		     const uint8_t *data)
{
	const int64_t offset = bytes->first;
	int err = 0;

	while (!err && bytes->first < bytes->end) {
		const int64_t at = bytes->first;
		const struct span part = { at, min_i64((at / BLOCK + 1) * BLOCK, bytes->end) };

		if (part.end - at == BLOCK) {
			err = write_blocks(store, inode->id,
					   (struct span){ at / BLOCK, bytes->end / BLOCK },
					   data + (at - offset), &bytes->first);
		} else {
			err = write_part(store, inode, part, data + (at - offset));
			bytes->first = err ? at : part.end;
		}
	}
	return err;
}

int64_t edit_write(struct store *store, struct inode *inode, const uint8_t *data, size_t bytes,
		   int64_t offset)
{
	struct span rest = { offset, offset <= FILE_BYTES_MAX ? offset + (int64_t)bytes : offset };
	int err = rest.end > FILE_BYTES_MAX ? -EFBIG : room_reserve(store, bytes);

	if (err || !bytes)
		return err;
	if (offset > inode->size)
		err = grow(store, inode, offset);
	if (!err)
		err = write_all(store, inode, &rest, data);
	if (rest.first == offset) {
		runs_clear(store, &hole_runs, inode->id, (struct span){ inode->size, INT64_MAX });
		return err;
	}
	err = put_changed(store, inode, max_i64(inode->size, rest.first));
	return err ? err : rest.first - offset;
}

static int shorten(struct store *store, struct inode *inode, int64_t size)
{
	const struct span cut = { size, INT64_MAX };

	store_note_change(store, inode->id, cut);
	recipe_cut(store, inode->id, cut);
	runs_clear(store, &hole_runs, inode->id, cut);
	staging_drop(store, inode->id, (struct span){ blocks_of(size), INT64_MAX });
	return put_changed(store, inode, size);
}

int edit_truncate(struct store *store, struct inode *inode, int64_t size)
{
	int err = size > FILE_BYTES_MAX ? -EFBIG : 0;

	if (size >= inode->size) {
		if (!err && size > inode->size && ends_in_dirty_block(store, inode))
			err = room_reserve(store, BLOCK);
		if (!err && size > inode->size)
			err = grow(store, inode, size);
		return err ? err : put_changed(store, inode, size);
	}
	for (int64_t tail;
	     !err && (tail = recipe_tail(store, inode->id, EVERYTHING, CUT_AT_ONCE)) > size;) {
		shorten(store, inode, tail);
		err = store_sync(store);
	}
	return err ? err : shorten(store, inode, size);
}

/* A piece cannot be split without a second reference, so one around a hole is cut to its end. */
static int64_t end_of_cut(struct store *store, int64_t inode, struct span hole)
{
	struct piece piece;

	if (recipe_pieces(store, inode, hole, &piece, NULL, 1) && piece.start < hole.first)
		return max_i64(piece.start + piece.length, hole.end);
	return hole.end;
}

/* Stages what the cut takes beyond the hole. The pass may change the pieces during a wait for room.
 */
static int free_from_piece(struct store *store, const struct inode *inode, struct span hole,
			   int64_t *end)
{
	int err = end_of_cut(store, inode->id, hole) > hole.end ?
			  room_reserve(store, CHUNK_BYTES_MAX) :
			  0;

	*end = end_of_cut(store, inode->id, hole);
	for (int64_t byte = hole.end; !err && byte < *end; byte += BLOCK)
		err = restage(store, inode, byte);
	return err;
}

/* The hole begins with a block, and ends with one or with the file. */
static int make_hole(struct store *store, struct inode *inode, struct span hole)
{
	struct span cut = hole;
	const int err = free_from_piece(store, inode, hole, &cut.end);

	if (err)
		return err;
	store_note_change(store, inode->id, cut);
	recipe_cut(store, inode->id, cut);
	staging_drop(store, inode->id, (struct span){ hole.first / BLOCK, blocks_of(hole.end) });
	runs_mark(store, &hole_runs, inode->id, hole);
	return put_changed(store, inode, inode->size);
}

static int zero_part(struct store *store, struct inode *inode, struct span bytes)
{
	int err;

	if (bytes.first >= bytes.end || runs_cover(store, &hole_runs, inode->id, bytes))
		return 0;
	err = room_reserve(store, BLOCK);
	if (!err)
		err = write_part(store, inode, bytes, zeros);
	return err ? err : put_changed(store, inode, inode->size);
}

static int punch(struct store *store, struct inode *inode, struct span bytes)
{
	const int64_t first = min_i64(blocks_of(bytes.first) * BLOCK, bytes.end);
	struct span hole = { first, bytes.end == inode->size ?
					    bytes.end :
					    max_i64(bytes.end / BLOCK * BLOCK, first) };
	int err = zero_part(store, inode, (struct span){ bytes.first, hole.first });

	if (!err)
		err = zero_part(store, inode, (struct span){ hole.end, bytes.end });
	while (!err && hole.first < hole.end) {
		const int64_t tail =
			recipe_tail(store, inode->id, hole, CUT_AT_ONCE) / BLOCK * BLOCK;
		const struct span some = { max_i64(tail, hole.first), hole.end };

		err = make_hole(store, inode, some);
		hole.end = some.first;
		room_commit_if_due(store);
	}
	return err;
}

int edit_allocate(struct store *store, struct inode *inode, int mode, struct span bytes)
{
	const int action = mode & ~FALLOC_FL_KEEP_SIZE;
	const struct span within = { min_i64(bytes.first, inode->size),
				     min_i64(bytes.end, inode->size) };
	int err = store->is_read_only ? -EROFS : 0;

	if (action && action != FALLOC_FL_PUNCH_HOLE && action != FALLOC_FL_ZERO_RANGE)
		return -EOPNOTSUPP;
	if (action != FALLOC_FL_PUNCH_HOLE)
		err = bytes.end > FILE_BYTES_MAX ?
			      -EFBIG :
			      room_reserve(store,
					   (size_t)(bytes.end - max_i64(bytes.first, within.end)));
	if (!err && action)
		err = punch(store, inode, within);
	if (!err && !(mode & FALLOC_FL_KEEP_SIZE) && bytes.end > inode->size)
		err = edit_truncate(store, inode, bytes.end);
	return err;
}
