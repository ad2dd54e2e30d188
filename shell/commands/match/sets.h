/* The sets that `match` looks in, open for reading, and the hashes that they need between them. */
#ifndef MATCH_SETS_H
#define MATCH_SETS_H

#include <sys/stat.h>

#include "index/scan/hashing.h"
#include "shell/cli/remote.h"

struct set {
	struct call call;    /* the command's, with this set for its INDEX */
	struct stat file;    /* zeros for a service */
	struct fhfec *index; /* NULL for a service */
	struct remote remote;
	struct fault refusal; /* its latest error reply */
	bool is_open;

	char label[LABEL_BYTES];
	char *title; /* what the output calls it; no other set has the same */
	size_t hash; /* in `hashes` */
	size_t name_bytes;
	uint64_t digests; /* 0 if that is not known */

	uint64_t matched; /* files */
	uint64_t missing; /* entries */
};

struct sets {
	struct set *items;
	size_t count;
	struct hashing *hashes; /* in the order of the first set that has each */
	size_t hash_count;
	uint64_t memory; /* for each set; with --missing, they leave as much again */
};

/* These complain of trouble. sets_close() follows either way, and passes `status` on. */
int sets_open(struct sets *sets, const struct call *call);
int sets_close(struct sets *sets, int status);

/* Whether this is the image or the device of a set. */
bool sets_have_file(const struct sets *sets, const struct stat *file);

/*
 * As fhfec_get(); `names` is NULL if the set keeps none. Complains of any failure. It is trouble
 * only if the set can give no further answers; otherwise the digests are FHFEC_DAMAGED.
 */
int set_ask(struct set *set, const uint8_t *digests, size_t count, uint8_t *known, uint8_t *names);

#endif
