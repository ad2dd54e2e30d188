#include "diskfmt/name.h"

#define CONTINUATION_BYTES_MAX 3U

static size_t start_of_end(const char *name, size_t length, size_t most)
{
	size_t start = length - min_size(length, most);
	const size_t limit = min_size(start + CONTINUATION_BYTES_MAX, length);
	const char *nul = memrchr(name + start, '\0', length - start);

	if (nul)
		return (size_t)(nul + 1 - name);
	while (start < limit && ((uint8_t)name[start] & 0xc0) == 0x80)
		start++;
	return start;
}

void name_pack(uint8_t *value, size_t value_bytes, const char *name, size_t length)
{
	size_t start;

	if (!value_bytes)
		return;
	memset(value, 0, value_bytes);
	if (!length)
		return;
	if (length <= value_bytes && !memchr(name, '\0', length)) {
		memcpy(value, name, length);
		return;
	}
	start = start_of_end(name, length, value_bytes - 1);
	memcpy(value + value_bytes - (length - start), name + start, length - start);
}

struct kept_name name_unpack(const uint8_t *value, size_t value_bytes)
{
	const char *text = (const char *)value;
	size_t start = 0;

	while (start < value_bytes && !value[start])
		start++;
	if (start == value_bytes)
		return (struct kept_name){ text };
	return (struct kept_name){ text + start, strnlen(text + start, value_bytes - start),
				   start != 0 };
}
