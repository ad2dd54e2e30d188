#include "tools/dedupfs/store/pass.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "tools/dedupfs/store/content.h"
#include "tools/dedupfs/store/recipe.h"
#include "tools/dedupfs/store/room.h"
#include "tools/dedupfs/store/runs.h"
#include "tools/dedupfs/store/staging.h"
#include "tools/dedupfs/store/tally.h"
#include "tools/dedupfs/store/tie.h"

#define BATCH_BYTES ((int64_t)8 << 20)
#define STRETCHES_MAX WATCHES_MAX

/* The old pieces after a change, among whose starts the new cuts may fall into step again. */
#define NEIGHBOURS ((size_t)8)

/* What the catalogue and the table may need to record a batch. */
#define BOOKKEEPING_BYTES ((int64_t)5 << 19)

/* Bytes of a file without a hole. It begins where a piece does, or where none is. */
struct stretch {
	int64_t inode;
	struct span bytes; /* as read; once it is cut, as far as its pieces go */
	int64_t dirty_end;
	bool is_cut_short; /* for lack of room, so its last bytes make no chunk */
	bool ends_file;
	bool collides;
	size_t start_count;
	int64_t starts[NEIGHBOURS];

	const uint8_t *data;
	size_t first_cut;
	size_t end_cut;
};

struct cut {
	const uint8_t *data;
	size_t bytes;
	size_t chunk; /* in the tally */
};

struct pass {
	struct store *store;
	struct packer *packer;
	struct chunker chunker;
	int64_t inode; /* where the next stretch is looked for */
	int64_t offset;

	size_t stretch_count;
	struct stretch stretches[STRETCHES_MAX];
	size_t cut_count;
	struct cut cuts[CHUNKS_BATCH];
	struct tally tally;
	size_t first_cuts[CHUNKS_BATCH]; /* these three by the tally's numbers */
	bool collides[CHUNKS_BATCH];
	struct place before[CHUNKS_BATCH];
	uint8_t stored[CHUNK_BYTES_MAX];
	uint8_t data[BATCH_BYTES];
};

struct pass *pass_create(struct packer *packer)
{
	struct pass *pass = calloc(1, sizeof(*pass));

	if (!pass)
		return NULL;
	pass->store = packer->store;
	pass->packer = packer;
	if (!chunker_init(&pass->chunker, pass->store->chunking) &&
	    pass->chunker.longest <= CHUNK_BYTES_MAX)
		return pass;
	pass_destroy(pass);
	return NULL;
}

void pass_destroy(struct pass *pass)
{
	if (pass)
		chunker_free(&pass->chunker);
	free(pass);
}

/* Takes the stretch on over the pieces that follow its dirty blocks without a gap. */
static void reach_over_neighbours(struct pass *pass, struct stretch *stretch)
{
	const struct span after = { stretch->dirty_end, INT64_MAX };
	struct piece pieces[NEIGHBOURS];
	const size_t count =
		recipe_pieces(pass->store, stretch->inode, after, pieces, NULL, NEIGHBOURS);

	stretch->bytes.end = stretch->dirty_end;
	for (size_t i = 0; i < count && pieces[i].start <= stretch->bytes.end; i++) {
		stretch->starts[stretch->start_count++] = pieces[i].start;
		stretch->bytes.end = pieces[i].start + pieces[i].length;
	}
}

/* The next stretch of the file, of up to `space` bytes. False if it has none. */
static bool outline(struct pass *pass, const struct inode *inode, int64_t space,
		    struct stretch *stretch)
{
	struct piece before;
	struct span dirty;
	int64_t first;

	if (!runs_next(pass->store, &dirty_runs, inode->id, blocks_of(pass->offset), &dirty))
		return false;
	first = max_i64(dirty.first, blocks_of(pass->offset)) * BLOCK;
	*stretch =
		(struct stretch){ inode->id, .dirty_end = min_i64(dirty.end * BLOCK, inode->size) };
	if (recipe_pieces(pass->store, inode->id, (struct span){ first - 1, first }, &before, NULL,
			  1))
		first = max_i64(before.start, pass->offset);
	stretch->bytes.first = first;
	reach_over_neighbours(pass, stretch);
	stretch->is_cut_short = stretch->bytes.end - first > space;
	stretch->bytes.end = min_i64(stretch->bytes.end, first + space);
	stretch->ends_file = stretch->bytes.end == inode->size;
	return first < stretch->bytes.end;
}

void pass_rewind(struct pass *pass)
{
	pass->inode = 0;
	pass->offset = 0;
}

static void next_file(struct pass *pass)
{
	pass->inode++;
	pass->offset = 0;
}

/*
 * Moves to the first file from the present one on that waits and is quiet. A clock may have gone
 * back.
 */
static bool find_file(struct pass *pass, int64_t quiet_ns, struct inode *inode)
{
	const int64_t now = tree_now();

	for (;; next_file(pass)) {
		const int64_t id =
			db_run(&pass->store->db, "SELECT min(inode) FROM dirty WHERE inode >= ?1",
			       pass->inode);

		if (!id)
			return false;
		pass->offset = id == pass->inode ? pass->offset : 0;
		pass->inode = id;
		if (!tree_get(pass->store, id, inode) && inode->links &&
		    (now - inode->ctime >= quiet_ns || inode->ctime > now))
			return true;
	}
}

/*
 * Every stretch has room to get past its first dirty block. A file that cannot be read is passed
 * over.
 */
static void gather(struct pass *pass, int64_t quiet_ns)
{
	const int64_t least = 4 * (int64_t)pass->chunker.longest + BLOCK;
	int64_t space = min_i64(room_left(pass->store) - BOOKKEEPING_BYTES, BATCH_BYTES);
	uint8_t *data = pass->data;
	struct inode inode;

	pass->stretch_count = 0;
	while (space >= least && pass->stretch_count < STRETCHES_MAX &&
	       find_file(pass, quiet_ns, &inode)) {
		struct stretch *stretch = &pass->stretches[pass->stretch_count];
		const int64_t bytes = outline(pass, &inode, space, stretch) ?
					      stretch->bytes.end - stretch->bytes.first :
					      0;

		if (!bytes || content_read(pass->store, inode.id, data, (size_t)bytes,
					   stretch->bytes.first)) {
			next_file(pass);
			continue;
		}
		stretch->data = data;
		data += bytes;
		space -= bytes;
		pass->offset = stretch->bytes.end;
		pass->store->watches[pass->stretch_count++] =
			(struct watch){ inode.id, stretch->bytes };
	}
	pass->store->watch_count = pass->stretch_count;
}

static bool is_in_step(const struct stretch *stretch)
{
	for (size_t i = 0; stretch->bytes.end >= stretch->dirty_end && i < stretch->start_count;
	     i++)
		if (stretch->starts[i] == stretch->bytes.end)
			return true;
	return false;
}

struct cutting {
	struct pass *pass;
	struct stretch *stretch;
};

/* -ECANCELED once the stretch needs no more pieces, or the batch can take none. */
static int take_cut(void *context, const uint8_t *chunk, size_t bytes)
{
	struct pass *pass = ((struct cutting *)context)->pass;
	struct stretch *stretch = ((struct cutting *)context)->stretch;
	struct digest digest;

	if (pass->cut_count == CHUNKS_BATCH ||
	    packs_hash(&pass->store->packs, chunk, bytes, &digest))
		return -ECANCELED;
	pass->cuts[pass->cut_count++] =
		(struct cut){ stretch->data + (stretch->bytes.end - stretch->bytes.first), bytes,
			      tally_add(&pass->tally, &digest) };
	stretch->bytes.end += (int64_t)bytes;
	return is_in_step(stretch) ? -ECANCELED : 0;
}

static void cut_up(struct pass *pass, struct stretch *stretch)
{
	struct cutting cutting = { pass, stretch };
	const int64_t end = stretch->bytes.end;
	int err;

	stretch->first_cut = pass->cut_count;
	stretch->bytes.end = stretch->bytes.first;
	err = chunker_push(&pass->chunker, stretch->data, (size_t)(end - stretch->bytes.first),
			   take_cut, &cutting);
	if (!err && !stretch->is_cut_short)
		chunker_finish(&pass->chunker, take_cut, &cutting);
	chunker_finish(&pass->chunker, NULL, NULL);
	stretch->end_cut = pass->cut_count;
	stretch->ends_file &= stretch->bytes.end == end;
}

/*
 * Compares the stored chunk with the new bytes: a damaged one must not swallow a sound copy, and is
 * replaced by it. 1 if it needs storing, 0 if not, -EEXIST for other bytes with the same digest.
 */
static int needs_storing(struct pass *pass, const struct chunk *chunk, const struct cut *cut)
{
	struct packs *packs = &pass->store->packs;

	if (!chunk->place.pack)
		return 1;
	if (packs_unpack(packs, chunk, pass->stored) == (int)cut->bytes &&
	    !memcmp(pass->stored, cut->data, cut->bytes))
		return 0;
	return packs_read(packs, chunk, pass->stored) < 0 ? 1 : -EEXIST;
}

/* A stretch with a colliding chunk stays staged. */
static int store_stretch(struct pass *pass, struct stretch *stretch)
{
	for (const struct cut *cut = pass->cuts + stretch->first_cut;
	     cut < pass->cuts + stretch->end_cut; cut++) {
		struct chunk *chunk = &pass->tally.chunks[cut->chunk];
		const struct cut *first = &pass->cuts[pass->first_cuts[cut->chunk]];
		int err = 0;

		if (cut == first)
			err = needs_storing(pass, chunk, cut);
		else if (cut->bytes != first->bytes ||
			 memcmp(cut->data, first->data, cut->bytes) != 0)
			err = -EEXIST;
		if (cut == first)
			pass->collides[cut->chunk] = err == -EEXIST;
		if (err == -EEXIST || pass->collides[cut->chunk]) {
			say("inode %" PRId64 " stays staged: other bytes have the same digest",
			    stretch->inode);
			stretch->collides = true;
		} else if (err) {
			err = packer_add(pass->packer, cut->data, cut->bytes, chunk);
			if (err)
				return err;
		}
	}
	return 0;
}

/* A chunk that damage to the table hides is stored again, and found by its piece's hint. */
static int store_chunks(struct pass *pass)
{
	struct tally *tally = &pass->tally;
	int err = tie_go_on(pass->store,
			    chunks_find(&pass->store->chunks, tally->chunks, tally->count));

	if (err)
		return err;
	for (size_t i = pass->cut_count; i--;)
		pass->first_cuts[pass->cuts[i].chunk] = i;
	for (size_t i = 0; i < tally->count; i++) {
		pass->before[i] = tally->chunks[i].place;
		tally->chunks[i].place.references += tally->times[i];
	}
	for (size_t i = 0; i < pass->stretch_count && !err; i++)
		err = store_stretch(pass, &pass->stretches[i]);
	err = packer_sync(pass->packer, err);
	if (!err)
		err = tie_go_on(pass->store,
				chunks_record(&pass->store->chunks, tally->chunks, tally->count));
	for (size_t i = 0; i < tally->count && !err; i++)
		packer_move(pass->packer, &pass->before[i], &tally->chunks[i].place);
	return err;
}

/* The blocks that its pieces cover whole. */
static struct span blocks_done(const struct stretch *stretch)
{
	return (struct span){ blocks_of(stretch->bytes.first),
			      stretch->ends_file ? blocks_of(stretch->bytes.end) :
						   stretch->bytes.end / BLOCK };
}

/* Shortens the stretch to its cuts that end by `limit`, and returns the first of the others. */
static size_t keep_up_to(const struct pass *pass, struct stretch *stretch, int64_t limit)
{
	size_t end = stretch->end_cut;

	for (; end > stretch->first_cut && stretch->bytes.end > limit; stretch->ends_file = false)
		stretch->bytes.end -= (int64_t)pass->cuts[--end].bytes;
	return end;
}

/* False unless all of the stretch went into the recipe. */
static bool apply(struct pass *pass, struct stretch *stretch, const struct watch *watch)
{
	struct store *store = pass->store;
	struct piece piece = { stretch->bytes.first };
	const size_t end = keep_up_to(pass, stretch, stretch->collides ? 0 : watch->unchanged.end);

	if (end > stretch->first_cut) {
		recipe_cut(store, stretch->inode, stretch->bytes);
		staging_drop(store, stretch->inode, blocks_done(stretch));
	}
	for (size_t i = stretch->first_cut; i < stretch->end_cut; i++) {
		const struct chunk *chunk = &pass->tally.chunks[pass->cuts[i].chunk];

		piece.start += piece.length;
		piece.length = (int64_t)pass->cuts[i].bytes;
		if (i < end)
			recipe_add(store, stretch->inode, &piece, chunk);
		else
			recipe_release(store, &chunk->digest);
	}
	return end > stretch->first_cut && end == stretch->end_cut;
}

/* The mutex is kept from the recipes to the holes, so that no write comes between them. */
static void finish(struct pass *pass)
{
	struct store *store = pass->store;
	bool is_whole = false;

	store_lock(store);
	for (size_t i = 0; i < pass->stretch_count; i++) {
		is_whole = apply(pass, &pass->stretches[i], &store->watches[i]);
		room_commit_if_due(store);
	}
	store->watch_count = 0;
	for (size_t i = 0, committed = !store_sync(store); committed && i < pass->stretch_count;
	     i++)
		staging_free(store, pass->stretches[i].inode, blocks_done(&pass->stretches[i]));
	store_unlock(store);
	/* The last stretch may have ended inside a piece, where no other can begin. */
	if (pass->stretches[pass->stretch_count - 1].inode == pass->inode && !is_whole)
		next_file(pass);
	pass->offset = 0;
}

bool pass_step(struct pass *pass, int64_t quiet_ns)
{
	struct store *store = pass->store;
	int err;

	store_lock(store);
	room_commit_if_due(store);
	gather(pass, quiet_ns);
	err = store->db.err;
	store_unlock(store);
	if (err || !pass->stretch_count || tally_begin(&pass->tally, store->packs.digest_bytes)) {
		pass_rewind(pass);
		return false;
	}
	pass->cut_count = 0;
	for (size_t i = 0; i < pass->stretch_count; i++)
		cut_up(pass, &pass->stretches[i]);
	err = store_chunks(pass);
	if (err)
		pass_rewind(pass);
	else
		finish(pass);
	tally_end(&pass->tally);
	return !err;
}
