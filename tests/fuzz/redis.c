/* Whatever the input, the output is a row of whole RESP2 replies. */
#include "tests/fuzz/talk.h"
#include "tests/support/must.h"

static void check_replies(const char *at, const char *end)
{
	long owed = 0; /* elements of arrays */

	while (at < end) {
		const char *line_end = memmem(at, (size_t)(end - at), "\r\n", 2);
		const char kind = *at;
		long number;

		must(line_end && kind && strchr("+-:$*", kind) &&
		     !memchr(at, '\n', (size_t)(line_end - at)));
		number = kind == '$' || kind == '*' ? strtol(at + 1, NULL, 10) : -1;
		at = line_end + 2;
		owed += (kind == '*' ? number : 0) - (owed > 0);
		if (kind == '$' && number >= 0) {
			must(number + 2 <= end - at && !memcmp(at + number, "\r\n", 2));
			at += number + 2;
		}
	}
	must(!owed);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct strbuf replies = fuzz_talk(&redis_protocol, data, size);

	check_replies(replies.data, replies.data + replies.length);
	strbuf_free(&replies);
	return 0;
}
