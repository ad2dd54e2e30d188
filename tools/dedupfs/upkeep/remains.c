#include "tools/dedupfs/upkeep/remains.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "index/core/base/scratch.h"
#include "tools/dedupfs/disk/pages.h"
#include "tools/dedupfs/store/spare.h"
#include "tools/dedupfs/upkeep/catalogue.h"

/* Each step into a gap is longer by this part of the way so far. */
#define STRIDE_GROWTH 64

static struct path log_of(const struct path *path)
{
	struct path log;

	snprintf(log.text, sizeof(log.text), "%.4000s-wal", path->text);
	return log;
}

static int fail_on_scratch(void)
{
	return failure_errno("cannot write a scratch file for the salvage; set TMPDIR");
}

static int64_t pages_in(int fd)
{
	return max_i64(lseek(fd, 0, SEEK_END), 0) / PAGE_BYTES;
}

static bool read_sound(int fd, int64_t number, uint8_t *page)
{
	return pread(fd, page, PAGE_BYTES, (number - 1) * PAGE_BYTES) == PAGE_BYTES &&
	       page_is_sound(page, number);
}

/* If no checkpoint has come between them, the copy has the very pages that are damaged. */
static bool are_twins(int catalogue, int copy)
{
	uint8_t one[PAGE_BYTES];
	uint8_t other[PAGE_BYTES];

	if (!read_sound(catalogue, SETTINGS_PAGE, one) || !read_sound(copy, SETTINGS_PAGE, other))
		return false;
	for (int64_t number = pages_in(catalogue); number; number--)
		if (read_sound(catalogue, number, one) && read_sound(copy, number, other) &&
		    memcmp(one, other, PAGE_BYTES) != 0)
			return false;
	return true;
}

/* SQLite reads nothing without a first page, nor of a file that is shorter than that page says. */
static int make_openable(int fd, const struct db *fresh)
{
	uint8_t page[PAGE_BYTES];
	uint32_t pages = htobe32((uint32_t)max_i64(pages_in(fd), pages_count(fresh->handle)));

	if (read_sound(fd, 1, page))
		memcpy(&pages, page + HEADER_PAGES_AT, sizeof(pages));
	else if (!pages_read(fresh->handle, 1, page))
		return failure(-EIO, "cannot read the new catalogue");
	memcpy(page + HEADER_PAGES_AT, &pages, sizeof(pages));
	page_seal(page, 1);
	if (pwrite(fd, page, PAGE_BYTES, 0) != PAGE_BYTES ||
	    (pages_in(fd) < be32toh(pages) && ftruncate(fd, (int64_t)be32toh(pages) * PAGE_BYTES)))
		return fail_on_scratch();
	return 0;
}

/* Either source may be -1. A page that neither has stays zeros. */
static int copy_pages(int from, int twin, int to)
{
	const int64_t pages = max_i64(pages_in(from), pages_in(twin));
	uint8_t page[PAGE_BYTES];

	for (int64_t number = 1; number <= pages; number++)
		if ((read_sound(from, number, page) || read_sound(twin, number, page)) &&
		    pwrite(to, page, PAGE_BYTES, (number - 1) * PAGE_BYTES) != PAGE_BYTES)
			return fail_on_scratch();
	return ftruncate(to, pages * PAGE_BYTES) ? fail_on_scratch() : 0;
}

static int copy_log(const struct store *store, const struct path *path)
{
	const int from = openat(store->folder, CATALOGUE_LOG, O_RDONLY | O_CLOEXEC);
	const int to =
		from < 0 ? -1 :
			   open(log_of(path).text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	int err = from >= 0 && to < 0 ? fail_on_scratch() : 0;
	uint8_t block[PAGE_BYTES];

	for (ssize_t got; to >= 0 && !err && (got = read(from, block, sizeof(block))) > 0;)
		if (write(to, block, (size_t)got) != got)
			err = fail_on_scratch();
	if (from >= 0)
		close(from);
	if (to >= 0)
		close(to);
	return err;
}

/* After a clean unmount, the copy is the catalogue, however little of that is left. */
static int mend(struct remains *remains, const struct store *store, int latest, int older)
{
	const bool is_whole = spare_unpack(store, older);
	const bool is_current = is_whole && store_file_bytes(store, CATALOGUE_LOG) < 0 &&
				spare_generation(store) == store_noted_generation(store);
	const int catalogue =
		is_current ? -1 : openat(store->folder, CATALOGUE, O_RDONLY | O_CLOEXEC);
	const int err = copy_pages(catalogue,
				   is_current || are_twins(catalogue, older) ? older : -1, latest);

	if (catalogue >= 0)
		close(catalogue);
	if (!is_whole && spare_unpack(store, -1))
		return failure(-ENOSPC, "cannot write a scratch file for the salvage; set TMPDIR");
	return err ? err : copy_log(store, &remains->latest_path);
}

int remains_open(struct remains *remains, const struct store *store, const struct db *fresh)
{
	const unsigned int flags = DB_READ_ONLY | DB_SUSPECT;
	const int latest = scratch_create(remains->latest_path.text, sizeof(struct path));
	const int older = scratch_create(remains->older_path.text, sizeof(struct path));
	int err = latest < 0 || older < 0 ? fail_on_scratch() : mend(remains, store, latest, older);

	if (!err)
		err = make_openable(latest, fresh);
	if (!err)
		err = make_openable(older, fresh);
	for (int i = 0; i < 2; i++)
		if ((i ? older : latest) >= 0)
			close(i ? older : latest);
	if (!err && (db_open(&remains->latest, remains->latest_path.text, flags) ||
		     db_open(&remains->older, remains->older_path.text, flags)))
		err = failure(-EIO, "cannot open what is left of the catalogue");
	return err;
}

void remains_close(struct remains *remains)
{
	db_close(&remains->latest);
	db_close(&remains->older);
	if (!*remains->latest_path.text)
		return;
	unlink(remains->latest_path.text);
	unlink(log_of(&remains->latest_path).text);
	unlink(remains->older_path.text);
}

/* Moves `*key` past the rows that it shows. False if it met damage. */
static bool walk_on(struct db *db, const struct row_walk *walk, int64_t *key, int64_t *gap_first)
{
	const unsigned int failures = db->failures;

	for (sqlite3_stmt *row = db_query(db, walk->query, *key, walk->about); db_row(db, row);) {
		if (*gap_first >= 0 && walk->gap)
			walk->gap(walk->context, (struct span){ *gap_first, *key });
		*gap_first = -1;
		*key = db_number(row, walk->key) + 1;
		walk->visit(walk->context, row);
	}
	return db->failures == failures;
}

bool remains_walk(struct db *db, const struct row_walk *walk)
{
	int64_t gap_first = -1;
	int64_t key = 0;
	bool is_whole = true;

	while (!walk_on(db, walk, &key, &gap_first)) {
		is_whole = false;
		gap_first = gap_first < 0 ? key : gap_first;
		key += walk->stride + (key - gap_first) / STRIDE_GROWTH;
		if (key >= walk->end)
			break;
	}
	if (gap_first >= 0 && walk->gap)
		walk->gap(walk->context, (struct span){ gap_first, INT64_MAX });
	return is_whole;
}
