/* Reads a manifest, and trusts nothing in it. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "index/common/hex.h"
#include "index/common/object.h"
#include "shell/commands/archive/manifest.h"
#include "shell/output/console.h"

#define LINE_BYTES ((size_t)(4 * MIB))
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

/* So many bad lines are named. With no good one before them, the file is no manifest. */
#define FLAWS_NAMED 10U

/* In the order in which they are written. */
enum key {
	NAME,
	DIGEST,
	SIZE,
	STATUS,
	MODE,
	INODE,
	CTIME,
	CTIME_NS,
	MTIME,
	MTIME_NS,
	NAME_HEX,
	TARGET,
	TARGET_HEX,
	RECENT,
	SKIP,
	COUNT,
	FAILED,
	ARCHIVE,
	KEYS
};

static const char *const keys[KEYS] = { "name",	    "digest", "size",	    "status", "mode",
					"inode",    "ctime",  "ctime_ns",   "mtime",  "mtime_ns",
					"name_hex", "target", "target_hex", "recent", "skip",
					"count",    "failed", "archive" };

struct reading {
	struct manifest_reader *reader;
	const char *path;
	struct object *object;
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

/* NULL unless it is there, not empty, and free of NUL. Hex is decoded where it lies. */
static char *get_text(const struct member *plain, const struct member *hex)
{
	char *text = hex->type ? hex->text : plain->text;
	const size_t length = hex->type ? hex->length / 2 : plain->length;

	if (!length || hex->length % 2)
		return NULL;
	for (size_t i = 0; hex->type && i < length; i++) {
		uint8_t byte;

		if (!hex_decode(text + 2 * i, 1, &byte))
			return NULL;
		text[i] = (char)byte;
	}
	text[length] = '\0';
	return strlen(text) == length ? text : NULL;
}

static bool get_number(const struct member *member, int64_t *number)
{
	*number = member->integer;
	return member->type == MEMBER_INTEGER;
}

static int get_mode(const struct member *mode)
{
	const bool is_octal =
		mode->length && mode->length <= 4 && strspn(mode->text, "01234567") == mode->length;

	return is_octal ? (int)strtol(mode->text, NULL, 8) : -1;
}

/* Returns what is wrong, or NULL. A stamp that is not whole counts as recent. */
static const char *decode_file(const struct member *members, size_t digest_bytes,
			       struct manifest_entry *entry)
{
	struct stamp *stamp = &entry->stamp;

	if (members[DIGEST].length != 2 * digest_bytes ||
	    !hex_decode(members[DIGEST].text, digest_bytes, entry->digest))
		return "has no digest of this archive's hash";
	if (!get_number(&members[SIZE], &stamp->size) || stamp->size < 0)
		return "has no size";
	entry->mode = get_mode(&members[MODE]);
	entry->is_recent = !entry->has_mtime || !get_number(&members[INODE], &stamp->inode) ||
			   !get_number(&members[CTIME], &stamp->ctime) ||
			   !get_number(&members[CTIME_NS], &stamp->ctime_ns) ||
			   members[RECENT].type == MEMBER_TRUE;
	return NULL;
}

static const char *decode(const struct member *members, size_t digest_bytes,
			  struct manifest_entry *entry)
{
	struct stamp *stamp = &entry->stamp;

	entry->name = get_text(&members[NAME], &members[NAME_HEX]);
	if (!entry->name)
		return "has no name";
	if ((uint64_t)members[SKIP].integer >= strlen(entry->name))
		return "skips more than its name";
	entry->skip = (size_t)members[SKIP].integer;
	entry->has_mtime = get_number(&members[MTIME], &stamp->mtime) &&
			   get_number(&members[MTIME_NS], &stamp->mtime_ns) &&
			   stamp->mtime_ns >= 0 && stamp->mtime_ns < 1000000000;
	if (members[DIGEST].type)
		return decode_file(members, digest_bytes, entry);
	entry->target = get_text(&members[TARGET], &members[TARGET_HEX]);
	return entry->target ? NULL : "has neither a digest nor a target";
}

static int take_entry(struct reading *reading, const struct member *members)
{
	const struct manifest_reader *reader = reading->reader;
	struct manifest_entry entry = { .mode = -1 };
	const char *wrong = decode(members, reader->digest_bytes, &entry);

	if (wrong)
		flaw(reading, wrong);
	reading->has_good_line |= !wrong;
	return wrong ? 0 : reader->visit(reader->context, &entry);
}

static void take_count(struct reading *reading, const struct member *members)
{
	struct manifest_reader *reader = reading->reader;
	const char *archive = members[ARCHIVE].text;
	char words[128];

	snprintf(words, sizeof(words), "counts %" PRId64 " entries, but %" PRIu64 " come before it",
		 members[COUNT].integer, reading->entries);
	if ((uint64_t)members[COUNT].integer != reading->entries)
		flaw(reading, words);
	reader->is_foreign |= archive && reader->archive && strcmp(archive, reader->archive) != 0;
	reader->has_full_night |= !members[FAILED].integer;
	reading->entries = 0;
}

static int take_line(struct reading *reading, const char *text)
{
	struct member members[KEYS];
	bool is_object;

	if (!strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		text += strlen(BYTE_ORDER_MARK);
	if (*text && !text[strspn(text, " \t\r\n")])
		return 0;
	is_object = object_parse(reading->object, text, strlen(text), members);
	reading->has_ended =
		is_object && members[COUNT].type == MEMBER_INTEGER && !members[NAME].type;
	reading->entries += !reading->has_ended;
	if (!is_object)
		flaw(reading, "is not a whole JSON object");
	else if (reading->has_ended)
		take_count(reading, members);
	else
		return take_entry(reading, members);
	return 0;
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
	struct fault why;
	const char *wrong;
	int status = 0;
	char *line;
	FILE *file;

	if (object_open(keys, KEYS, &reading.object, &why))
		return trouble("%s", why.text);
	line = malloc(LINE_BYTES);
	file = is_standard ? stdin : fopen(path, "re");
	wrong = file && line ? read_lines(&reading, file, line, &status) : strerror(errno);
	object_close(reading.object);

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
