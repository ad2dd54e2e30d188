#include "shell/commands/match/report.h"

#include <inttypes.h>
#include <time.h>

#include "index/common/hex.h"
#include "shell/commands/match/csv.h"
#include "shell/output/text.h"

/* The words and the punctuation of a line, and of each set or digest in it, take less than this. */
#define FRAME_BYTES ((size_t)192)
#define TIME_BYTES 40

#define NO_ANSWER "no answer from "

/* One file of those that are held. */
struct row {
	const struct held *held;
	size_t number;
	const struct held_file *file;
	const char *status;
	char time[TIME_BYTES];
};

int report_init(struct report *report, const struct arguments *arguments)
{
	*report = (struct report){ .is_csv = given(arguments, OPT_CSV),
				   .is_quiet = given(arguments, OPT_QUIET) };
	if (arguments_exclude(arguments, OPT_CSV, OPT_JSON) ||
	    arguments_exclude(arguments, OPT_CSV, OPT_NULL) ||
	    arguments_exclude(arguments, OPT_PRINT, OPT_CSV) ||
	    arguments_exclude(arguments, OPT_PRINT, OPT_JSON) ||
	    arguments_exclude(arguments, OPT_MISSING, OPT_ONLY) ||
	    lines_init(&report->lines, arguments))
		return STATUS_TROUBLE;
	report->lines.may_be_cut = true;
	return 0;
}

static char *put_cell(char *to, const char *lead, const char *text)
{
	return csv_cell(to, lead, text, strlen(text));
}

static char *put_entry_cell(char *to, struct kept_name entry)
{
	return csv_cell(to, entry.is_cut ? CUT_MARK : "", entry.text, entry.length);
}

static char *put_digest_cell(char *to, const uint8_t *digest, size_t bytes)
{
	char hex[2 * KEY_BYTES_MAX];

	hex_encode(digest, bytes, hex);
	return csv_cell(to, "", hex, 2 * bytes);
}

static char *put_file_header(const struct sets *sets, char *to)
{
	to = stpcpy(to, "name,size,time,status");
	for (size_t i = 0; i < sets->hash_count; i++)
		to = put_cell(stpcpy(to, ","), "", sets->hashes[i].hash.name);
	for (const struct set *set = sets->items; set < sets->items + sets->count; set++) {
		to = put_cell(stpcpy(to, ","), "in ", set->title);
		if (set->name_bytes)
			to = put_cell(stpcpy(to, ","), "entry in ", set->title);
	}
	return to;
}

void report_begin(struct report *report, const struct sets *sets, bool of_missing)
{
	char *to;

	report->sets = sets;
	report->line_bytes =
		FRAME_BYTES + sets->hash_count * (FRAME_BYTES + 2 * (size_t)KEY_BYTES_MAX);
	for (const struct set *set = sets->items; set < sets->items + sets->count; set++)
		report->line_bytes +=
			FRAME_BYTES + NAME_GROWTH * (strlen(set->title) + set->name_bytes);
	to = report->is_csv && !report->is_quiet ? lines_begin(&report->lines, report->line_bytes) :
						   NULL;
	if (!to)
		return;
	to = stpcpy(to, CSV_START);
	to = of_missing ? stpcpy(to, "set,hash,digest,entry") : put_file_header(sets, to);
	lines_end(&report->lines, stpcpy(to, CSV_END_OF_ROW));
}

static char *put_csv_file(const struct sets *sets, const struct row *row, char *to)
{
	to = put_cell(to, "", row->file->path);
	to += sprintf(to, ",%" PRIu64 ",%s,%s", row->file->size, row->time, row->status);
	for (size_t i = 0; i < sets->hash_count; i++)
		to = put_digest_cell(stpcpy(to, ","), held_digest(row->held, row->number, i),
				     sets->hashes[i].hash.bytes);
	for (size_t i = 0; i < sets->count; i++) {
		const uint8_t answer = held_answer(row->held, row->number, i);

		*to++ = ',';
		if (answer != FHFEC_NEW)
			to = put_cell(to, answer == FHFEC_KNOWN ? "" : NO_ANSWER,
				      sets->items[i].title);
		if (sets->items[i].name_bytes)
			to = put_entry_cell(stpcpy(to, ","), held_entry(row->held, row->number, i));
	}
	return to;
}

static char *put_title(char *to, const struct set *set)
{
	return text_escape_strictly(to, set->title, strlen(set->title));
}

static char *put_text_digests(const struct sets *sets, const struct row *row, char *to)
{
	for (size_t i = 0; i < sets->hash_count; i++)
		to = hex_encode(held_digest(row->held, row->number, i), sets->hashes[i].hash.bytes,
				i ? stpcpy(to, "\t") : to);
	return to;
}

static char *put_text_file(const struct report *report, const struct row *row, char *to)
{
	const struct sets *sets = report->sets;
	const char *path = row->file->path;

	if (!report->lines.name)
		return put_text_digests(sets, row, to);
	/* A name stays raw only where no column can follow it. */
	to = report->lines.end || report->lines.digest ?
		     text_escape_strictly(to, path, strlen(path)) :
		     stpcpy(to, path);
	if (!report->lines.digest)
		return to;
	to += sprintf(to, "\t%" PRIu64 "\t%s\t", row->file->size, row->time);
	to = put_text_digests(sets, row, to);
	for (size_t i = 0; i < sets->count; i++) {
		const uint8_t answer = held_answer(row->held, row->number, i);

		if (answer == FHFEC_NEW)
			continue;
		to = put_title(stpcpy(to, answer == FHFEC_KNOWN ? "\t" : "\t" NO_ANSWER),
			       &sets->items[i]);
		to = lines_entry(stpcpy(to, "\t"), held_entry(row->held, row->number, i));
	}
	return to;
}

/* This and the other functions for JSON give NULL if memory has run out, and pass that on. */
static char *put_json_set(char *to, const struct set *set)
{
	return lines_json_text(stpcpy(to, "{"), "set", set->title, strlen(set->title));
}

static char *put_json_matches(const struct sets *sets, const struct row *row, char *to)
{
	to = stpcpy(to, ",\"matches\":[");
	for (size_t i = 0; to && i < sets->count; i++) {
		if (held_answer(row->held, row->number, i) != FHFEC_KNOWN)
			continue;
		to = put_json_set(to[-1] == '[' ? to : stpcpy(to, ","), &sets->items[i]);
		if (to)
			to = lines_json_entry(stpcpy(to, ","),
					      held_entry(row->held, row->number, i));
		to = to ? stpcpy(to, "}") : NULL;
	}
	return to ? stpcpy(to, "]") : NULL;
}

static char *put_json_unanswered(const struct sets *sets, const struct row *row, char *to)
{
	bool has_any = false;

	for (size_t i = 0; to && i < sets->count; i++) {
		if (held_answer(row->held, row->number, i) <= FHFEC_KNOWN)
			continue;
		to = put_json_set(stpcpy(to, has_any ? "," : ",\"unanswered\":["), &sets->items[i]);
		to = to ? stpcpy(to, "}") : NULL;
		has_any = true;
	}
	return to && has_any ? stpcpy(to, "]") : to;
}

static char *put_json_file(const struct sets *sets, const struct row *row, char *to)
{
	to = lines_json_text(stpcpy(to, "{"), "name", row->file->path, strlen(row->file->path));
	if (!to)
		return NULL;
	to += sprintf(to, ",\"size\":%" PRIu64 ",\"time\":\"%s\",\"status\":\"%s\",\"digests\":",
		      row->file->size, row->time, row->status);
	for (size_t i = 0; i < sets->hash_count; i++) {
		const struct hash_kind *hash = &sets->hashes[i].hash;

		to += sprintf(to, "%c\"%s\":\"", i ? ',' : '{', hash->name);
		to = stpcpy(hex_encode(held_digest(row->held, row->number, i), hash->bytes, to),
			    "\"");
	}
	to = put_json_unanswered(sets, row, put_json_matches(sets, row, stpcpy(to, "}")));
	return to ? stpcpy(to, "}") : NULL;
}

/* A file system can hold times that have no such form. They are left empty. */
static void write_time(time_t seconds, char *text)
{
	struct tm parts;

	*text = '\0';
	if (gmtime_r(&seconds, &parts) && parts.tm_year >= -1900 && parts.tm_year <= 9999 - 1900)
		strftime(text + sprintf(text, "%04d", parts.tm_year + 1900), TIME_BYTES / 2,
			 "-%m-%dT%H:%M:%SZ", &parts);
}

static void end_line(struct report *report, char *to)
{
	if (to && report->is_csv)
		to = stpcpy(to, CSV_END_OF_ROW);
	else if (to)
		*to++ = report->lines.end;
	lines_end(&report->lines, to);
}

static char *begin_line(struct report *report, size_t name_length)
{
	report->selected++;
	if (report->is_quiet)
		return NULL;
	return lines_begin(&report->lines, report->line_bytes + NAME_GROWTH * name_length);
}

void report_file(struct report *report, const struct held *held, size_t file, bool known)
{
	struct row row = { held, file, held_file(held, file), known ? "known" : "new" };
	char *to = report->lines.chosen[known] ? begin_line(report, strlen(row.file->path)) : NULL;

	if (!to)
		return;
	write_time(row.file->modified, row.time);
	if (report->is_csv)
		end_line(report, put_csv_file(report->sets, &row, to));
	else if (report->lines.json)
		end_line(report, put_json_file(report->sets, &row, to));
	else
		end_line(report, put_text_file(report, &row, to));
}

/* An entry that no file matched. */
struct absence {
	const struct set *set;
	const struct hash_kind *hash;
	const uint8_t *digest;
	struct kept_name entry;
};

static char *put_csv_absence(const struct absence *absence, char *to)
{
	to = put_cell(to, "", absence->set->title);
	to = put_cell(stpcpy(to, ","), "", absence->hash->name);
	to = put_digest_cell(stpcpy(to, ","), absence->digest, absence->hash->bytes);
	return put_entry_cell(stpcpy(to, ","), absence->entry);
}

static char *put_json_absence(const struct absence *absence, char *to)
{
	to = put_json_set(to, absence->set);
	if (!to)
		return NULL;
	to += sprintf(to, ",\"hash\":\"%s\",\"digest\":\"", absence->hash->name);
	to = hex_encode(absence->digest, absence->hash->bytes, to);
	to = lines_json_entry(stpcpy(to, "\","), absence->entry);
	return to ? stpcpy(to, "}") : NULL;
}

static char *put_text_absence(const struct lines *lines, const struct absence *absence, char *to)
{
	if (lines->digest)
		to = hex_encode(absence->digest, absence->hash->bytes, to);
	if (lines->digest && lines->name)
		to = stpcpy(put_title(stpcpy(to, "\t"), absence->set), "\t");
	if (!lines->name)
		return to;
	return lines->end ? lines_entry(to, absence->entry) : lines_raw_entry(to, absence->entry);
}

void report_missing(struct report *report, const struct set *set, const uint8_t *digest,
		    struct kept_name entry)
{
	const struct absence absence = { set, &report->sets->hashes[set->hash].hash, digest,
					 entry };
	char *to = begin_line(report, 0);

	if (!to)
		return;
	if (report->is_csv)
		end_line(report, put_csv_absence(&absence, to));
	else if (report->lines.json)
		end_line(report, put_json_absence(&absence, to));
	else
		end_line(report, put_text_absence(&report->lines, &absence, to));
}
