/*
 * What a check replaces, or finds without an owner, may still be of use to an expert. It goes to
 * the store's folder "damaged", under a number. A file that is not there is no error.
 */
#ifndef DEDUPFS_ASIDE_H
#define DEDUPFS_ASIDE_H

#include "tools/dedupfs/store/store.h"

int aside_move(const struct store *store, const char *name);
int aside_copy(const struct store *store, const char *name);

#endif
