/* PowerShell's lists: "Algorithm : ...", "Hash : ..." and "Path : ...", with long ones wrapped. */
#ifndef FORMATS_STANZA_H
#define FORMATS_STANZA_H

#include "index/lists/digests/record.h"

enum { STANZA_ALGORITHM, STANZA_HASH, STANZA_PATH, STANZA_FIELDS };

struct stanza {
	bool open;
	size_t field; /* the last */
	uint64_t line;
	struct buffer fields[STANZA_FIELDS];
	size_t lengths[STANZA_FIELDS];
	struct record record;
};

void stanza_free(struct stanza *stanza);

/* 1 if the line begins or continues a stanza, 0 if not, or an error. */
int stanza_try(struct ledger *ledger, struct stanza *stanza, struct span line);

/* Ends the stanza, if one is open. That comes before a line that does not continue it. */
int stanza_end(struct ledger *ledger, struct stanza *stanza);

#endif
