/*
 * A table of any size in bounded memory, which is first filled and then asked. It lies in RAM while
 * it fits, and otherwise in a temporary index. Keys are evenly spread, and the first value wins.
 */
#ifndef SCAN_MEMO_H
#define SCAN_MEMO_H

#include "index/scan/temporary.h"

/* Set the first three members and zero the rest. Errors leave their reason in `fault`. */
struct memo {
	size_t key_bytes;
	size_t value_bytes;
	uint64_t memory;

	uint64_t count; /* of distinct keys, after memo_finish() */
	struct fault fault;
	struct fhfec_ram *ram;
	struct temporary spilled;
};

int memo_put(struct memo *memo, const void *key, const void *value);
int memo_finish(struct memo *memo);

/* The arrays are those of fhfec_get(). */
int memo_get(struct memo *memo, const void *keys, size_t count, uint8_t *known, void *values);
void memo_free(struct memo *memo);

#endif
