/* --check: verifies every chunk, counts the references anew, and frees what a crash has leaked. */
#ifndef DEDUPFS_CHECK_H
#define DEDUPFS_CHECK_H

#include "tools/dedupfs/store/store.h"

/* For an open store without a worker. 0 if it is sound, 1 if there is damage, or an error. */
int check_store(struct store *store);

#endif
