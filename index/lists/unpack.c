#include "index/lists/unpack.h"

#include <stdio.h>
#include <sys/stat.h>

#include "index/lists/bytes/archive.h"
#include "index/lists/bytes/gzip.h"
#include "index/lists/formats/database.h"
#include "index/lists/formats/workbook.h"

#define SNIFF_BYTES ((size_t)512)

enum content { CONTENT_TEXT, CONTENT_GZIP, CONTENT_ARCHIVE, CONTENT_DATABASE, CONTENT_REFUSED };

struct signature {
	const char *magic;
	size_t bytes;
	size_t offset;
	enum content content;
	enum packing packing;
	const char *advice;
};

#define MAGIC(text) text, sizeof(text) - 1

static const struct signature signatures[] = {
	{ MAGIC("\x1f\x8b"), 0, CONTENT_GZIP },
	{ MAGIC("PK\3\4"), 0, CONTENT_ARCHIVE, PACKING_ZIP },
	{ MAGIC("PK\5\6"), 0, CONTENT_ARCHIVE, PACKING_ZIP },
	{ MAGIC("\xfd\x37zXZ\0"), 0, CONTENT_ARCHIVE, PACKING_XZ },
	{ MAGIC("\x28\xb5\x2f\xfd"), 0, CONTENT_ARCHIVE, PACKING_ZSTD },
	{ MAGIC("\x50\x2a\x4d\x18"), 0, CONTENT_ARCHIVE, PACKING_ZSTD },
	{ MAGIC("1AY&SY"), 4, CONTENT_ARCHIVE, PACKING_BZIP2 },
	{ MAGIC("\x17rE8P\x90"), 4, CONTENT_ARCHIVE, PACKING_BZIP2 },
	{ MAGIC("\x04\x22\x4d\x18"), 0, CONTENT_ARCHIVE, PACKING_LZ4 },
	{ MAGIC("\x02\x21\x4c\x18"), 0, CONTENT_ARCHIVE, PACKING_LZ4 },
	{ MAGIC("ustar\0"), 257, CONTENT_ARCHIVE, PACKING_TAR },
	{ MAGIC("ustar  \0"), 257, CONTENT_ARCHIVE, PACKING_TAR },
	{ MAGIC("SQLite format 3\0"), 0, CONTENT_DATABASE },
	{ MAGIC("\xd0\xcf\x11\xe0"), 0, CONTENT_REFUSED,
	  .advice = "is a binary Office file; save it as CSV or .xlsx" },
	{ MAGIC("7z\xbc\xaf"), 0, CONTENT_REFUSED,
	  .advice = "is a 7-Zip archive; unpack it first" },
	{ MAGIC("Rar!\x1a\x07"), 0, CONTENT_REFUSED,
	  .advice = "is a RAR archive; unpack it first" },
	{ MAGIC("FHFECDMP"), 0, CONTENT_REFUSED,
	  .advice = "is a dump; make an index from it with fhfec restore" },
	{ MAGIC("%PDF-"), 0, CONTENT_REFUSED, .advice = "is a PDF file; save its text first" },
	{ MAGIC("\xff\xfe\0\0"), 0, CONTENT_REFUSED, .advice = "is UTF-32; save it as UTF-8" },
	{ MAGIC("\0\0\xfe\xff"), 0, CONTENT_REFUSED, .advice = "is UTF-32; save it as UTF-8" },
	{ "", 0, 0, CONTENT_TEXT },
};

/* Where a source stands among the layers of its file. */
struct layer {
	struct text *text;
	unsigned int depth;
	int fd; /* if the source is the file itself, or else -1 */
};

static int read_source(struct layer layer, struct source *source);

/* A coprocess waits for the answer to its first line, so one whole line is enough to go by. */
static bool has_line(struct span head)
{
	return head.length > 1 &&
	       (span_find(head, '\n') || span_find(head, '\r') ||
		(head.length > 16 && span_find(head, '\0') == span_end(head) - 1));
}

static int sniff(struct source *source, const struct signature **found)
{
	struct span head;
	int err = 0;

	while (!err && !source->ended && source_ahead(source).length < SNIFF_BYTES &&
	       !has_line(source_ahead(source)))
		err = source_fill(source);
	head = source_ahead(source);
	for (*found = signatures;
	     (*found)->offset + (*found)->bytes > head.length ||
	     memcmp(head.at + (*found)->offset, (*found)->magic, (*found)->bytes) != 0;)
		++*found;
	return err;
}

int unpack_report(struct ledger *ledger, int err, bool is_member)
{
	if (!err || err == -ECANCELED)
		return err;
	ledger->place.line = 0;
	ledger->sink.problem(
		ledger->sink.context, err == -EMEDIUMTYPE && is_member ? LIST_SKIPPED : LIST_FAILED,
		&ledger->place, err == -ENOMEM ? "out of memory" : ledger->problem.text);
	return 0;
}

/* NOLINTBEGIN(misc-no-recursion): it ends at LAYERS_MAX */

static int read_gzip(struct layer layer, struct source *packed)
{
	struct source source;
	struct gzip *gzip;
	int err = gzip_open(packed, &gzip);

	if (err)
		return err;
	err = source_init(&source, packed, packed->fault, gzip_read, gzip);
	if (!err)
		err = read_source(layer, &source);
	source_free(&source);
	gzip_close(gzip);
	return err;
}

/* The text of other office files is cut up at will, and has no columns that we could see. */
static int refuse_document(struct ledger *ledger, const char *member)
{
	if (!strcmp(member, "mimetype"))
		return fail(&ledger->problem, -EMEDIUMTYPE,
			    "is an OpenDocument file; save it as CSV or .xlsx");
	if (!strcmp(member, "word/_rels/document.xml.rels") ||
	    !strcmp(member, "word/document.xml") || !strncmp(member, "ppt/", 4))
		return fail(&ledger->problem, -EMEDIUMTYPE,
			    "is a Word or PowerPoint file; save its text first");
	return 0;
}

/* A member's own trouble is reported, and the next is read. The archive's ends the archive. */
static int read_member(struct layer layer, struct source *source, const char *member,
		       struct workbook **workbook)
{
	struct ledger *ledger = layer.text->ledger;
	char *const name = ledger->place.name;
	const size_t length = strlen(name);
	int err;

	if (!strncmp(member, "__MACOSX/", 9))
		return 0;
	snprintf(name + length, sizeof(ledger->place.name) - length, "(%s)", member);
	ledger->place.line = 0;
	if (workbook && workbook_owns(member)) {
		err = workbook_add(workbook, ledger, member, source);
	} else {
		err = read_source(layer, source);
		err = source->err ? err : unpack_report(ledger, err, true);
	}
	name[length] = '\0';
	return err;
}

static int read_workbook(struct text *text, struct workbook *workbook)
{
	struct ledger *ledger = text->ledger;
	const struct list_place place = ledger->place;
	const int err = unpack_report(ledger, workbook_read(workbook, text), true);

	ledger->place = place;
	return err;
}

static int read_archive(struct layer layer, struct source *packed, enum packing packing)
{
	struct workbook *workbook = NULL;
	struct unpacker *unpacker;
	const char *member;
	int err = unpacker_open(packed, packing, &unpacker);

	while (!err && (err = unpacker_next(unpacker, &member)) > 0) {
		struct source source;

		err = source_init(&source, packed, packed->fault, unpacker_read, unpacker);
		if (!err && packing == PACKING_ZIP)
			err = refuse_document(layer.text->ledger, member);
		if (!err)
			err = member ? read_member(layer, &source, member,
						   packing == PACKING_ZIP ? &workbook : NULL) :
				       read_source(layer, &source);
		source_free(&source);
	}
	if (!err && workbook)
		err = read_workbook(layer.text, workbook);
	workbook_close(workbook);
	unpacker_close(unpacker);
	return err ? err : source_skip_zeros(packed);
}

static int read_database(struct layer layer, struct source *source)
{
	struct ledger *ledger = layer.text->ledger;
	struct stat status;

	layer.text->has_content = true;
	if (layer.fd < 0)
		return database_read_copy(ledger, source);
	if (fstat(layer.fd, &status) || !S_ISREG(status.st_mode))
		return fail(&ledger->problem, -ESPIPE,
			    "is an SQLite file, which cannot be read from a pipe; name it with -i");
	return database_read(ledger, layer.fd);
}

/* Whatever cat has put behind an archive is read too. */
static int read_source(struct layer layer, struct source *source)
{
	const struct layer inner = { layer.text, layer.depth + 1, -1 };
	const struct signature *found;
	int err;

	do {
		err = sniff(source, &found);
		if (err)
			return err;
		if (found->content == CONTENT_TEXT)
			return text_read(layer.text, source);
		if (found->content == CONTENT_DATABASE)
			return read_database(layer, source);
		if (found->content == CONTENT_REFUSED)
			return fail(source->fault, -EMEDIUMTYPE, "%s", found->advice);
		if (layer.depth == LAYERS_MAX)
			return fail(source->fault, -E2BIG, "is packed more than %u layers deep",
				    LAYERS_MAX);
		if (found->content == CONTENT_GZIP)
			return read_gzip(inner, source);
		err = read_archive(inner, source, found->packing);
		layer.fd = -1;
	} while (!err && source_ahead(source).length);
	return err;
}

/* NOLINTEND(misc-no-recursion) */

int unpack(struct text *text, struct source *source, int fd)
{
	return read_source((struct layer){ text, 0, fd }, source);
}
