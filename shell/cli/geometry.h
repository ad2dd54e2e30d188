/* The options that describe an index yet to be made. */
#ifndef CLI_GEOMETRY_H
#define CLI_GEOMETRY_H

#include "index/fhfec.h"
#include "index/scan/hashes.h"
#include "shell/cli/options.h"

#define GEOMETRY_OPTIONS                                                                      \
	OPT_HASH, OPT_DIGEST_BYTES, OPT_CAPACITY, OPT_BITS, OPT_SECTOR_SIZE, OPT_VALUE_BYTES, \
		OPT_KEYED, OPT_SIZE, OPT_NO_GROW

struct geometry {
	struct fhfec_format format;
	struct hash_kind hash; /* which `format` points into */
};

/* Returns 0, or complains and returns trouble. */
int geometry_read(struct geometry *geometry, const struct arguments *arguments);

#endif
