/*
 * Whatever the input, the reader ends, and each digest that it gives stands in the input. The first
 * two bytes choose the options and a packing; the bytes 1 to 4 stand for digests, which are hard to
 * guess. A packed list may then have one byte changed.
 */
#include <archive.h>
#include <archive_entry.h>
#include <ctype.h>
#include <sys/mman.h>
#include <unistd.h>

#include "index/common/hex.h"
#include "index/lists/list.h"
#include "tests/support/must.h"

#define TEXT_BYTES ((size_t)65536)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct input {
	char text[TEXT_BYTES];
	size_t length;
	bool is_plain;
};

static void expand(const uint8_t *data, size_t size, struct input *input)
{
	static const char *const runs[] = { "0cc175b9c0f1b6a831c399e269772661",
					    "92EB5FFEE6AE2FEC3AD71C777531578F",
					    "86f7e437faa5a7fce15d1ddcb9eaeaea377667b8",
					    "DMF1ucDxtqgxw5niaXcmYQ==" };
	char *to = input->text;

	for (size_t i = 0; i < size && to + 64 < input->text + TEXT_BYTES; i++)
		if (data[i] >= 1 && data[i] <= COUNT_OF(runs))
			to = stpcpy(to, runs[data[i] - 1]);
		else
			*to++ = (char)data[i];
	input->length = (size_t)(to - input->text);
}

/* Base64 is a long run of its characters, and escapes and packing can hide any digit. */
static bool may_hide_digits(const struct input *input)
{
	bool has_other = false;
	size_t run = 0;

	for (size_t i = 0; i < input->length; i++) {
		const char c = input->text[i];

		if (c)
			run = isalnum((uint8_t)c) || strchr("+/-_", c) ? run + 1 : 0;
		has_other = run && (has_other || (c && !hex_is_digit(c)));
		if (c == '\\' || c == '&' || c == '\x8b' || (run >= 22 && has_other))
			return true;
	}
	return !input->is_plain;
}

/* Separators between bytes, and the zeros of UTF-16, are left out of the comparison. */
static int check_digest(void *context, const struct list_entry *entry,
			const struct list_place *place)
{
	static char digits[TEXT_BYTES];
	const struct input *input = context;
	char hex[32];
	size_t count = 0;

	(void)place;
	for (size_t i = 0; i < input->length; i++)
		if (hex_is_digit(input->text[i]))
			digits[count++] = (char)tolower((uint8_t)input->text[i]);
	hex_encode(entry->digest, sizeof(hex) / 2, hex);
	must(memmem(digits, count, hex, sizeof(hex)) || may_hide_digits(input));
	/* The sanitizer checks that the name can be read. */
	must(entry->name_length <= 3 * TEXT_BYTES);
	if (entry->name_length)
		memcpy(digits, entry->name, min_size(entry->name_length, TEXT_BYTES));
	return 0;
}

static void check_problem(void *context, enum list_problem problem, const struct list_place *place,
			  const char *why)
{
	(void)context;
	must(*why && (place->line || problem != LIST_MALFORMED));
}

static void add_member(struct archive *archive, const char *name, const char *data, size_t bytes)
{
	struct archive_entry *entry = archive_entry_new();

	archive_entry_set_pathname(entry, name);
	archive_entry_set_filetype(entry, AE_IFREG);
	archive_entry_set_size(entry, (la_int64_t)bytes);
	must(!archive_write_header(archive, entry) &&
	     archive_write_data(archive, data, bytes) >= 0);
	archive_entry_free(entry);
}

enum packing { PLAIN, TAR, TAR_ZSTD, ZIP, WORKBOOK, PACKINGS };

/* In a workbook, a bar parts the sheet from its strings. */
static void pack(const struct input *input, enum packing packing, int fd)
{
	const char *bar = packing == WORKBOOK ? memchr(input->text, '|', input->length) : NULL;
	const size_t first = bar ? (size_t)(bar - input->text) : input->length;
	struct archive *archive = archive_write_new();

	must(!(packing < ZIP ? archive_write_set_format_ustar :
			       archive_write_set_format_zip)(archive));
	must(packing != TAR_ZSTD || !archive_write_add_filter_zstd(archive));
	must(!archive_write_open_fd(archive, fd));
	add_member(archive, packing == WORKBOOK ? "xl/worksheets/sheet1.xml" : "list", input->text,
		   first);
	if (bar)
		add_member(archive, "xl/sharedStrings.xml", bar + 1, input->length - first - 1);
	must(!archive_write_free(archive));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char *const columns[] = { NULL, NULL, "2", "hash" };
	static struct input input;
	const struct list_sink sink = { check_digest, check_problem, NULL, &input };
	struct list_wanted wanted = { .hash = "md5", .digest_bytes = 16, .value_bytes = 1 };
	struct list_reader *reader;
	enum packing packing;
	int fd;

	if (size < 2)
		return 0;
	wanted.column = columns[data[0] % 4];
	wanted.values = (enum list_values)(data[0] / 4 % 3);
	wanted.hash = data[0] & 128 ? "" : wanted.hash;
	wanted.format = data[1] % 16 > LIST_WORDS ? LIST_ANY : (enum list_format)(data[1] % 16);
	packing = data[1] / 16 >= PACKINGS ? PLAIN : (enum packing)(data[1] / 16);
	expand(data + 2, size - 2, &input);
	input.is_plain = packing == PLAIN;
	fd = memfd_create("list", 0);
	if (packing == PLAIN)
		must(write(fd, input.text, input.length) == (ssize_t)input.length);
	else
		pack(&input, packing, fd);
	if (packing != PLAIN && data[0] & 64)
		must(pwrite(fd, data, 1, data[size - 1]) == 1);
	must(!lseek(fd, 0, SEEK_SET) && !list_reader_open(&wanted, &sink, &reader));
	must(!list_read(reader, fd, "list"));
	list_reader_close(reader);
	close(fd);
	return 0;
}
