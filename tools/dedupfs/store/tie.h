/*
 * Ties the chunk table to its catalogue. Counts of references are right only for the catalogue that
 * they were made with, so either file may have been replaced, and nothing must be freed after that.
 *
 * Both hold the *epoch*, a random number that changes at each mount, and the *serial* of the
 * table's latest batch that the catalogue has seen. The table also holds the catalogue's
 * generation. If they disagree, or the table is damaged, the store is *miscounted* until --check
 * has counted anew. It then reads and writes as ever, but frees no chunk.
 */
#ifndef DEDUPFS_TIE_H
#define DEDUPFS_TIE_H

#include "tools/dedupfs/store/store.h"

/* Reads the generation into the store, and compares. It changes nothing. */
struct tie tie_examine(struct store *store);

/* Begins an epoch, for counts that are right. It must come before the worker starts. */
int tie_renew(struct store *store);

/* The rest take the mutex. */

/* Marks the store as miscounted, durably. */
int tie_break(struct store *store);

/* Takes the result of a call on the table. Damage breaks the tie, and is then no error. */
int tie_go_on(struct store *store, int err);

bool tie_holds(struct store *store);

#endif
