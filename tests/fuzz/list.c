/*
 * Whatever the input, the reader ends, and each digest that it gives stands in the input. The first
 * byte chooses the options; the bytes 1 to 3 stand for runs of hex digits that are hard to guess.
 */
#include <ctype.h>
#include <sys/mman.h>

#include "index/ingest/hex.h"
#include "index/ingest/list.h"
#include "tests/support/must.h"

#define TEXT_BYTES ((size_t)65536)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static size_t expand(const uint8_t *data, size_t size, char *text)
{
	static const char *const runs[] = { "0cc175b9c0f1b6a831c399e269772661",
					    "92EB5FFEE6AE2FEC3AD71C777531578F",
					    "86f7e437faa5a7fce15d1ddcb9eaeaea377667b8" };
	char *to = text;

	for (size_t i = 0; i < size && to + 64 < text + TEXT_BYTES; i++)
		if (data[i] >= 1 && data[i] <= COUNT_OF(runs))
			to = stpcpy(to, runs[data[i] - 1]);
		else
			*to++ = (char)data[i];
	return (size_t)(to - text);
}

/*
 * Separators between bytes, and the zeros of UTF-16, are left out of the comparison.
 * Escapes and gzip can hide any digit.
 */
static bool stands_in(const char *text, size_t length, const uint8_t *digest, size_t bytes)
{
	static char digits[TEXT_BYTES];
	char hex[2 * KEY_BYTES_MAX];
	size_t count = 0;

	for (size_t i = 0; i < length; i++)
		if (hex_is_digit(text[i]))
			digits[count++] = (char)tolower((uint8_t)text[i]);
	hex_encode(digest, bytes, hex);
	return memmem(digits, count, hex, 2 * bytes) || memmem(text, length, "\\", 1) ||
	       memmem(text, length, "\x1f\x8b", 2);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char *const columns[] = { NULL, NULL, "2", "hash" };
	static char text[TEXT_BYTES];
	struct list_wanted wanted = { .hash = "md5", .digest_bytes = 16, .value_bytes = 1 };
	struct list_entry entry;
	struct list *list;
	size_t length;
	FILE *file;
	int result;

	if (!size)
		return 0;
	wanted.column = columns[data[0] % 4];
	wanted.values = (enum list_values)(data[0] / 4 % 3);
	wanted.hash = data[0] & 128 ? "" : wanted.hash;
	length = expand(data + 1, size - 1, text);
	file = fdopen(memfd_create("list", 0), "w+");
	must(file && fwrite(text, 1, length, file) == length && !fseek(file, 0, SEEK_SET));
	must(!list_open(fileno(file), &wanted, &list));
	while ((result = list_next(list, &entry)) > LIST_END)
		if (result == LIST_HUNGRY)
			must(!list_feed(list));
		else if (result == LIST_DIGEST)
			must(stands_in(text, length, entry.digest, 16));
	list_close(list);
	fclose(file);
	return 0;
}
