/*
 * Plays a client's bytes to a protocol twice: all at once, and a few at a time. Both must get the
 * same replies, and so no boundary of a read or a round can change what a request means.
 */
#ifndef FUZZ_TALK_H
#define FUZZ_TALK_H

#include "index/service/server/service.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The first byte chooses the settings. The caller frees the replies. */
struct strbuf fuzz_talk(const struct protocol *protocol, const uint8_t *data, size_t size);

#endif
