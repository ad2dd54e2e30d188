/* What the peers' bulk loaders share: they read ascending SHA-1 digests in hex, one on each line.
 */
#ifndef BENCH_INGEST_H
#define BENCH_INGEST_H

#include <stdio.h>

#include "index/common/hex.h"
#include "tests/bench/bench.h"

/* False at the end of standard input. */
static inline bool read_digest(uint8_t *digest)
{
	char line[2 * DIGEST_BYTES + 1];

	if (fread_unlocked(line, sizeof(line), 1, stdin) != 1)
		return false;
	must(hex_decode(line, DIGEST_BYTES, digest));
	return true;
}

#endif
