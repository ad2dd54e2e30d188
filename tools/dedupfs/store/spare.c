#include "tools/dedupfs/store/spare.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/dedupfs/disk/pages.h"
#include "tools/dedupfs/store/room.h"

#define NEW_COPY CATALOGUE_COPY ".new"
#define STEP_PAGES ((size_t)256)
#define STEP_BYTES (STEP_PAGES * PAGE_BYTES)

/* A skippable frame of zstd, with the generation and its complement. */
#define HEADER_BYTES 24

struct copying {
	int fd;
	ZSTD_CCtx *zstd;
	int64_t generation;
	unsigned int checkpoints;
	int64_t done;
	int64_t pages;
	uint8_t in[STEP_BYTES];
	uint8_t out[STEP_BYTES / 8];
};

static int write_all(int fd, const uint8_t *data, size_t bytes)
{
	for (size_t done = 0; done < bytes;) {
		const ssize_t put = write(fd, data + done, bytes - done);

		if (put < 0 && errno != EINTR)
			return -errno;
		done += put > 0 ? (size_t)put : 0;
	}
	return 0;
}

static void end(struct copier *copier, int err)
{
	struct store *store = copier->store;
	struct copying *copying = copier->copying;

	if (copying->fd >= 0)
		close(copying->fd);
	if (err)
		unlinkat(store->folder, NEW_COPY, 0);
	if (err == -EBADMSG && copier->err != err)
		say("the catalogue is damaged, so its last copy stays; run fhfec-dedupfs --check");
	else if (err && err != copier->err && err != -ENOSPC && err != -ECANCELED)
		say("cannot copy the catalogue: %s", strerror(-err));
	store_lock(store);
	store->db.is_log_held = false;
	if (!err)
		store->copied_generation = copying->generation;
	store_unlock(store);
	ZSTD_freeCCtx(copying->zstd);
	free(copying);
	*copier = (struct copier){ store, NULL, err };
}

void spare_abandon(struct copier *copier)
{
	if (copier->copying)
		end(copier, -ECANCELED);
}

/* A catalogue seldom shrinks to less than a quarter. */
static int hold_still(struct store *store, struct copying *copying)
{
	struct db *db = &store->db;

	if (store_sync(store))
		return -ECANCELED;
	if (!room_has(store, pages_count(db->handle) * PAGE_BYTES / 4))
		return -ENOSPC;
	if (!db_empty_log(db))
		return -EIO;
	db->is_log_held = true;
	copying->generation = store->generation;
	copying->checkpoints = db->checkpoints;
	copying->pages = pages_count(db->handle);
	return 0;
}

static int begin_file(const struct store *store, struct copying *copying)
{
	uint8_t header[HEADER_BYTES];

	copying->zstd = ZSTD_createCCtx();
	if (!copying->zstd)
		return -ENOMEM;
	ZSTD_CCtx_setParameter(copying->zstd, ZSTD_c_compressionLevel, 1);
	ZSTD_CCtx_setParameter(copying->zstd, ZSTD_c_checksumFlag, 1);
	put_le(header, 4, ZSTD_MAGIC_SKIPPABLE_START);
	put_le(header + 4, 4, HEADER_BYTES - 8);
	put_le(header + 8, 8, (uint64_t)copying->generation);
	put_le(header + 16, 8, ~(uint64_t)copying->generation);
	copying->fd = owner_create(store->owner, store->folder, NEW_COPY, O_WRONLY | O_TRUNC);
	return copying->fd < 0 ? -errno : write_all(copying->fd, header, sizeof(header));
}

void spare_begin(struct copier *copier)
{
	struct store *store = copier->store;
	int err;

	store_lock(store);
	if (copier->copying || store->copied_generation == store->generation ||
	    !(copier->copying = calloc(1, sizeof(struct copying)))) {
		store_unlock(store);
		return;
	}
	copier->copying->fd = -1;
	err = hold_still(store, copier->copying);
	store_unlock(store);
	if (!err)
		err = begin_file(store, copier->copying);
	if (err)
		end(copier, err);
}

static int read_pages(struct store *store, struct copying *copying, size_t count)
{
	int err = 0;

	store_lock(store);
	if (store->db.checkpoints != copying->checkpoints || store->db.err)
		err = -ECANCELED;
	else if (room_left(store) < RESERVE_BYTES)
		err = -ENOSPC;
	for (size_t i = 0; i < count && !err; i++)
		if (!pages_read(store->db.handle, ++copying->done, copying->in + i * PAGE_BYTES))
			err = -EBADMSG;
	store_unlock(store);
	return err;
}

static int squeeze(struct copying *copying, size_t bytes, bool is_last)
{
	ZSTD_inBuffer in = { copying->in, bytes };
	size_t left;
	int err;

	do {
		ZSTD_outBuffer out = { copying->out, sizeof(copying->out) };

		left = ZSTD_compressStream2(copying->zstd, &out, &in,
					    is_last ? ZSTD_e_end : ZSTD_e_continue);
		err = ZSTD_isError(left) ? -ENOMEM : write_all(copying->fd, copying->out, out.pos);
	} while (!err && (in.pos < in.size || (is_last && left)));
	return err;
}

bool spare_step(struct copier *copier)
{
	const struct store *store = copier->store;
	struct copying *copying = copier->copying;
	size_t count;
	int err;

	if (!copying)
		return false;
	count = min_size((size_t)(copying->pages - copying->done), STEP_PAGES);
	err = read_pages(copier->store, copying, count);
	if (!err)
		err = squeeze(copying, count * PAGE_BYTES, copying->done == copying->pages);
	if (!err && copying->done < copying->pages)
		return true;
	if (!err && (fsync(copying->fd) ||
		     renameat(store->folder, NEW_COPY, store->folder, CATALOGUE_COPY)))
		err = -errno;
	end(copier, err ? err : store_sync_names(store));
	return false;
}

void spare_refresh(struct store *store)
{
	struct copier copier = { store };

	spare_begin(&copier);
	while (spare_step(&copier))
		;
	if (copier.err == -ENOSPC)
		say("there is no room to bring the catalogue's second copy up to date");
}

static int64_t read_header(int fd)
{
	uint8_t header[HEADER_BYTES];

	if (fd < 0 || read(fd, header, sizeof(header)) != sizeof(header) ||
	    get_le(header + 8, 8) != ~get_le(header + 16, 8))
		return -1;
	return (int64_t)get_le(header + 8, 8);
}

int64_t spare_generation(const struct store *store)
{
	const int fd = openat(store->folder, CATALOGUE_COPY, O_RDONLY | O_CLOEXEC);
	const int64_t generation = read_header(fd);

	if (fd >= 0)
		close(fd);
	return generation;
}

static bool unpack(ZSTD_DCtx *zstd, struct copying *space, int from, int to)
{
	size_t left = 1;

	for (ssize_t got; (got = read(from, space->in, sizeof(space->in))) != 0;) {
		ZSTD_inBuffer in = { space->in, got < 0 ? 0 : (size_t)got };
		ZSTD_outBuffer out;

		do {
			out = (ZSTD_outBuffer){ space->out, sizeof(space->out) };
			left = ZSTD_decompressStream(zstd, &out, &in);
			if (got < 0 || ZSTD_isError(left) ||
			    (to >= 0 && write_all(to, space->out, out.pos)))
				return false;
		} while (in.pos < in.size || (left && out.pos == out.size));
	}
	return !left;
}

bool spare_unpack(const struct store *store, int fd)
{
	const int from = openat(store->folder, CATALOGUE_COPY, O_RDONLY | O_CLOEXEC);
	const bool has_header = read_header(from) >= 0;
	struct copying *space = malloc(sizeof(*space));
	ZSTD_DCtx *zstd = ZSTD_createDCtx();
	const bool is_whole = from >= 0 && space && zstd && unpack(zstd, space, from, fd);

	ZSTD_freeDCtx(zstd);
	free(space);
	if (from >= 0)
		close(from);
	return has_header && is_whole;
}
