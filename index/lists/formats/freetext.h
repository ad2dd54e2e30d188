/*
 * Lines that have no fixed form. Every word that could be a digest is found by its boundaries
 * alone, and is then judged by what stands around it.
 */
#ifndef FORMATS_FREETEXT_H
#define FORMATS_FREETEXT_H

#include "index/lists/digests/section.h"

int freetext_read(struct ledger *ledger, struct section *section, struct span line);

/* Takes only the digests that have a label, as in a STIX pattern, and counts the others. */
int freetext_read_labelled(struct ledger *ledger, struct span text);

/* Takes every hex word of the wanted length. */
int freetext_read_words(struct ledger *ledger, struct span text);

#endif
