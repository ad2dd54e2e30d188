#include "tools/dedupfs/disk/pages.h"

#include <pthread.h>
#include <unistd.h>
#include <xxhash.h>

#include "diskfmt/base/buffer.h"

#define HEADER_SUM_BYTES_AT 20

/* SQLite never uses the page that holds this byte. */
#define LOCK_PAGE ((int64_t)(GIB / PAGE_BYTES) + 1)

#define LOG_HEADER_BYTES 32
#define FRAME_HEADER_BYTES 24
#define FRAME_BYTES (FRAME_HEADER_BYTES + PAGE_BYTES)

struct file {
	sqlite3_file base;
	bool is_summed;
	bool is_log;
	bool is_read_only;

	/* SQLite verifies a log only as it recovers, so this has a sum for each frame; 0 for none.
	 */
	struct buffer sums;
	size_t frames;

	sqlite3_file real[]; /* without methods for a log that is not there */
};

static sqlite3_vfs *below;
static sqlite3_vfs layers[2];

static uint64_t sum_of(const uint8_t *page, int64_t number)
{
	return XXH3_64bits_withSeed(page, PAGE_BYTES - PAGE_SUM_BYTES, (uint64_t)number);
}

bool page_is_sound(const uint8_t *page, int64_t number)
{
	return number == LOCK_PAGE ||
	       get_le(page + PAGE_BYTES - PAGE_SUM_BYTES, PAGE_SUM_BYTES) == sum_of(page, number);
}

void page_seal(uint8_t *page, int64_t number)
{
	put_le(page + PAGE_BYTES - PAGE_SUM_BYTES, PAGE_SUM_BYTES, sum_of(page, number));
}

static sqlite3_file *real_of(sqlite3_file *file)
{
	return ((struct file *)file)->real;
}

/* The sum of the frame whose page ends with those bytes, or NULL. */
static uint64_t *frame_sum(struct file *log, int bytes, int64_t offset)
{
	const int64_t end = offset + bytes - LOG_HEADER_BYTES;
	const size_t frames = (size_t)(end / FRAME_BYTES);

	if (end <= 0 || end % FRAME_BYTES || buffer_grow(&log->sums, frames * sizeof(uint64_t)))
		return NULL;
	while (log->frames < frames)
		((uint64_t *)log->sums.data)[log->frames++] = 0;
	return (uint64_t *)log->sums.data + frames - 1;
}

static uint64_t sum_of_end(const uint8_t *data, int bytes)
{
	return bytes < PAGE_BYTES ? 0 : XXH3_64bits(data + bytes - PAGE_BYTES, PAGE_BYTES);
}

/* Only recovery reads a whole frame, and it verifies that itself. */
static bool frame_is_sound(struct file *log, const uint8_t *data, int bytes, int64_t offset)
{
	uint64_t *sum = frame_sum(log, bytes, offset);

	if (sum && bytes == FRAME_BYTES)
		*sum = sum_of_end(data, bytes);
	return !sum || !*sum || bytes != PAGE_BYTES || *sum == sum_of_end(data, bytes);
}

static int on_read(sqlite3_file *base, void *data, int bytes, sqlite3_int64 offset)
{
	struct file *file = (struct file *)base;
	const int result = file->real->pMethods ?
				   file->real->pMethods->xRead(file->real, data, bytes, offset) :
				   SQLITE_IOERR_READ;

	if (file->is_log)
		return result || frame_is_sound(file, data, bytes, offset) ? result :
									     SQLITE_IOERR_DATA;
	if (!file->is_summed || bytes != PAGE_BYTES ||
	    (result && result != SQLITE_IOERR_SHORT_READ) || (result && !offset))
		return result;
	return page_is_sound(data, offset / PAGE_BYTES + 1) ? SQLITE_OK : SQLITE_IOERR_DATA;
}

static int on_write(sqlite3_file *base, const void *data, int bytes, sqlite3_int64 offset)
{
	struct file *file = (struct file *)base;
	uint64_t *sum = file->is_log ? frame_sum(file, bytes, offset) : NULL;
	uint8_t page[PAGE_BYTES];

	if (file->is_read_only)
		return SQLITE_READONLY;
	if (sum)
		*sum = sum_of_end(data, bytes);
	if (file->is_summed && bytes == PAGE_BYTES) {
		page_seal(memcpy(page, data, sizeof(page)), offset / PAGE_BYTES + 1);
		data = page;
	}
	return file->real->pMethods->xWrite(file->real, data, bytes, offset);
}

static int on_close(sqlite3_file *base)
{
	struct file *file = (struct file *)base;

	buffer_free(&file->sums);
	return file->real->pMethods ? file->real->pMethods->xClose(file->real) : SQLITE_OK;
}

static int on_size(sqlite3_file *file, sqlite3_int64 *bytes)
{
	*bytes = 0;
	return real_of(file)->pMethods ? real_of(file)->pMethods->xFileSize(real_of(file), bytes) :
					 SQLITE_OK;
}

/* Calls the file below, unless the connection is read-only. */
#define PASS(file, method, otherwise, ...)       \
	(((struct file *)(file))->is_read_only ? \
		 (otherwise) :                   \
		 real_of(file)->pMethods->method(real_of(file), __VA_ARGS__))

static int on_truncate(sqlite3_file *file, sqlite3_int64 bytes)
{
	return PASS(file, xTruncate, SQLITE_READONLY, bytes);
}

static int on_sync(sqlite3_file *file, int flags)
{
	return PASS(file, xSync, SQLITE_OK, flags);
}

static int on_lock(sqlite3_file *file, int level)
{
	return PASS(file, xLock, SQLITE_OK, level);
}

static int on_unlock(sqlite3_file *file, int level)
{
	return PASS(file, xUnlock, SQLITE_OK, level);
}

static int on_check_lock(sqlite3_file *file, int *is_held)
{
	*is_held = 0;
	return PASS(file, xCheckReservedLock, SQLITE_OK, is_held);
}

static int on_control(sqlite3_file *file, int what, void *argument)
{
	return PASS(file, xFileControl, SQLITE_NOTFOUND, what, argument);
}

static int on_sector_size(sqlite3_file *file)
{
	(void)file;
	return PAGE_BYTES;
}

/* A torn write may spoil the rest of its block, so SQLite pads each commit in the log to one. */
static int on_characteristics(sqlite3_file *file)
{
	(void)file;
	return 0;
}

static const sqlite3_io_methods methods = {
	1,	 on_close,  on_read,	   on_write,   on_truncate,    on_sync,		  on_size,
	on_lock, on_unlock, on_check_lock, on_control, on_sector_size, on_characteristics
};

/* No single damaged byte makes a catalogue pass for one of version 1. */
static bool looks_summed(sqlite3_file *real)
{
	uint8_t header[HEADER_VERSION_AT + 4];

	return real->pMethods->xRead(real, header, sizeof(header), 0) ||
	       header[HEADER_SUM_BYTES_AT] || header[HEADER_VERSION_AT + 3] > 1;
}

static int on_open(sqlite3_vfs *layer, const char *name, sqlite3_file *base, int flags, int *given)
{
	struct file *file = (struct file *)base;
	const bool is_log = flags & SQLITE_OPEN_WAL;
	int result = SQLITE_OK;

	if (!is_log && !(flags & SQLITE_OPEN_MAIN_DB))
		return below->xOpen(below, name, base, flags, given);
	*file = (struct file){ .is_log = is_log, .is_read_only = flags & SQLITE_OPEN_READONLY };
	file->real->pMethods = NULL;
	if (is_log && ((struct file *)sqlite3_database_file_object(name))->is_read_only) {
		file->is_read_only = true;
		/* For root, SQLite would set the owner of a log, and so change its ctime. */
		flags = SQLITE_OPEN_SUPER_JOURNAL | SQLITE_OPEN_READONLY;
	}
	if (!is_log || !file->is_read_only || (layer == layers && !access(name, F_OK)))
		result = below->xOpen(below, name, file->real, flags, given);
	else if (given)
		*given = flags;
	if (result)
		return result;
	file->is_summed = !is_log && looks_summed(file->real);
	base->pMethods = &methods;
	return SQLITE_OK;
}

/* The other calls of the layer below use nothing of it that a copy lacks. */
static void register_layers(void)
{
	below = sqlite3_vfs_find(NULL);
	for (size_t i = 0; i < COUNT_OF(layers); i++) {
		layers[i] = *below;
		layers[i].zName = i ? "pages-without-log" : "pages";
		layers[i].szOsFile += (int)sizeof(struct file);
		layers[i].xOpen = on_open;
		sqlite3_vfs_register(&layers[i], false);
	}
}

const char *pages_layer(bool without_log)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, register_layers);
	return layers[without_log].zName;
}

static sqlite3_file *file_of(sqlite3 *handle)
{
	sqlite3_file *file = NULL;

	sqlite3_file_control(handle, "main", SQLITE_FCNTL_FILE_POINTER, &file);
	return file;
}

bool pages_are_summed(sqlite3 *handle)
{
	return ((struct file *)file_of(handle))->is_summed;
}

int64_t pages_count(sqlite3 *handle)
{
	sqlite3_int64 bytes;

	return on_size(file_of(handle), &bytes) ? 0 : bytes / PAGE_BYTES;
}

bool pages_read(sqlite3 *handle, int64_t number, uint8_t *page)
{
	return !on_read(file_of(handle), page, PAGE_BYTES, (number - 1) * PAGE_BYTES);
}
