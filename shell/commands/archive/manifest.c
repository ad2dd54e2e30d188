#include "shell/commands/archive/manifest.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "index/common/hex.h"
#include "shell/cli/lines.h"
#include "shell/output/console.h"
#include "shell/output/json.h"

/* A line without its texts is shorter than this, and a byte of those takes at most as many. */
#define FIXED_BYTES ((size_t)512)
#define TEXT_GROWTH 8U

#define FLUSH_BYTES ((size_t)(256 * KIB))

struct stamp stamp_of(const struct stat *status)
{
	return (struct stamp){ status->st_size,	       (int64_t)status->st_ino,
			       status->st_mtim.tv_sec, status->st_mtim.tv_nsec,
			       status->st_ctim.tv_sec, status->st_ctim.tv_nsec };
}

/* Text that is not UTF-8 cannot be a JSON string, so its bytes follow in hex. NULL passes through.
 */
static char *put_text(char *to, const char *key, const char *text)
{
	const size_t length = strlen(text);
	bool is_exact;
	json_t *string = to ? json_text(text, length, &is_exact) : NULL;
	size_t written;

	if (!string)
		return NULL;
	to += sprintf(to, "\"%s\":", key);
	written = json_dumpb(string, to, TEXT_GROWTH * length + 2, JSON_ENCODE_ANY);
	json_decref(string);
	if (!written)
		return NULL;
	to += written;
	if (is_exact)
		return to;
	to += sprintf(to, ",\"%s_hex\":\"", key);
	return stpcpy(hex_encode((const uint8_t *)text, length, to), "\"");
}

static size_t bytes_to_skip(const char *name)
{
	size_t skip = strncmp(name, "../", 3) ? 0 : 3;

	for (const char *dots = name; (dots = strstr(dots, "/../")) != NULL; dots += 3)
		skip = (size_t)(dots + 4 - name);
	return skip;
}

static char *put_file(const struct manifest_writer *writer, const struct manifest_entry *entry,
		      char *to)
{
	const struct stamp *stamp = &entry->stamp;

	to = hex_encode(entry->digest, writer->digest_bytes, stpcpy(to, "\"digest\":\""));
	return to + sprintf(to,
			    "\",\"size\":%" PRId64
			    ",\"status\":\"%s\",\"mode\":\"%03o\",\"inode\":%" PRId64
			    ",\"ctime\":%" PRId64 ",\"ctime_ns\":%" PRId64 "%s",
			    stamp->size, entry->is_new ? "new" : "known", (unsigned int)entry->mode,
			    stamp->inode, stamp->ctime, stamp->ctime_ns,
			    entry->is_recent ? ",\"recent\":true" : "");
}

static char *put_entry(const struct manifest_writer *writer, const struct manifest_entry *entry,
		       char *to)
{
	const size_t skip = bytes_to_skip(entry->name);

	to = put_text(stpcpy(to, "{"), "name", entry->name);
	if (to && entry->target)
		to = put_text(stpcpy(to, ","), "target", entry->target);
	else if (to)
		to = put_file(writer, entry, stpcpy(to, ","));
	if (!to)
		return NULL;
	if (skip)
		to += sprintf(to, ",\"skip\":%zu", skip);
	return to + sprintf(to, ",\"mtime\":%" PRId64 ",\"mtime_ns\":%" PRId64 "}\n",
			    entry->stamp.mtime, entry->stamp.mtime_ns);
}

static char *room_for(struct manifest_writer *writer, size_t text_bytes)
{
	const size_t bytes = FLUSH_BYTES + FIXED_BYTES + TEXT_GROWTH * text_bytes;

	return buffer_grow(&writer->buffer, bytes) ? NULL :
						     (char *)writer->buffer.data + writer->used;
}

int manifest_put(struct manifest_writer *writer, const struct manifest_entry *entry)
{
	char *to =
		room_for(writer, strlen(entry->name) + (entry->target ? strlen(entry->target) : 0));

	to = to ? put_entry(writer, entry, to) : NULL;
	if (!to)
		return trouble("out of memory");
	writer->used = (size_t)(to - (char *)writer->buffer.data);
	writer->count++;
	return writer->used < FLUSH_BYTES ? 0 : manifest_flush(writer);
}

int manifest_flush(struct manifest_writer *writer)
{
	int cause;

	if (writer->used && isatty(STDOUT_FILENO))
		console_clear();
	cause = lines_write(writer->buffer.data, writer->used, signals_ask_to_stop);
	writer->used = 0;
	if (cause == EINTR)
		return trouble("interrupted");
	return cause ? trouble("cannot write the manifest: %s", strerror(cause)) : 0;
}

int manifest_end(struct manifest_writer *writer, const char *archive, uint64_t failed)
{
	char *to = room_for(writer, 0);
	struct stat status;

	if (!to)
		return trouble("out of memory");
	writer->used += (size_t)sprintf(
		to, "{\"count\":%" PRIu64 ",\"failed\":%" PRIu64 ",\"archive\":\"%s\"}\n",
		writer->count, failed, archive);
	if (manifest_flush(writer))
		return STATUS_TROUBLE;
	if (!fstat(STDOUT_FILENO, &status) && S_ISREG(status.st_mode) && fsync(STDOUT_FILENO))
		return trouble("cannot sync the manifest: %s", strerror(errno));
	return 0;
}
