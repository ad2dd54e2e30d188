/* The options that describe an index yet to be made. */
#ifndef CLI_GEOMETRY_H
#define CLI_GEOMETRY_H

#include "index/fhfec.h"
#include "index/scan/hashes.h"
#include "shell/cli/options.h"

#define GEOMETRY_OPTIONS                                                                  \
	OPT_HASH, OPT_DIGEST_BYTES, OPT_CAPACITY, OPT_BITS, OPT_REGIONS, OPT_SECTOR_SIZE, \
		OPT_VALUE_BYTES, OPT_NAME_BYTES, OPT_KEYED, OPT_SIZE, OPT_NO_GROW, OPT_COMPAT

struct geometry {
	struct fhfec_format format;
	struct hash_kind hash; /* which `format` points into, as it does into these */
	uint8_t uuid[16];
	struct fhfec_error error;
};

/* Returns 0, or complains and returns trouble. */
int geometry_read(struct geometry *geometry, const struct arguments *arguments);

/* The same for a command that formats `path`, with -L, -U, -f and -n. */
int geometry_read_for_format(struct geometry *geometry, const struct arguments *arguments,
			     const char *path);

/* Complains, and returns trouble, if a table is asked for in more than one way. */
int geometry_refuse_two_sizes(const struct arguments *arguments);

/* Complains of an error of fhfec_format(), and returns trouble. */
int geometry_failed(const struct geometry *geometry, const char *path, int err);

#endif
