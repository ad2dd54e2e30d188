/* Whatever the input, each reply is one of the protocol's, and an empty index knows nothing. */
#include "tests/fuzz/talk.h"
#include "tests/support/must.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct strbuf replies = fuzz_talk(&nsrl_protocol, data, size);

	strbuf_add(&replies, "", 1);
	for (const char *at = replies.data; *at; at += 2) {
		if (!strncmp(at, "OK", 2))
			at += 2 + strspn(at + 2, " 0");
		else
			at += !strncmp(at, "NOT OK", 6)		? 6 :
			      !strncmp(at, "NOT SUPPORTED", 13) ? 13 :
								  0;
		must(!strncmp(at, "\r\n", 2));
	}
	strbuf_free(&replies);
	return 0;
}
