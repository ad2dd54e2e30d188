/* PowerShell's lists: "Algorithm : ...", "Hash : ..." and "Path : ...", with long ones wrapped. */
#ifndef INGEST_STANZA_H
#define INGEST_STANZA_H

#include "diskfmt/buffer.h"
#include "index/ingest/sieve.h"

enum { STANZA_ALGORITHM, STANZA_HASH, STANZA_PATH, STANZA_FIELDS };

struct stanza {
	struct sieve *sieve;
	bool open;
	size_t field; /* the last */
	struct buffer fields[STANZA_FIELDS];
	size_t lengths[STANZA_FIELDS];
};

void stanza_free(struct stanza *stanza);

/* Whether the line begins or continues a stanza. If not, end an open one before reading it. */
bool stanza_try(struct stanza *stanza, struct span line, int *result);
int stanza_end(struct stanza *stanza);

#endif
