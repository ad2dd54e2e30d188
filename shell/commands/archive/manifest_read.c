/* Reads a manifest, and trusts nothing in it. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "index/common/hex.h"
#include "shell/commands/archive/manifest.h"
#include "shell/output/console.h"
#include "shell/output/json.h"

#define LINE_BYTES ((size_t)(4 * MIB))
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

/* So many bad lines are named. With no good one before them, the file is no manifest. */
#define FLAWS_NAMED 10U

struct reading {
	struct manifest_reader *reader;
	const char *path;
	uint64_t line;
	uint64_t flaws;
	uint64_t entries; /* since the last count, for manifests may be joined */
	bool has_good_line;
	bool has_ended;
};

static void flaw(struct reading *reading, const char *what)
{
	reading->reader->is_flawed = true;
	if (++reading->flaws <= FLAWS_NAMED)
		complain("%s: line %" PRIu64 ": %s", reading->path, reading->line, what);
}

/* NULL unless it is there, not empty, and free of NUL. */
static char *get_text(const json_t *object, const char *key, const char *hex_key)
{
	const json_t *hex = json_object_get(object, hex_key);
	const char *plain = json_string_value(json_object_get(object, key));
	const size_t length = json_string_length(hex) / 2;
	char *text;

	if (!hex)
		return plain && *plain ? strdup(plain) : NULL;
	text = length && json_string_length(hex) % 2 == 0 ? calloc(length + 1, 1) : NULL;
	if (text && hex_decode(json_string_value(hex), length, (uint8_t *)text) &&
	    strlen(text) == length)
		return text;
	free(text);
	return NULL;
}

static bool get_number(const json_t *object, const char *key, int64_t *number)
{
	const json_t *member = json_object_get(object, key);

	*number = json_integer_value(member);
	return json_is_integer(member);
}

static int get_mode(const json_t *object)
{
	const char *text = json_string_value(json_object_get(object, "mode"));
	const size_t digits = text ? strspn(text, "01234567") : 0;

	return digits && digits <= 4 && !text[digits] ? (int)strtol(text, NULL, 8) : -1;
}

/* Returns what is wrong, or NULL. A stamp that is not whole counts as recent. */
static const char *decode_file(const json_t *object, size_t digest_bytes,
			       struct manifest_entry *entry)
{
	const json_t *digest = json_object_get(object, "digest");
	struct stamp *stamp = &entry->stamp;

	if (json_string_length(digest) != 2 * digest_bytes ||
	    !hex_decode(json_string_value(digest), digest_bytes, entry->digest))
		return "has no digest of this archive's hash";
	if (!get_number(object, "size", &stamp->size) || stamp->size < 0)
		return "has no size";
	entry->mode = get_mode(object);
	entry->is_recent = !entry->has_mtime || !get_number(object, "inode", &stamp->inode) ||
			   !get_number(object, "ctime", &stamp->ctime) ||
			   !get_number(object, "ctime_ns", &stamp->ctime_ns) ||
			   json_is_true(json_object_get(object, "recent"));
	return NULL;
}

static const char *decode(const json_t *object, size_t digest_bytes, struct manifest_entry *entry)
{
	struct stamp *stamp = &entry->stamp;
	int64_t skip;

	entry->name = get_text(object, "name", "name_hex");
	if (!entry->name)
		return "has no name";
	if (get_number(object, "skip", &skip) && (skip < 0 || (size_t)skip >= strlen(entry->name)))
		return "skips more than its name";
	entry->skip = (size_t)skip;
	entry->has_mtime = get_number(object, "mtime", &stamp->mtime) &&
			   get_number(object, "mtime_ns", &stamp->mtime_ns) &&
			   stamp->mtime_ns >= 0 && stamp->mtime_ns < 1000000000;
	if (json_object_get(object, "digest"))
		return decode_file(object, digest_bytes, entry);
	entry->target = get_text(object, "target", "target_hex");
	return entry->target ? NULL : "has neither a digest nor a target";
}

static int take_entry(struct reading *reading, const json_t *object)
{
	const struct manifest_reader *reader = reading->reader;
	struct manifest_entry entry = { .mode = -1 };
	const char *wrong = decode(object, reader->digest_bytes, &entry);
	const int status = wrong ? 0 : reader->visit(reader->context, &entry);

	if (wrong)
		flaw(reading, wrong);
	reading->has_good_line |= !wrong;
	free(entry.name);
	free(entry.target);
	return status;
}

static void take_count(struct reading *reading, const json_t *object, int64_t count)
{
	const char *archive = json_string_value(json_object_get(object, "archive"));
	char words[128];

	snprintf(words, sizeof(words), "counts %" PRId64 " entries, but %" PRIu64 " come before it",
		 count, reading->entries);
	if ((uint64_t)count != reading->entries)
		flaw(reading, words);
	reading->reader->is_foreign |= archive && reading->reader->archive &&
				       strcmp(archive, reading->reader->archive) != 0;
	reading->entries = 0;
}

static int take_line(struct reading *reading, const char *text)
{
	json_t *object;
	int64_t count;
	int status = 0;

	if (!strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		text += strlen(BYTE_ORDER_MARK);
	if (*text && !text[strspn(text, " \t\r\n")])
		return 0;
	object = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
	reading->has_ended =
		get_number(object, "count", &count) && !json_object_get(object, "name");
	reading->entries += !reading->has_ended;
	if (reading->has_ended)
		take_count(reading, object, count);
	else if (json_is_object(object))
		status = take_entry(reading, object);
	else
		flaw(reading, "is not a whole JSON object");
	json_decref(object);
	return status;
}

/* Returns why the reading has ended early, or NULL. */
static const char *read_lines(struct reading *reading, FILE *file, char *line, int *status)
{
	line[LINE_BYTES - 2] = '\n';
	while (!*status && fgets(line, (int)LINE_BYTES, file)) {
		reading->line++;
		if (line[LINE_BYTES - 2] != '\n')
			return "is no manifest: it has a line of over 4 MiB";
		*status = signals_ask_to_stop() ? trouble("interrupted") : take_line(reading, line);
		if (reading->flaws >= FLAWS_NAMED && !reading->has_good_line)
			return "is no manifest of this archive";
	}
	if (!*status && signals_ask_to_stop())
		*status = trouble("interrupted");
	if (*status)
		return NULL;
	if (ferror(file))
		return strerror(errno);
	if (!reading->line)
		return "is empty, and so no whole manifest";
	return reading->has_ended ? NULL :
				    "is cut short: its last line, with the count, is missing";
}

int manifest_read(struct manifest_reader *reader, const char *path)
{
	const bool is_standard = !strcmp(path, "-");
	struct reading reading = { reader, is_standard ? "standard input" : path };
	char *line = malloc(LINE_BYTES);
	FILE *file = is_standard ? stdin : fopen(path, "re");
	int status = 0;
	const char *wrong =
		file && line ? read_lines(&reading, file, line, &status) : strerror(errno);

	if (wrong)
		complain("%s: %s", reading.path, wrong);
	if (reading.flaws > FLAWS_NAMED)
		complain("%s: %" PRIu64 " lines are bad in all", reading.path, reading.flaws);
	reader->is_flawed |= wrong != NULL;
	if (file && !is_standard)
		fclose(file);
	free(line);
	return status;
}
