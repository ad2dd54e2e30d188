/*
 * --check: verifies all of a store, and mends what can be worked out from the rest. Only a run that
 * finds everything sound frees what has leaked, and compacts. On a read-only store it only reports.
 */
#ifndef DEDUPFS_CHECK_H
#define DEDUPFS_CHECK_H

#include "tools/dedupfs/store/store.h"

/* The exit statuses, which are those of fsck. */
enum { CHECK_SOUND = 0, CHECK_MENDED = 1, CHECK_DAMAGED = 4, CHECK_FAILED = 8 };

/* For a store that is claimed and not open. */
int check_store(struct store *store);

#endif
