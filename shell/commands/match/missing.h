/* --missing: remembers the digests of the files, and then goes through each set for the others. */
#ifndef MATCH_MISSING_H
#define MATCH_MISSING_H

#include "shell/commands/match/report.h"
#include "shell/commands/match/seen.h"

struct missing {
	struct sets *sets;
	struct seen *seen; /* for each hash */
};

/* These complain of trouble. missing_close() follows either way, and takes zeros too. */
int missing_open(struct missing *missing, struct sets *sets);
int missing_note(struct missing *missing, const struct held *held);

/* Goes on past damage, and past a set that fails. */
int missing_list(struct missing *missing, struct report *report);

void missing_close(struct missing *missing);

#endif
