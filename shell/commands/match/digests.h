/*
 * The digester of `match`. From one reading of a file it makes a record of hashing.h for each hash
 * of the sets, in their order. A file of the command's own is not read, and gets no record.
 */
#ifndef MATCH_DIGESTS_H
#define MATCH_DIGESTS_H

#include "shell/commands/match/sets.h"

struct digests_settings {
	const struct sets *sets;
	struct stat outputs[2]; /* standard output and error, or zeros */
};

struct digester digests_digester(const struct digests_settings *settings);

#endif
