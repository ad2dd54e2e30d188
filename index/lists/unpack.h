/*
 * Tells by its first bytes what a source holds, and unpacks it, layer by layer, down to its lists.
 */
#ifndef LISTS_UNPACK_H
#define LISTS_UNPACK_H

#include "index/lists/formats/text.h"

/* Each compression and each archive is a layer. */
#define LAYERS_MAX 8U

/* `fd` is the file that the source reads. The reason for an error is in the ledger. */
int unpack(struct text *text, struct source *source, int fd);

/* Tells the sink why a file has not been read to its end. -ECANCELED is passed on. */
int unpack_report(struct ledger *ledger, int err, bool is_member);

#endif
