#include "index/lists/formats/workbook.h"

#include "index/lists/bytes/expat.h"
#include "index/lists/bytes/spool.h"

#define CELL_BYTES_MAX ((size_t)(128 * KIB))

enum part { PART_NONE, PART_SHEET, PART_STRINGS, PART_NOTES };
enum { FILE_CELLS, FILE_STRINGS, FILE_OFFSETS, FILES };

/* What FILE_CELLS holds, each followed by `length` bytes: of its text, or of a sheet's place. */
struct item {
	enum { ITEM_SHEET, ITEM_TEXT, ITEM_SHARED, ITEM_ROW_END } kind;
	uint32_t length;
	uint64_t number; /* a cell's column, or a row's number */
};

struct workbook {
	struct expat expat;
	struct ledger *ledger;
	FILE *files[FILES];
	uint64_t string_bytes;

	enum part part;
	struct item cell;
	uint64_t row;
	bool in_text;
	bool in_phonetics; /* which repeat a text in another script */
	char text[CELL_BYTES_MAX + 1];

	size_t width; /* of the widest row so far */
	size_t columns;
	size_t line_length;
	char line[LINE_BYTES_MAX];
};

static bool begins(const char *text, const char *start)
{
	return !strncmp(text, start, strlen(start));
}

static bool is_xml(const char *member)
{
	return strlen(member) > 4 && !strcmp(member + strlen(member) - 4, ".xml");
}

bool workbook_owns(const char *member)
{
	static const char *const starts[] = { "[Content_Types].xml", "_rels/.rels",
					      "docProps/",	     "customXml/",
					      "xl/_rels/",	     "xl/worksheets/",
					      "xl/media/",	     "xl/drawings/",
					      "xl/printerSettings/", "xl/vbaProject" };

	for (size_t i = 0; i < COUNT_OF(starts); i++)
		if (begins(member, starts[i]))
			return true;
	return begins(member, "xl/") && (is_xml(member) || strstr(member, "/_rels/"));
}

static enum part part_of(const char *member)
{
	if (!is_xml(member))
		return PART_NONE;
	if (begins(member, "xl/worksheets/"))
		return PART_SHEET;
	if (!strcasecmp(member, "xl/sharedStrings.xml"))
		return PART_STRINGS;
	return begins(member, "xl/comments") || begins(member, "xl/drawings/") ? PART_NOTES :
										 PART_NONE;
}

static void put_item(struct workbook *workbook, struct item item, const void *data)
{
	fwrite(&item, sizeof(item), 1, workbook->files[FILE_CELLS]);
	fwrite(data, 1, item.length, workbook->files[FILE_CELLS]);
}

static const char *attribute(const char **attributes, const char *name)
{
	for (; *attributes; attributes += 2)
		if (!strcmp(*attributes, name))
			return attributes[1];
	return "";
}

/* "AB12" is in column 28. Without a reference, a cell follows the one before. */
static uint64_t column_of(const char *reference, uint64_t before)
{
	uint64_t column = 0;

	for (; is_letter(*reference) && column <= CELLS_MAX; reference++)
		column = 26 * column + (uint64_t)((*reference | 0x20) - 'a' + 1);
	return column ? column : before + 1;
}

static void on_start(void *context, const char *element, const char **attributes)
{
	struct workbook *workbook = context;
	const struct span name = expat_local_name(element);

	workbook->in_phonetics |= span_is(name, "rph");
	workbook->in_text = (span_is(name, "t") || span_is(name, "v")) && !workbook->in_phonetics;
	if (span_is(name, "row")) {
		workbook->row =
			max_u64(workbook->row + 1, strtoull(attribute(attributes, "r"), NULL, 10));
		workbook->cell.number = 0;
	} else if (span_is(name, "c") || span_is(name, "si")) {
		workbook->cell.kind =
			strcmp(attribute(attributes, "t"), "s") ? ITEM_TEXT : ITEM_SHARED;
		workbook->cell.number =
			column_of(attribute(attributes, "r"), workbook->cell.number);
		workbook->cell.length = 0;
	}
}

static void on_text(void *context, const char *text, int length)
{
	struct workbook *workbook = context;
	const size_t bytes = workbook->in_text ? min_size((size_t)length,
							  CELL_BYTES_MAX - workbook->cell.length) :
						 0;

	memcpy(workbook->text + workbook->cell.length, text, bytes);
	workbook->cell.length += (uint32_t)bytes;
	if (workbook->in_text)
		ledger_pass_over(workbook->ledger,
				 (struct span){ (char *)text + bytes, (size_t)length - bytes });
}

static void on_end(void *context, const char *element)
{
	struct workbook *workbook = context;
	const struct span name = expat_local_name(element);

	workbook->in_text = false;
	workbook->in_phonetics &= !span_is(name, "rph");
	if (workbook->part == PART_NOTES) {
		ledger_pass_over(workbook->ledger,
				 (struct span){ workbook->text, workbook->cell.length });
		workbook->cell.length = 0;
	} else if (workbook->part == PART_STRINGS && span_is(name, "si")) {
		workbook->string_bytes += fwrite(workbook->text, 1, workbook->cell.length,
						 workbook->files[FILE_STRINGS]);
		fwrite(&workbook->string_bytes, sizeof(uint64_t), 1, workbook->files[FILE_OFFSETS]);
	} else if (workbook->part == PART_SHEET && span_is(name, "c") && workbook->cell.length) {
		put_item(workbook, workbook->cell, workbook->text);
	} else if (workbook->part == PART_SHEET && span_is(name, "row")) {
		put_item(workbook, (struct item){ ITEM_ROW_END, 0, workbook->row }, "");
	}
}

static int create(struct workbook **workbook, struct ledger *ledger)
{
	char path[PATH_MAX];
	int err = 0;

	*workbook = calloc(1, sizeof(**workbook));
	if (!*workbook)
		return -ENOMEM;
	(*workbook)->ledger = ledger;
	for (size_t i = 0; i < FILES && !err; i++) {
		err = spool_create(path, &(*workbook)->files[i], &ledger->problem);
		if (!err)
			unlink(path);
	}
	if (!err)
		fwrite(&(*workbook)->string_bytes, sizeof(uint64_t), 1,
		       (*workbook)->files[FILE_OFFSETS]);
	return err;
}

void workbook_close(struct workbook *workbook)
{
	for (size_t i = 0; workbook && i < FILES; i++)
		if (workbook->files[i])
			fclose(workbook->files[i]);
	if (workbook)
		expat_stop(&workbook->expat);
	free(workbook);
}

static int parse(struct workbook *workbook, struct source *source)
{
	static const struct expat_handlers handlers = { on_start, on_end, on_text, NULL };
	struct expat *expat = &workbook->expat;
	int err = expat_start(expat, NULL, &handlers, workbook, source->fault);

	for (bool ended = false; !err && !ended;) {
		struct span ahead;

		err = source_expect(source, 1);
		ahead = source_ahead(source);
		source->start += ahead.length;
		ended = !ahead.length;
		if (!err && expat->XML_Parse(expat->parser, ahead.at, (int)ahead.length, ended) !=
				    XML_STATUS_OK)
			err = fail(source->fault, -EBADMSG, "the XML is broken: %s",
				   expat_problem(expat));
	}
	for (size_t i = 0; i < FILES && !err; i++)
		if (fflush(workbook->files[i]) || ferror(workbook->files[i]))
			err = spool_failed(source->fault);
	return err;
}

int workbook_add(struct workbook **workbook, struct ledger *ledger, const char *member,
		 struct source *source)
{
	const enum part part = part_of(member);
	const int err = part && !*workbook ? create(workbook, ledger) : 0;

	if (err || !part)
		return err;
	(*workbook)->part = part;
	(*workbook)->row = 0;
	(*workbook)->cell.length = 0;
	if (part == PART_SHEET)
		put_item(*workbook, (struct item){ ITEM_SHEET, sizeof(ledger->place), 0 },
			 &ledger->place);
	return parse(*workbook, source);
}

/* Replaces the number in `text` by the string that it stands for. */
static int fetch_string(struct workbook *workbook, struct item *item)
{
	const uint64_t number = min_u64(strtoull(workbook->text, NULL, 10), INT64_MAX / 16);
	uint64_t bounds[2];

	if (pread(fileno(workbook->files[FILE_OFFSETS]), bounds, sizeof(bounds),
		  (off_t)(number * sizeof(*bounds))) != sizeof(bounds))
		return fail(&workbook->ledger->problem, -EBADMSG,
			    "a cell refers to a string that the workbook does not have");
	item->length = (uint32_t)(bounds[1] - bounds[0]);
	if (pread(fileno(workbook->files[FILE_STRINGS]), workbook->text, item->length,
		  (off_t)bounds[0]) != item->length)
		return spool_failed(&workbook->ledger->problem);
	return 0;
}

static void pad_to(struct workbook *workbook, size_t columns)
{
	for (; workbook->columns < columns; workbook->columns++)
		workbook->line[workbook->line_length++] = '\t';
}

static int add_cell(struct workbook *workbook, const struct item *item)
{
	const struct span text = { workbook->text, item->length };
	const bool quoted = span_find(text, '\t') || span_find(text, '\n') || span_find(text, '"');

	if (item->number > CELLS_MAX ||
	    workbook->line_length + 2 * (text.length + CELLS_MAX + 1) > sizeof(workbook->line))
		return fail(&workbook->ledger->problem, -E2BIG,
			    "a row has more than %u cells, or more than 1 MiB", CELLS_MAX);
	pad_to(workbook, (size_t)item->number);
	workbook->line[workbook->line_length] = '"';
	workbook->line_length += quoted;
	for (size_t i = 0; i < text.length; i++) {
		workbook->line[workbook->line_length++] = text.at[i];
		workbook->line[workbook->line_length] = '"';
		workbook->line_length += text.at[i] == '"';
	}
	workbook->line_length += quoted;
	return 0;
}

static int end_row(struct workbook *workbook, struct text *text, uint64_t number)
{
	int result;

	workbook->width = (size_t)max_u64(workbook->width, workbook->columns);
	pad_to(workbook, workbook->width);
	workbook->ledger->place.line = number;
	result = text_read_line(text, (struct span){ workbook->line, workbook->line_length });
	workbook->line_length = 0;
	workbook->columns = 1;
	return result < 0 ? result : 0;
}

static int read_item(struct workbook *workbook, struct text *text, struct item *item)
{
	int err = 0;

	if (item->length &&
	    fread(workbook->text, item->length, 1, workbook->files[FILE_CELLS]) != 1)
		return spool_failed(&workbook->ledger->problem);
	workbook->text[item->length] = '\0';
	if (item->kind == ITEM_ROW_END)
		return end_row(workbook, text, item->number);
	if (item->kind == ITEM_SHEET) {
		err = text_end(text, 0);
		memcpy(&workbook->ledger->place, workbook->text, sizeof(workbook->ledger->place));
		workbook->width = 0;
		workbook->columns = 1;
		workbook->line_length = 0;
		return err;
	}
	if (item->kind == ITEM_SHARED)
		err = fetch_string(workbook, item);
	return err ? err : add_cell(workbook, item);
}

int workbook_read(struct workbook *workbook, struct text *text)
{
	FILE *cells = workbook->files[FILE_CELLS];
	struct item item;
	int err = 0;

	rewind(cells);
	while (!err && fread(&item, sizeof(item), 1, cells) == 1)
		err = read_item(workbook, text, &item);
	return text_end(text,
			!err && ferror(cells) ? spool_failed(&workbook->ledger->problem) : err);
}
